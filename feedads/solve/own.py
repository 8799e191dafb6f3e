"""Runs a user's own algorithm on a reduced feed, and checks all that it claims."""

import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from feedads.model.arrays import Ids, Ints
from feedads.model.attention import Attention
from feedads.model.effects import Effects
from feedads.model.errors import InputError
from feedads.model.feed import Feed
from feedads.model.instance import Instance
from feedads.model.outcome import Answer, Outcome
from feedads.model.problem import Choice, Problem
from feedads.model.reduction import reduce, restore
from feedads.model.scalars import number
from feedads.model.scorer import finish, refuse_breaches, sold
from feedads.model.settings import Rules
from feedads.model.terms import Constraints, Rates, Terms, survival
from feedads.solve.policy import Policy

# How far a claimed bound, and a claimed gap, may be off before that is more than rounding.
_SLACK, _ROUNDED_GAP = 1e-9, 0.01
_LEAST_PRECISE_BOUND = 1e-290


class Own(NamedTuple):
    policy: Policy
    ids_of: Callable[[Feed], Ids]
    memories: dict[int, dict[Any, Any]]  # by session, of which only the one under way is kept
    choice_of: Callable[..., Choice]


def solve_own(own: Own, feed: Feed, terms: Terms) -> Outcome:
    """Stand in for `solve`. The function counts in the feed's own slots, and may break rules."""
    policy, ad_ids = own.policy, own.ids_of(feed)
    assert policy._own is not None
    reduced, position = reduce(feed, terms, policy._traits), terms.position
    real = reduced.edges.start < reduced.edges.stop  # which leaves out the spacers
    edges = reduced.edges._replace(start=reduced.edges.start[real], stop=reduced.edges.stop[real])
    instance = Instance._of(
        edges, reduced.number[real], feed.n_slots, ad_ids, 1 - reduced.stay_edge
    )
    # A rate that the edges share comes as the problem's q_ad, and otherwise each has its own.
    attention = _attention(terms.rates._replace(stay_ad=reduced.stay_ad), policy._attention)
    # NumPy's read-only flag does not stop np.add.at, numba or setflags, so it gets copies.
    told = attention, _rules(terms.rules, feed.n_slots), position.depth, position.is_last
    if position.session not in own.memories:
        own.memories.clear()
    memory = own.memories.setdefault(position.session, {})
    last_ad = None if position.since_ad == math.inf else -int(position.since_ad)
    problem = Problem(instance._copy(), *told, memory, last_ad, own.choice_of)
    choice = policy._own(problem, **policy._options)

    whose = f"The answer of {policy._name}"
    answer = in_slot_order(*_placements(choice, len(ad_ids), whose), whose)
    by_index = answer._replace(slots=np.arange(len(answer.slots)))
    outcome = sold(feed, terms, restore(feed, answer.slots, True, by_index))
    refuse_breaches(outcome, terms.rules, whose, ad_ids)
    session = outcome.sessions[0]
    session["stopped_early"] = bool(choice.stopped_early)
    if choice.upper_bound is not None and len(reduced.stay_edge) and len(feed.advertiser):
        logging.getLogger("feedads").warning(
            "The bound of %s is left out. It saw only each advertiser's most rewarding ad, and "
            "with a rate for each edge another may be better.",
            policy._name,
        )
    elif choice.upper_bound is not None:
        # Its bound is for the rewards that it was given, which are less any tolls.
        plain = terms._replace(
            rates=terms.rates._replace(stay_ad=reduced.stay_ad),
            rules=terms.rules._replace(floor=0.0, reserve=0.0),
            value=np.zeros(1),
        )
        added = finish(instance._feed, plain, answer).sessions["reward"].item()
        gap = _gap(choice.upper_bound, choice.gap, added, whose)
        without_ads = survival(terms.rates.stay, terms.value, 0, feed.n_slots)[-1]
        session["upper_bound"] = bound = without_ads + choice.upper_bound
        session["gap"] = max(0.0, 1 - session["objective"] / bound) if without_ads else gap
    return outcome


def _attention(rates: Rates, given: Attention) -> Attention:
    """Return a session's or a page's rates. Those that are the user's own are not rounded."""
    is_given = np.array_equal(rates.stay, 1 - np.atleast_1d(given.q))
    q = given.q if is_given else 1 - (rates.stay if len(rates.stay) > 1 else rates.stay[0])
    q_ad = given.q_ad if rates.stay_ad == 1 - given.q_ad else 1 - rates.stay_ad
    by_slot = 1 - rates.stay_ad_by_slot
    effects = Effects(by_slot, fatigue=given.fatigue, fatigue_odds=given.fatigue_odds)
    return Attention(q, q_ad, True, _effects=effects)


def _rules(rules: Constraints, n_slots: int) -> Rules:
    return Rules(
        max_ads=None if rules.max_ads == math.inf else int(rules.max_ads),
        repeat=rules.repeat,
        first_slot=rules.first_slot,
        last_slot=None if rules.last_slot >= n_slots else max(int(rules.last_slot), 1),
        min_gap=rules.min_gap,
        floor=rules.floor,
        blocked=rules.blocked[rules.blocked > 0].tolist(),
    )


def in_slot_order(ads: Ints, slots: Ints, whose: str) -> Answer:
    if len(ads) != len(slots):
        raise InputError(
            f"{whose} has {len(ads)} ads but {len(slots)} slots. Give one slot per ad."
        )
    order = np.argsort(slots, kind="stable")
    return Answer(ads[order], slots[order], math.nan, False)


def _placements(choice: object, n_ads: int, whose: str) -> tuple[Ints, Ints]:
    if not isinstance(choice, Choice):
        raise InputError(f"{whose} is {type(choice).__name__}. Return feedads.Choice(ads, slots).")
    ads, slots = np.asarray(choice.ads), np.asarray(choice.slots)
    for name, values in {"ads": ads, "slots": slots}.items():
        if values.ndim != 1 or (values.size and values.dtype.kind not in "iu"):
            raise InputError(f"{whose} has {name} that are not a flat list of integers.")
    if ads.size and not 0 <= ads.min() <= ads.max() < n_ads:
        raise InputError(f"{whose} has an ad code outside 0..{n_ads - 1}. Give codes, not ids.")
    return ads.astype(np.int64), slots.astype(np.int64)


def _gap(bound: float, claimed: float | None, reward: float, whose: str) -> float:
    if bound != math.inf:
        number(f"{whose}: upper_bound", bound, reward * (1 - _SLACK))
    implied = max(0.0, 1 - reward / bound) if bound else 0.0
    if claimed is None:
        return implied
    is_precise = bound > _LEAST_PRECISE_BOUND
    if number(f"{whose}: gap", claimed, 0) < implied - _ROUNDED_GAP and is_precise:
        raise InputError(
            f"{whose} has a gap of {claimed:g}, but its reward of {reward:g} and its upper_bound "
            f"of {bound:g} give {implied:g}. Leave out the gap, or correct the bound."
        )
    return max(float(claimed), implied if is_precise else 0.0)

"""Allocating and scoring one feed."""

import logging
from collections.abc import Mapping
from typing import Any, Unpack

from numpy.typing import ArrayLike

from feedads.model.arrays import Ids
from feedads.model.attention import Attention, as_attention, check_one_feed
from feedads.model.columns import as_slots
from feedads.model.feed import Feed
from feedads.model.instance import Instance, check_instance
from feedads.model.limits import BYTES_EACH, check_fits
from feedads.model.outcome import Allocation, Outcome, allocation_fields
from feedads.model.problem import Algorithm
from feedads.model.scorer import finish, refuse_breaches
from feedads.model.settings import PAPER_Q, Keywords, Scoring, ScoringKeywords, Settings, takes
from feedads.model.terms import NO_CAP, Terms, terms_of
from feedads.runtime.kernel import always_compile
from feedads.runtime.threads import map_in_threads
from feedads.solve.deciding import solve_whole
from feedads.solve.own import in_slot_order
from feedads.solve.pages.turn import replay
from feedads.solve.policy import Policy, check_advertiser_rule, make_policy

# No kernel takes a second on fewer edges, nor a greedy one on fewer pairs, so Ctrl-C can wait.
_QUICK_EDGES, _QUICK_PAIRS = 20_000, 50_000_000
_INTERPRETED_RATED_EDGES = 1_000


@takes(Settings)
def allocate(
    instance: Instance,
    q: ArrayLike | Attention = PAPER_Q,
    algorithm: str | Algorithm = "refined",
    *,
    options: Mapping[str, Any] | None = None,
    **settings: Unpack[Keywords],
) -> Allocation:
    """Choose which ads go where, and return the checked and scored result.

    `q` is the chance of leaving after an item: one number, one per slot, or fitted rates. `q_ad`
    is that after an ad, and defaults to `q`. `algorithm` is a name or your own callable, and
    `options` are its own. `tolerance` and `time_limit` (seconds, or None) are for "optimal".
    `item_value` is what an item read is worth: one number, or one per slot. `page_size` hides
    the later slots, as `allocate_page` has them hidden. The other arguments are the fields of
    `Rules`; one that the algorithm cannot honour raises InputError.
    Safe to call from many threads.

    The default is in practice within a fraction of a percent of the optimum, and proves how close
    it is. It costs about ten reads of the rewards, and a few hundred where readers are patient.

    >>> instance = Instance.from_edges(["tea", "car"], [1, 2], [1.0, 40.0])
    >>> result = allocate(instance, q=0.5)
    >>> result.ads.tolist(), result.slots.tolist(), result.reward, result.gap < 1e-6
    (['car'], [2], 10.0, True)
    """
    per_edge = check_instance(instance)._per_edge
    policy = make_policy(algorithm, q, Settings(**settings), options, per_edge)
    for doubt in (*policy.planning_doubts(), *policy.idle_settings()):
        logging.getLogger("feedads").warning("%s", doubt)
    return solve(instance, policy)


@takes(Scoring)
def expected_reward(
    instance: Instance,
    ads: ArrayLike,
    slots: ArrayLike,
    q: ArrayLike | Attention = PAPER_Q,
    **settings: Unpack[ScoringKeywords],
) -> float:
    """Score anyone's allocation, given as ids and slots. An infeasible one raises InputError.

    This is the ads' reward, which `item_value` does not change.

    >>> instance = Instance.from_edges(["tea", "car"], [1, 2], [1.0, 40.0])
    >>> expected_reward(instance, ["tea", "car"], [1, 2], q=0.5)
    5.5
    """
    scoring, feed, whose = Scoring(**settings), check_instance(instance)._feed, "The allocation"
    attention = as_attention(q, scoring.q_ad, instance._per_edge)
    check_one_feed(attention, feed.q_ad)
    terms = terms_of(attention, scoring, feed.n_slots)
    check_advertiser_rule(len(feed.advertiser) > 0, scoring)
    outcome = finish(feed, terms, in_slot_order(instance._codes_of(ads), as_slots(slots), whose))
    refuse_breaches(outcome, terms, whose, instance.ad_ids)
    return float(outcome.sessions["reward"].item())


def solve(instance: Instance, policy: Policy) -> Allocation:
    feed, ad_ids, terms = instance._feed, instance._ad_ids, policy.terms(instance.n_slots)
    check_one_feed(policy.attention, feed.q_ad)
    check_feed_fits(instance, terms, policy)
    few_pairs = instance.n_ads * feed.n_slots < _QUICK_PAIRS and not terms.repeat
    if policy.own or instance.n_edges < _QUICK_EDGES or (few_pairs and policy.entry.is_greedy):
        outcome = solve_feed(feed, terms, policy, ad_ids)
    else:
        (outcome,) = map_in_threads(lambda f: solve_feed(f, terms, policy), [feed], terms.halt)
    refuse_breaches(outcome, terms, f"The answer of {policy.name}", ad_ids)
    return Allocation(**allocation_fields(outcome, policy.name, instance))


def solve_feed(feed: Feed, terms: Terms, policy: Policy, ad_ids: Ids | None = None) -> Outcome:
    """Only a user's own algorithm is told the `ad_ids`."""
    return (replay if policy.is_paged else solve_whole)(feed, terms, policy, ad_ids)


def check_feed_fits(instance: Instance, terms: Terms, policy: Policy) -> None:
    feed = instance._feed
    check_advertiser_rule(len(feed.advertiser) > 0, policy.settings)
    varies = instance._per_edge or len(terms.stay_ad_by_slot) > 0
    if varies:
        compile_unless_tiny(instance.n_edges)
    if feed.any_slot:
        check_any_slot_fits(terms, (1, instance.n_ads, feed.n_slots), terms.value.any(), varies)


def compile_unless_tiny(n_edges: int) -> None:
    """Where rates vary, a search takes too many steps for each edge to run as plain Python."""
    if n_edges > _INTERPRETED_RATED_EDGES:
        always_compile()


def check_any_slot_fits(
    terms: Terms, shape: tuple[int, int, int], has_tolls: Any, varies: bool
) -> int:
    """Check the memory that a few rows can ask for, given the sessions, ads and slots.

    `varies` says that the ads have more than one rate. Returns the most repeats in one feed.
    """
    sessions, n_ads, n_slots = shape
    fix = "Lower n_slots (--slots), or use the default algorithm with max_ads (--max-ads)."
    fitting = -(-n_slots // terms.min_gap)
    most = min(fitting, fitting if terms.max_ads == NO_CAP else terms.max_ads)
    check_fits(most * sessions if terms.repeat else 0, "placements", fix)
    if varies:
        top = len(terms.stay_ad_by_slot) + min(most, n_ads) * terms.min_gap
        is_cut = terms.top_only and not has_tolls and not terms.repeat
        fix = "Where the ads' rates vary, each (ad, slot) pair counts, so lower n_slots (--slots)."
        check_fits(n_ads * (min(top, n_slots) if is_cut else n_slots), "rows", fix)
    elif has_tolls:
        fix = "With item_value every slot counts, so lower n_slots (--slots)."
        # `best_with_tolls` keeps a bit for each state, where the others keep each pair.
        states = n_slots * (most if terms.repeat else min(most, n_ads)) // (8 * BYTES_EACH["cells"])
        check_fits(states if terms.takes_tolls else n_slots * n_ads, "cells", fix)
    check_fits(0 if terms.top_only and not has_tolls else n_slots, "slots", fix)
    return most if terms.repeat else 0

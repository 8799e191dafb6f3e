"""Allocating and scoring one feed."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from feedads.model.allocation import Allocation, allocation_fields
from feedads.model.attention import Attention
from feedads.model.columns import as_slots
from feedads.model.feed import Feed
from feedads.model.instance import Instance, check_instance
from feedads.model.outcome import Outcome
from feedads.model.problem import Algorithm
from feedads.model.scorer import finish, refuse_breaches
from feedads.model.settings import PAPER_Q, Keywords, Scoring, ScoringKeywords, Settings, takes
from feedads.runtime.numbers import counted
from feedads.runtime.threads import map_in_threads
from feedads.solve.builder import Input, Solver
from feedads.solve.own import in_slot_order
from feedads.solve.policy import Policy, policy_of

# No kernel takes a second on fewer edges, nor a greedy one on fewer pairs, so Ctrl-C can wait.
_QUICK_EDGES, _QUICK_PAIRS = 20_000, 50_000_000


@takes(Settings)
def allocate(
    instance: Instance,
    q: ArrayLike | Attention = PAPER_Q,
    algorithm: str | Algorithm | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    policy: Policy | None = None,
    **settings: Unpack[Keywords],
) -> Allocation:
    """Choose which ads go where, and return the checked and scored result.

    `q` is the chance of leaving after an item: one number, one per slot, or fitted rates. `q_ad`
    is that after an ad, and defaults to `q`. `algorithm` is a name or your own callable, and
    `options` are its own. `tolerance` and `time_limit` (seconds, or None) are for "optimal".
    `item_value` is what an item read is worth: one number, or one per slot. `page_size` hides
    the later slots, as `allocate_page` has them hidden. The other arguments are the fields of
    `Rules`; one that the algorithm cannot honour raises InputError. A `policy` gives them all.
    Safe to call from many threads.

    The default, "refined", is in practice within a fraction of a percent of the optimum, and proves
    how close it is. It costs about ten reads of the rewards, and a few hundred where readers are
    patient.

    >>> instance = Instance.from_edges(["tea", "car"], [1, 2], [1.0, 40.0])
    >>> result = allocate(instance, q=0.5)
    >>> result.ads.tolist(), result.slots.tolist(), result.reward, result.gap < 1e-6
    (['car'], [2], 10.0, True)
    """
    policy = policy_of(policy, q, algorithm, options, settings)
    policy._check_length(check_instance(instance).n_slots)
    result = solve(instance, Solver(policy))
    warn([*policy._doubts(), *feed_doubts(instance, policy, result.stopped_early)])
    return result


@takes(Scoring)
def expected_reward(
    instance: Instance,
    ads: ArrayLike,
    slots: ArrayLike,
    q: ArrayLike | Attention = PAPER_Q,
    *,
    policy: Policy | None = None,
    **settings: Unpack[ScoringKeywords],
) -> float:
    """Score anyone's allocation, given as ids and slots. An infeasible one raises InputError.

    This is the ads' reward, which `item_value` does not change.

    >>> instance = Instance.from_edges(["tea", "car"], [1, 2], [1.0, 40.0])
    >>> expected_reward(instance, ["tea", "car"], [1, 2], q=0.5)
    5.5
    """
    Scoring(**settings)  # which has no setting for choosing
    policy = policy_of(policy, q, None, None, settings)
    feed, terms, whose = check_instance(instance)._feed, policy._terms, "The allocation"
    policy._check_length(feed.n_slots)
    policy._check_candidates(instance.n_edges, feed.q_ad, len(feed.advertiser) > 0)
    outcome = finish(feed, terms, in_slot_order(instance._codes_of(ads), as_slots(slots), whose))
    refuse_breaches(outcome, terms.rules, whose, instance.ad_ids)
    warn([*policy._attention._doubts(), *feed_doubts(instance, policy, False)])
    return float(outcome.sessions["reward"].item())


def solve(instance: Instance, solver: Solver) -> Allocation:
    """Lists by slot may be shorter than the feed, and nothing is logged."""
    policy, feed = solver.policy, instance._feed
    level, terms = solver.for_feeds(admit(instance, solver)), policy._terms

    def run(feed: Feed) -> Outcome:
        outcome: Outcome = level.run(level.state, feed, terms)
        return outcome

    entry, few_pairs = policy._entry, instance.n_ads * feed.n_slots < _QUICK_PAIRS
    is_quick = entry and entry.is_greedy and few_pairs and not policy.repeat
    if not entry or is_quick or instance.n_edges < _QUICK_EDGES:
        outcome = run(feed)
    else:
        terms = terms._replace(halt=np.zeros(1, np.bool_))
        (outcome,) = map_in_threads(run, [feed], terms.halt)
    refuse_breaches(outcome, terms.rules, f"The answer of {policy._name}", instance._ad_ids)
    return Allocation(**allocation_fields(outcome, policy._name, instance, bool(policy.payments)))


def admit(instance: Instance, solver: Solver) -> Input:
    """Refuse an instance that does not fit the policy, or the memory."""
    feed, per_edge = instance._feed, instance._per_edge
    solver.policy._check_candidates(instance.n_edges, feed.q_ad, len(feed.advertiser) > 0)
    solver.expect(instance.n_edges, per_edge)
    solver.check_states_fit(len(feed.edges.ad))
    if feed.any_slot:
        solver.check_any_slot_fits((1, instance.n_ads, feed.n_slots), per_edge)
    return Input(lambda _: instance._ad_ids, per_edge)


def feed_doubts(instance: Instance, policy: Policy, stopped_early: bool) -> list[str]:
    """Return what sessions and requests say of their input too, where it is this instance."""
    doubts = policy._attention._lacking_columns(instance._per_edge)
    if instance._per_edge and (count := int(np.isnan(instance._feed.q_ad).sum())):
        doubts.append(policy._attention._standing_in(counted(count, "edge")))
    return [*doubts, policy._stopped_early()] if stopped_early else doubts


def warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        logging.getLogger("feedads").warning("%s", doubt)

"""Policies that decide slot by slot from the top, as a server can while the reader scrolls."""

import math

import numpy as np

from feedads.algorithms.methods.placing import NO_AD, answer_of, best_free_edge
from feedads.model.edges import NO_EDGE, Edges, largest
from feedads.model.errors import InputError
from feedads.model.limits import MAX_SLOT
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.model.scalars import flag, number, whole_number
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel

DEFAULT_INTERVAL = 5


@kernel
def forward_greedy(feed: Reduced) -> Answer:
    """Give each slot in turn its best free ad. No guarantee. O(edges)."""
    return _walk(feed, 0.0, False, 1, 1)


def online_options(
    terms: Terms, *, threshold: float | None = None, discount: bool = True
) -> tuple[float, ...]:
    bar = math.nan if threshold is None else number("threshold", threshold, 0)
    return bar, flag("discount", discount)


@kernel
def online(feed: Reduced) -> Answer:
    """As `forward_greedy`, but only where reward x reach is at least the threshold.

    Reach counts items and not ads, and `discount=False` leaves it out. No guarantee. O(edges).
    """
    threshold, discount = feed.options[0], feed.options[1] > 0
    threshold = default_threshold(feed.edges) if math.isnan(threshold) else threshold
    return _walk(feed, threshold, discount, 1, 1)


@kernel
def default_threshold(edges: Edges) -> float:
    """Return the best reward of the first slot that has an edge."""
    for j in range(len(edges.start)):
        if edges.start[j] < edges.stop[j]:
            return largest(edges.reward[edges.start[j] : edges.stop[j]])
    return 0.0


def interval_options(terms: Terms, *, interval: int | None = None) -> tuple[float, ...]:
    rules = terms.rules
    if interval is None:
        interval = max(DEFAULT_INTERVAL, rules.min_gap)
    if whole_number("interval", interval, 1, MAX_SLOT) < rules.min_gap:
        raise InputError(
            f"An interval of {interval} breaks min_gap={rules.min_gap}. "
            f"Use an interval of {rules.min_gap} or more."
        )
    return rules.first_slot, interval


@kernel
def fixed_interval(feed: Reduced) -> Answer:
    """Give every `interval`-th slot from `first_slot` its best free ad. No guarantee. O(edges)."""
    first = int(feed.options[0]) - feed.position.depth
    return _walk(feed, 0.0, False, first, int(feed.options[1]))


@kernel
def _walk(feed: Reduced, threshold: float, discount: bool, first: int, interval: int) -> Answer:
    edges = feed.edges
    ad_at, taken = np.full(len(feed.stay), NO_AD), np.zeros(edges.n_ads, np.int64)
    left = feed.max_ads if feed.repeat else min(feed.max_ads, edges.n_ads)
    next_open, reach = 0, feed.position.reach if discount else 1.0
    for j in range(len(ad_at)):
        if not left or feed.halt[0]:
            break
        reach *= feed.stay[j] if discount else 1.0
        if j >= next_open and (interval == 1 or (feed.number[j] - first) % interval == 0):
            edge = best_free_edge(edges, j, taken)
            if edge != NO_EDGE and edges.reward[edge] * reach >= threshold:
                ad_at[j], taken[edges.ad[edge]] = edges.ad[edge], not feed.repeat
                next_open, left = feed.after[j], left - 1
    return answer_of(ad_at)

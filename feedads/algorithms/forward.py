"""Policies that decide slot by slot from the top, as a server can while the reader scrolls."""

from dataclasses import replace

import numpy as np

from feedads.algorithms.placing import NO_AD, best_free_edge, placed_of
from feedads.model.edges import Edges
from feedads.model.errors import InputError
from feedads.model.limits import MAX_SLOT
from feedads.model.problem import Choice, Problem, kernel_inputs
from feedads.model.rules import Rules
from feedads.model.scalars import flag, number, whole_number
from feedads.model.terms import Placed, Terms
from feedads.runtime.kernel import kernel

DEFAULT_INTERVAL = 5


def forward_greedy(problem: Problem) -> Choice:
    """Give each slot in turn its best free ad. No guarantee. O(edges)."""
    return Choice(*forward_greedy_kernel(*kernel_inputs(problem)))


def online(problem: Problem, *, threshold: float | None = None, discount: bool = True) -> Choice:
    """As `forward_greedy`, but only where reward x reach is at least `threshold`.

    The default threshold is the best reward of the first slot that has an edge. Reach counts
    items and not ads, and `discount=False` leaves it out. No guarantee. O(edges).
    """
    edges, terms = kernel_inputs(problem)
    if threshold is None:
        threshold = default_threshold(edges)
    bar = number("threshold", threshold, 0)
    return Choice(*_walk(edges, terms, 1, bar, flag("discount", discount)))


def default_threshold(edges: Edges) -> float:
    first_end = edges.start[(edges.start > 0).argmax()]
    return float(edges.reward[:first_end].max(initial=0.0))


def fixed_interval(problem: Problem, *, interval: int | None = None) -> Choice:
    """Give every `interval`-th slot from `first_slot` its best free ad. No guarantee. O(edges)."""
    spaced = replace(problem, rules=spaced_rules(problem.rules, interval=interval))
    return Choice(*fixed_interval_kernel(*kernel_inputs(spaced)))


def spaced_rules(rules: Rules, *, interval: int | None = None) -> Rules:
    """Return the rules with the interval as their `min_gap`, where the kernel reads it."""
    if interval is None:
        interval = max(DEFAULT_INTERVAL, rules.min_gap)
    if whole_number("interval", interval, 1, MAX_SLOT) < rules.min_gap:
        raise InputError(
            f"An interval of {interval} breaks min_gap={rules.min_gap}. "
            f"Use an interval of {rules.min_gap} or more."
        )
    return replace(rules, min_gap=interval)


@kernel
def forward_greedy_kernel(edges: Edges, terms: Terms) -> Placed:
    return _walk(edges, terms, 1, 0.0, False)


@kernel
def fixed_interval_kernel(edges: Edges, terms: Terms) -> Placed:
    return _walk(edges, terms, terms.min_gap, 0.0, False)


@kernel
def _walk(edges: Edges, terms: Terms, stride: int, threshold: float, discount: bool) -> Placed:
    ad_at = np.full(len(edges.start) - 1, NO_AD)
    taken = np.zeros(edges.n_ads, np.int64)
    left = terms.max_ads if terms.repeat else min(terms.max_ads, edges.n_ads)
    next_slot, reach = terms.first_slot, 1.0
    for slot in range(1, len(edges.start)):
        if discount:
            reach *= terms.stay[slot - 1]
        if slot < next_slot or not left:
            continue
        next_slot = slot + stride
        edge = best_free_edge(edges, slot, taken)
        if edge >= 0 and edges.reward[edge] * reach >= threshold:
            ad_at[slot - 1], taken[edges.ad[edge]] = edges.ad[edge], not terms.repeat
            next_slot, left = slot + terms.min_gap, left - 1
    return placed_of(ad_at)

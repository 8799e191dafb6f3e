"""The exact optimum when an ad may appear more than once, by dynamic programming."""

import numpy as np

from feedads.algorithms.placing import NO_AD, best_free_edge, placed_of
from feedads.algorithms.window import open_window
from feedads.model.edges import Edges
from feedads.model.terms import Placed, Terms
from feedads.runtime.kernel import kernel

# What lies past the window cannot change the reward in double precision.
_NEGLIGIBLE_SHARE = 1e-18


@kernel
def best_with_repeats(edges: Edges, terms: Terms) -> Placed:
    """Return the best allocation under `min_gap` and `max_ads`."""
    ads, slots = best_without_cap(edges, terms)
    return (ads, slots) if len(ads) <= terms.max_ads else _best_with_cap(edges, terms)


@kernel
def best_without_cap(edges: Edges, terms: Terms) -> Placed:
    """Return the best allocation under `min_gap`, in O(edges + slots)."""
    n_slots, gap = len(edges.start) - 1, terms.min_gap
    none_taken = np.zeros(edges.n_ads, np.int64)
    ad_at = np.full(n_slots, NO_AD)
    future = np.zeros(n_slots + 1)  # future[j]: the best reward after slot j, relative to j
    decay = np.zeros(n_slots + 1)  # decay[j]: the log of the chance of staying for j items
    if gap > 1:
        for j in range(n_slots):
            decay[j + 1] = decay[j] + np.log(terms.stay[j])
    for j in range(n_slots, 0, -1):
        value = future[j]
        edge = best_free_edge(edges, j, none_taken)
        if edge >= 0:
            resume = min(j + gap - 1, n_slots)
            after = terms.stay_ad * np.exp(decay[resume] - decay[j]) * future[resume]
            if edges.reward[edge] > value - after:
                value, ad_at[j - 1] = edges.reward[edge] + after, edges.ad[edge]
        future[j - 1] = terms.stay[j - 1] * value
    blocked_until = 0
    for j in range(n_slots):
        if j < blocked_until:
            ad_at[j] = NO_AD
        elif ad_at[j] != NO_AD:
            blocked_until = j + gap
    return placed_of(ad_at)


@kernel
def _best_with_cap(edges: Edges, terms: Terms) -> Placed:
    """Allow one more ad in each round. Takes window x max_ads steps, and as many bits."""
    window = open_window(edges, terms, _NEGLIGIBLE_SHARE)
    size = len(window.slot)
    cap = min(terms.max_ads, size)
    place = np.zeros((cap, size // 8 + 1), np.uint8)
    value, fewer = np.zeros(size + 1), np.zeros(size + 1)
    for allowed in range(cap):
        value, fewer = fewer, value
        for j in range(size - 1, -1, -1):
            placing = window.reach[j] * window.top[j] + terms.stay_ad * fewer[window.after[j]]
            value[j] = max(placing, value[j + 1])
            place[allowed, j // 8] |= (placing >= value[j + 1]) << (j % 8)
    none_taken = np.zeros(edges.n_ads, np.int64)
    ad_at = np.full(len(edges.start) - 1, NO_AD)
    j = 0
    while j < size and cap:
        if place[cap - 1, j // 8] >> (j % 8) & 1:
            ad_at[window.slot[j] - 1] = edges.ad[best_free_edge(edges, window.slot[j], none_taken)]
            j, cap = window.after[j], cap - 1
        else:
            j += 1
    return placed_of(ad_at)

"""The matching heuristic, which discounts for the items above a slot but not for the ads."""

import numpy as np

from feedads.algorithms.assignment import assign
from feedads.algorithms.placing import NO_AD, best_free_edge, placed_of, trim
from feedads.model.edges import Edges
from feedads.model.problem import Choice, Problem, kernel_inputs
from feedads.model.terms import Placed, Terms
from feedads.runtime.kernel import kernel

# A block ends where reach has fallen by this much. The next is rescaled, and gets the free ads.
_BLOCK_DEPTH = 1e-100


def matching(problem: Problem) -> Choice:
    """Return the maximum-weight matching on reward x reach. Optimal where q_ad is 0."""
    return Choice(*matching_kernel(*kernel_inputs(problem)))


@kernel
def matching_kernel(edges: Edges, terms: Terms) -> Placed:
    n_slots = len(edges.start) - 1
    ad_at, taken = np.full(n_slots, NO_AD), np.zeros(edges.n_ads, np.int64)
    slots, reaches, no_toll = np.empty(n_slots, np.int64), np.empty(n_slots), np.zeros(n_slots)
    price = np.zeros(edges.n_ads)
    slot, n_free = 1, edges.n_ads
    while slot <= n_slots and n_free:
        if best_free_edge(edges, slot, taken) < 0:
            slot += 1
            continue
        size, reach = 0, 1.0
        while slot <= n_slots and reach > _BLOCK_DEPTH:
            slots[size], reaches[size] = slot, reach
            reach *= terms.stay[min(slot, n_slots - 1)]
            size, slot = size + 1, slot + 1
        ads = assign(edges, slots[:size], reaches[:size], no_toll[:size], price)
        for k in range(size):
            if ads[k] != NO_AD:
                ad_at[slots[k] - 1], taken[ads[k]], price[ads[k]] = ads[k], 1, np.inf
                n_free -= 1
    ads, chosen = placed_of(ad_at)
    return trim(edges, terms, ads, chosen)

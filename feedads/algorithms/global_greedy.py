"""The greedy algorithm that looks at the whole feed before each ad."""

import numpy as np

from feedads.algorithms.placing import NO_AD, best_free_edge, placed_of
from feedads.model.arrays import Ints
from feedads.model.edges import Edges, find_edge, largest
from feedads.model.problem import Choice, Problem, kernel_inputs
from feedads.model.terms import Placed, Terms
from feedads.runtime.kernel import kernel

_UNKNOWN = -2
_CLOSED = -1


def global_greedy(problem: Problem) -> Choice:
    """Add the free (ad, slot) pair of largest marginal gain, while that gain is positive.

    Each step reads only the slots that the reader reaches often enough to win it.
    """
    return Choice(*global_greedy_kernel(*kernel_inputs(problem)))


@kernel
def global_greedy_kernel(edges: Edges, terms: Terms) -> Placed:
    nothing = np.empty(0, np.int64)
    return extend_greedily(edges, terms, nothing, nothing)


@kernel
def extend_greedily(edges: Edges, terms: Terms, ads: Ints, slots: Ints) -> Placed:
    """Run the algorithm from the given placements.

    Slot j gains reach(j) * (r - q_ad * f_j), where r is its best free reward. That r only falls
    and f_j only rises, so an old r is an upper bound, and a slot that gains nothing is closed
    for good. Reach is relative to the first open slot, so it cannot underflow.
    """
    n_slots, quit_ad = len(edges.start) - 1, 1.0 - terms.stay_ad
    ceiling = largest(edges.reward)
    ad_at, paid = np.full(n_slots, NO_AD), np.zeros(n_slots)
    offer, future = np.full(n_slots, _UNKNOWN), np.zeros(n_slots)  # offer: the best free edge
    taken = np.zeros(edges.n_ads, np.int64)
    for k in range(len(ads)):
        j = slots[k] - 1
        ad_at[j], paid[j], taken[ads[k]] = ads[k], edges.reward[find_edge(edges, ads[k], j + 1)], 1
        offer[max(0, j - terms.min_gap + 1) : j + terms.min_gap] = _CLOSED
    first_open, changed = 0, slots[-1] - 1 if len(slots) else 0
    for _ in range(min(terms.max_ads, edges.n_ads) - len(ads)):
        for j in range(changed, first_open, -1):
            onward = future[j] if ad_at[j] == NO_AD else paid[j] + terms.stay_ad * future[j]
            future[j - 1] = terms.stay[j] * onward
        best, best_gain, reach = -1, 0.0, 1.0
        for j in range(first_open, n_slots):
            reach = 1.0 if best < 0 else reach * terms.stay[j]
            if reach * ceiling <= best_gain:
                break
            if ad_at[j] != NO_AD:
                reach *= terms.stay_ad
            edge, toll = offer[j], quit_ad * future[j]
            if edge == _CLOSED or (
                edge >= 0 and reach * (edges.reward[edge] - toll) <= best_gain > 0
            ):
                continue
            if edge == _UNKNOWN or taken[edges.ad[edge]]:
                edge = offer[j] = best_free_edge(edges, j + 1, taken)
            if edge == _CLOSED or edges.reward[edge] <= toll:
                offer[j] = _CLOSED
            elif reach * (edges.reward[edge] - toll) > best_gain:
                first_open = j if best < 0 else first_open
                best, best_gain = j, reach * (edges.reward[edge] - toll)
        if best < 0:
            break
        ad_at[best], paid[best] = edges.ad[offer[best]], edges.reward[offer[best]]
        taken[ad_at[best]], changed = 1, best
        offer[max(0, best - terms.min_gap + 1) : best + terms.min_gap] = _CLOSED
    return placed_of(ad_at)

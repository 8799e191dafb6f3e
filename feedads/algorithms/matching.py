"""The matching heuristic, which discounts for the items above a slot but not for the ads."""

import numpy as np

from feedads.algorithms.methods.assignment import UNLIMITED, Effort, assign
from feedads.algorithms.methods.exact import best_in_order
from feedads.algorithms.methods.placing import NO_AD, answer_of, best_free_edge, trim
from feedads.model.edges import NO_EDGE, common_slot
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel

_BLOCK_DEPTH = 1e-100


@kernel
def matching(feed: Reduced) -> Answer:
    """Return the maximum-weight matching on reward x reach. Optimal where q_ad is 0.

    It goes down the feed in blocks, each ending where reach has fallen by _BLOCK_DEPTH. The next
    is rescaled, and gets the ads that are still free. Each block is one `assign`.
    """
    edges, n_slots = feed.edges, len(feed.stay)
    common = common_slot(edges)
    if common >= 0:  # the assignment's worst case, and a plain sort
        return trim(feed, best_in_order(feed, common, n_slots))
    ad_at, taken = np.full(n_slots, NO_AD), np.zeros(edges.n_ads, np.int64)
    reaches, no_toll, price = np.empty(n_slots), np.zeros(n_slots), np.zeros(edges.n_ads)
    effort = Effort(np.full(1, UNLIMITED), feed.halt)
    j, n_free = 0, edges.n_ads
    while j < n_slots and n_free and not feed.halt[0]:
        if best_free_edge(edges, j, taken) == NO_EDGE:
            j += 1
            continue
        first, reach = j, 1.0
        while j < n_slots and reach > _BLOCK_DEPTH:
            reaches[j - first], j = reach, j + 1
            reach *= feed.stay[min(j, n_slots - 1)]
        ads = assign(edges, np.arange(first, j), reaches, no_toll, price, effort)
        for k in range(len(ads)):
            if ads[k] != NO_AD:
                ad_at[first + k], taken[ads[k]], price[ads[k]] = ads[k], 1, np.inf
                n_free -= 1
    return trim(feed, answer_of(ad_at))

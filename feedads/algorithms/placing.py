"""Steps on a list of placements that several algorithms share."""

import numpy as np

from feedads.model.arrays import Ints
from feedads.model.edges import Edges, find_edge
from feedads.model.terms import Placed, Terms
from feedads.runtime.kernel import kernel

NO_AD = -1


@kernel
def placed_of(ad_at: Ints) -> Placed:
    """Turn the ad of each slot, or NO_AD, into placements."""
    count = 0
    for ad in ad_at:
        count += ad != NO_AD
    ads, slots = np.empty(count, np.int64), np.empty(count, np.int64)
    count = 0
    for j in range(len(ad_at)):
        if ad_at[j] != NO_AD:
            ads[count], slots[count] = ad_at[j], j + 1
            count += 1
    return ads, slots


@kernel
def best_free_edge(edges: Edges, slot: int, taken: Ints) -> int:
    """Return the slot's most rewarding edge whose ad is not taken, or -1 if none pays."""
    low = edges.start[slot - 1]
    ads, rewards = edges.ad[low : edges.start[slot]], edges.reward[low : edges.start[slot]]
    best, best_reward = -1, 0.0
    for k in range(len(ads)):
        if rewards[k] > best_reward and not taken[ads[k]]:
            best, best_reward = low + k, rewards[k]
    return best


@kernel
def trim(edges: Edges, terms: Terms, ads: Ints, slots: Ints) -> Placed:
    """Drop the ad whose removal loses least until `max_ads` remain, in O(ads) per drop."""
    size = len(ads)
    if size <= terms.max_ads:
        return ads, slots
    ads, slots = ads.copy(), slots.copy()
    rewards, step = np.empty(size), np.ones(size)  # step[k]: staying from ad k - 1 on to ad k
    for k in range(size):
        rewards[k] = edges.reward[find_edge(edges, ads[k], slots[k])]
        for j in range(slots[k - 1] if k else slots[k], slots[k]):
            step[k] *= terms.stay[j]
    while size > terms.max_ads:
        # `least` is relative to the reach of ad k. Its sign is kept apart, as it may underflow.
        future, least, harmful, drop = 0.0, np.inf, False, 0
        for k in range(size - 1, -1, -1):
            loss = rewards[k] - (1.0 - terms.stay_ad) * future
            if loss < least or (loss <= 0 and least == 0 and not harmful):
                least, harmful, drop = loss, loss < 0, k
            future = step[k] * (rewards[k] + terms.stay_ad * future)
            least *= step[k] * terms.stay_ad
        size -= 1
        if drop < size:
            step[drop + 1] *= step[drop]
        for k in range(drop, size):
            ads[k], slots[k] = ads[k + 1], slots[k + 1]
            rewards[k], step[k] = rewards[k + 1], step[k + 1]
    return ads[:size], slots[:size]

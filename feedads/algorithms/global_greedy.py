"""The greedy algorithm that looks at the whole feed before each ad."""

import numpy as np

from feedads.algorithms.methods.placing import NO_AD, answer_of, best_free_edge
from feedads.model.arrays import Ints
from feedads.model.edges import NO_EDGE, largest, reward_of
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel

_UNKNOWN = -2
_CLOSED = NO_EDGE


@kernel
def global_greedy(feed: Reduced) -> Answer:
    """Add the free (ad, slot) pair of largest marginal gain, while that gain is positive."""
    return extend_greedily(feed, answer_of(np.empty(0, np.int64)))


@kernel
def extend_greedily(feed: Reduced, start: Answer) -> Answer:
    """Lazy greedy, from the given placements.

    Slot j gains reach(j) * (r - q_ad * f_j), where r is its best free reward. That r only falls
    and f_j only rises, so an old r is an upper bound, and a slot that gains nothing is closed
    for good. Reach is relative to the first open slot, so it cannot underflow. Each ad costs a
    scan of the slots that are reached often enough to win.
    """
    edges, stay, stay_ad, n_slots = feed.edges, feed.stay, feed.stay_ad, len(feed.stay)
    ceiling = largest(edges.reward)
    ad_at, paid = np.full(n_slots, NO_AD), np.zeros(n_slots)
    offer, future = np.full(n_slots, _UNKNOWN), np.zeros(n_slots)  # offer: the best free edge
    taken = np.zeros(edges.n_ads, np.int64)
    first_open, changed = 0, 0
    for k in range(len(start.ads)):
        ad, changed = start.ads[k], start.slots[k]
        ad_at[changed], paid[changed], taken[ad] = ad, reward_of(edges, ad, changed), 1
        _close_around(offer, feed.after, changed)
    for _ in range(min(feed.max_ads, edges.n_ads) - len(start.ads)):
        for j in range(changed, first_open, -1):
            onward = future[j] if ad_at[j] == NO_AD else paid[j] + stay_ad * future[j]
            future[j - 1] = stay[j] * onward
        best, best_gain, reach = -1, 0.0, 1.0
        for j in range(first_open, n_slots):
            reach = 1.0 if best < 0 else reach * stay[j]
            if reach * ceiling <= best_gain:
                break
            if ad_at[j] != NO_AD:
                reach *= stay_ad
            edge, toll = offer[j], (1.0 - stay_ad) * future[j]
            if edge == _CLOSED or (
                edge >= 0 and reach * (edges.reward[edge] - toll) <= best_gain > 0
            ):
                continue
            if edge == _UNKNOWN or taken[edges.ad[edge]]:
                edge = offer[j] = best_free_edge(edges, j, taken)
            if edge == _CLOSED or edges.reward[edge] <= toll:
                offer[j] = _CLOSED
            elif reach * (edges.reward[edge] - toll) > best_gain:
                first_open = j if best < 0 else first_open
                best, best_gain = j, reach * (edges.reward[edge] - toll)
        if best < 0:
            break
        ad_at[best], paid[best] = edges.ad[offer[best]], edges.reward[offer[best]]
        taken[ad_at[best]], changed = 1, best
        _close_around(offer, feed.after, best)
        if feed.halt[0]:
            break
    return answer_of(ad_at)


@kernel
def _close_around(offer: Ints, after: Ints, slot: int) -> None:
    j = after[slot] - 1
    while j >= 0 and after[j] > slot:
        offer[j], j = _CLOSED, j - 1

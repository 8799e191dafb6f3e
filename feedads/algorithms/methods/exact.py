"""The two cases whose optimum needs no search: ads may repeat, or rewards ignore the slot."""

import numpy as np

from feedads.algorithms.methods.placing import NO_AD, answer_of, best_free_edge
from feedads.algorithms.methods.window import open_window
from feedads.model.edges import NO_EDGE, Edges
from feedads.model.grouping import sort_by_key
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel

# What lies past the window cannot change the reward in double precision.
_NEGLIGIBLE_SHARE = 1e-18


@kernel
def common_slot(edges: Edges) -> int:
    """Return a slot whose edges all the others have too, or -1. Most feeds differ at once."""
    first = -1
    for j in range(len(edges.start)):
        low, high = edges.start[j], edges.stop[j]
        first = j if first < 0 and low < high else first
        if low == high or low == edges.start[first]:
            continue
        if high - low != edges.stop[first] - edges.start[first]:
            return -1
        ads, rewards, differences = edges.ad[low:high], edges.reward[low:high], 0
        first_ads, first_rewards = (
            edges.ad[edges.start[first] :],
            edges.reward[edges.start[first] :],
        )
        for k in range(high - low):
            differences += (ads[k] != first_ads[k]) | (rewards[k] != first_rewards[k])
        if differences:
            return -1
    return first


@kernel
def best_in_order(feed: Reduced, common: int) -> Answer:
    """Put the best ads, in falling order, in the earliest slots that the rules allow.

    Where all slots have the edges of `common`, this is optimal by the rearrangement inequality:
    no allocation gives its k-th ad more reach. O(slots), and a sort of the ads.
    """
    edges = feed.edges
    low, high = edges.start[common], edges.stop[common]
    bits = edges.reward[low:high].view(np.int64)  # which sort as the rewards do
    keys = np.empty(high - low, np.int64)
    for k in range(high - low):
        keys[k] = -bits[k]
    order, ad_at = sort_by_key(np.arange(high - low), keys), np.full(len(feed.stay), NO_AD)
    j, placed = 0, 0
    while j < len(ad_at) and placed < feed.max_ads and (feed.repeat or placed < len(order)):
        edge = low + order[0 if feed.repeat else placed]
        if edges.start[j] < edges.stop[j] and edges.reward[edge] > 0:
            ad_at[j], j, placed = edges.ad[edge], feed.after[j], placed + 1
        else:
            j += 1
    return answer_of(ad_at)


@kernel
def best_with_repeats(feed: Reduced) -> Answer:
    """Return the best allocation under `min_gap` and `max_ads`, where ads may repeat."""
    answer = best_without_cap(feed)
    return answer if len(answer.ads) <= feed.max_ads else _best_with_cap(feed)


@kernel
def best_without_cap(feed: Reduced) -> Answer:
    """Backward dynamic programme (Kempe and Mahdian, 2008), which is Algorithm 1 with repeats.

    `best[j]` is the optimum from slot j on, for a reader who is there. O(edges + slots x min_gap).
    """
    edges, n_slots = feed.edges, len(feed.stay)
    none_taken = np.zeros(edges.n_ads, np.int64)
    ad_at, best = np.full(n_slots, NO_AD), np.zeros(n_slots + 1)
    for j in range(n_slots - 1, -1, -1):
        best[j] = feed.stay[j + 1] * best[j + 1] if j + 1 < n_slots else 0.0
        edge = best_free_edge(edges, j, none_taken)
        if edge != NO_EDGE:
            later = best[feed.after[j]]
            for k in range(feed.after[j] if later else j, j, -1):
                later *= feed.stay[k]
            if edges.reward[edge] > best[j] - feed.stay_ad * later:
                best[j], ad_at[j] = edges.reward[edge] + feed.stay_ad * later, edges.ad[edge]
    next_open = 0
    for j in range(n_slots):
        if j < next_open:
            ad_at[j] = NO_AD
        elif ad_at[j] != NO_AD:
            next_open = feed.after[j]
    return answer_of(ad_at)


@kernel
def _best_with_cap(feed: Reduced) -> Answer:
    """Dynamic programme over (ads allowed, slot), with one more ad in each round.

    `place` has a bit for each state's choice. O(window x max_ads), in time and in bits.
    """
    window = open_window(feed, _NEGLIGIBLE_SHARE)
    size = len(window.reach)
    cap = min(feed.max_ads, size)
    place = np.zeros((cap, size // 8 + 1), np.uint8)
    value, fewer = np.zeros(size + 1), np.zeros(size + 1)
    for allowed in range(cap):
        value, fewer = fewer, value
        for j in range(-1 if feed.halt[0] else size - 1, -1, -1):
            placing = window.reach[j] * window.top[j] + feed.stay_ad * fewer[window.after[j]]
            value[j] = max(placing, value[j + 1])
            place[allowed, j // 8] |= (placing >= value[j + 1]) << (j % 8)
    none_taken, ad_at = np.zeros(feed.edges.n_ads, np.int64), np.full(len(feed.stay), NO_AD)
    j = 0
    while j < size and cap:
        if place[cap - 1, j // 8] >> (j % 8) & 1:
            ad_at[window.source[j]] = feed.edges.ad[best_free_edge(window.edges, j, none_taken)]
            j, cap = window.after[j], cap - 1
        else:
            j += 1
    return answer_of(ad_at)

"""The two cases whose optimum needs no search: ads may repeat, or rewards ignore the slot."""

import math

import numpy as np

from feedads.algorithms.methods.placing import NO_AD, answer_of, best_free_edge
from feedads.algorithms.methods.window import Window, open_window
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import NO_EDGE, Edges
from feedads.model.grouping import sort_by_key
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel

# What lies past the window cannot change the reward in double precision.
_NEGLIGIBLE_SHARE = 1e-18


@kernel
def best_in_order(feed: Reduced, common: int, most: int) -> Answer:
    """Put the `most` best ads, in falling order, in the earliest slots that the rules allow.

    Where all slots have the edges of `common`, this is optimal by the rearrangement inequality:
    no allocation gives its k-th ad more reach. O(slots), and a sort of the ads.
    """
    edges, low = feed.edges, feed.edges.start[common]
    order, ad_at = (
        argsort_descending(edges.reward[low : edges.stop[common]]),
        np.full(len(feed.stay), NO_AD),
    )
    j, placed = 0, 0
    while j < len(ad_at) and placed < most and (feed.repeat or placed < len(order)):
        edge = low + order[0 if feed.repeat else placed]
        if edges.start[j] < edges.stop[j] and edges.reward[edge] > 0:
            ad_at[j], j, placed = edges.ad[edge], feed.after[j], placed + 1
        else:
            j += 1
    return answer_of(ad_at)


@kernel
def argsort_descending(rewards: Floats) -> Ints:
    bits, keys = rewards.view(np.int64), np.empty(len(rewards), np.int64)
    for k in range(len(keys)):
        keys[k] = -bits[k]  # which sort as the rewards do
    return sort_by_key(np.arange(len(keys)), keys)


@kernel
def best_with_tolls(feed: Reduced, common: int) -> Answer:
    """As `best_in_order`, where each slot has a toll and so the earliest may not be the best.

    The tolls do not depend on the ads, so the k-th ad placed is still the k-th best. What is left
    is to choose the slots. O(window x placed), and no (ad, slot) pair is stored.
    """
    edges, low, size = feed.edges, feed.edges.start[common], len(feed.stay)
    rewards = edges.reward[low : edges.stop[common]]
    order, gains = argsort_descending(rewards), np.zeros(size)
    for j in range(size):
        if edges.start[j] < edges.stop[j]:
            gains[j] = max(rewards[order[0]] - feed.toll[j], 0.0)
    best_ad = np.full(size, edges.ad[low + order[0]])
    of_the_best = Edges(np.arange(size), np.arange(1, size + 1), best_ad, gains, edges.n_ads)
    alone = Reduced(of_the_best, *feed[1:])
    if feed.repeat:
        return best_with_repeats(alone)
    window = open_window(alone, _NEGLIGIBLE_SHARE)
    shortfall = np.empty(min(len(order), feed.max_ads, len(window.reach)))
    for k in range(len(shortfall)):
        shortfall[k] = rewards[order[0]] - rewards[order[k]]
    slots = _best_slots(window, shortfall)
    ads = np.empty(len(slots), np.int64)
    for k in range(len(slots)):
        ads[k] = edges.ad[low + order[k]]
    return Answer(ads, slots, math.nan, False)


@kernel
def best_with_repeats(feed: Reduced) -> Answer:
    """Return the best allocation under `min_gap` and `max_ads`, where ads may repeat."""
    answer = best_without_cap(feed)
    if len(answer.ads) <= feed.max_ads:
        return answer
    window = open_window(feed, _NEGLIGIBLE_SHARE)
    slots = _best_slots(window, np.zeros(min(feed.max_ads, len(window.reach))))
    ads, none_taken = np.empty(len(slots), np.int64), np.zeros(feed.edges.n_ads, np.int64)
    for k in range(len(slots)):
        ads[k] = feed.edges.ad[best_free_edge(feed.edges, slots[k], none_taken)]
    return Answer(ads, slots, math.nan, False)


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
def _best_slots(window: Window, shortfall: Floats) -> Ints:
    """Return the best slots of the feed, if the k-th ad earns its slot's top less `shortfall[k]`.

    Dynamic programme over (ads placed, slot), from the last ad back. `place` has a bit for each
    state's choice. O(window x ads), in time and in bits.
    """
    size, reach, top, after = len(window.reach), window.reach, window.top, window.after
    place = np.zeros((len(shortfall), size // 8 + 1), np.uint8)
    value, later = np.zeros(size + 1), np.zeros(size + 1)
    for k in range(len(shortfall) - 1, -1, -1):
        value, later = later, value
        for j in range(-1 if window.effort.halt[0] else size - 1, k - 1, -1):
            gain = top[j] - shortfall[k]
            placing = reach[j] * gain + window.stay_ad * later[after[j]] if gain > 0 else -1.0
            value[j] = max(placing, value[j + 1])
            place[k, j // 8] |= (placing >= value[j + 1]) << (j % 8)
    slots, j, k = np.empty(len(shortfall), np.int64), 0, 0
    while j < size and k < len(slots):
        if place[k, j // 8] >> (j % 8) & 1:
            slots[k], j, k = window.source[j], after[j], k + 1
        else:
            j += 1
    return slots[:k]

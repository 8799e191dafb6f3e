"""The flow algorithm of Ieong, Mahdian and Vassilvitskii: a matching with few ads."""

import math

import numpy as np

from feedads.algorithms.global_greedy import extend_greedily
from feedads.algorithms.matching import matching
from feedads.algorithms.methods.exact import best_in_order
from feedads.algorithms.methods.placing import NO_AD, answer_of
from feedads.algorithms.methods.window import Window, open_window
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import common_slot, reward_of
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel

# Slots that can add less than this share of the optimum are far below a weight's last digit.
_NEGLIGIBLE_SHARE = 1e-30
_FREE = -1


def flow_options(terms: Terms) -> tuple[float, ...]:
    return (terms.rules.max_ads < math.inf,)


@kernel
def flow(feed: Reduced) -> Answer:
    """Of the heaviest matchings of 1..h ads on reward x reach, return the most rewarding.

    h is `max_ads` if that is set, and otherwise the most ads that keep half of the readers.
    At least a quarter of the optimum where q is at most 0.5.
    """
    has_cap, most = feed.options[0] > 0, feed.max_ads
    if not has_cap and feed.stay_ad == 1:
        # Ads cost no attention, so the heaviest matching of any size is also the best.
        return matching(feed)
    if not has_cap:
        most = min(most, math.floor(math.log(0.5) / math.log(feed.stay_ad)))
    common = common_slot(feed.edges)
    if common >= 0:  # each size then adds an ad at the end
        return best_in_order(feed, common, most)
    return _best_of_sizes(open_window(feed, _NEGLIGIBLE_SHARE), most)


@kernel
def flow_greedy(feed: Reduced) -> Answer:
    """Run `flow`, and then `global-greedy` on the ads and slots that are left."""
    return extend_greedily(feed, flow(feed))


@kernel
def _best_of_sizes(window: Window, most: int) -> Answer:
    """Minimum-cost flow by successive shortest paths, in O(edges + placed ** 2) for each size.

    Growing a matching by its best augmenting path keeps it the heaviest of its size.
    """
    edges = window.edges
    first, slots, weights = _edges_by_ad(window)
    ad_at, slot_of = np.full(len(window.reach), NO_AD), np.full(edges.n_ads, _FREE)
    held = np.zeros(len(window.reach))  # the weight of each slot's matched edge
    # Each ad's heaviest edge to a free slot.
    direct, direct_slot = np.zeros(edges.n_ads), np.full(edges.n_ads, _FREE)
    potential, best_at, best_value = np.zeros(edges.n_ads), ad_at.copy(), 0.0
    filled = _FREE
    for _ in range(most):
        for ad in range(edges.n_ads):
            if direct_slot[ad] == filled:
                direct[ad], direct_slot[ad] = -np.inf, _FREE
                for k in range(first[ad], first[ad + 1]):
                    if weights[k] > direct[ad] and ad_at[slots[k]] == NO_AD:
                        direct[ad], direct_slot[ad] = weights[k], slots[k]
        gain, via = direct.copy(), direct_slot.copy()
        _spread_gains(window, ad_at, held, potential, gain, via)
        ad = _best_free_ad(slot_of, gain, via)
        if ad == NO_AD or window.effort.halt[0]:
            break
        worthwhile, potential = gain[ad] > 0, gain
        while ad != NO_AD:
            filled = slot_of[ad] = via[ad]
            held[filled] = window.reach[filled] * reward_of(edges, ad, filled)
            ad_at[filled], ad = ad, ad_at[filled]
        value = 0.0
        for slot in range(len(ad_at) - 1, -1, -1):
            if ad_at[slot] != NO_AD:
                value = held[slot] + window.stay_ad * value
        if value > best_value or (value == best_value and worthwhile):
            best_at, best_value = ad_at.copy(), value
    answer = answer_of(best_at)
    for k in range(len(answer.slots)):
        answer.slots[k] = window.source[answer.slots[k]]
    return answer


@kernel
def _spread_gains(
    window: Window, ad_at: Ints, held: Floats, old: Floats, gain: Floats, via: Ints
) -> None:
    """Raise each ad's `gain` to that of its best alternating path, which ends at the slot `via`.

    This is Dijkstra's algorithm, with the `old` gains as potentials.
    """
    edges, (waiting, slots, _, _) = window.edges, answer_of(ad_at)
    done = np.zeros(edges.n_ads, np.bool_)
    for size in range(len(waiting), 0, -1):
        pick, least = -1, np.inf
        for k in range(size):
            if old[waiting[k]] - gain[waiting[k]] < least:
                pick, least = k, old[waiting[k]] - gain[waiting[k]]
        if pick < 0 or window.effort.halt[0]:
            break
        ad, slot = waiting[pick], slots[pick]
        waiting[pick], slots[pick], done[ad] = waiting[size - 1], slots[size - 1], True
        base = gain[ad] - held[slot]
        for edge in range(edges.start[slot], edges.stop[slot]):
            other, value = edges.ad[edge], base + window.reach[slot] * edges.reward[edge]
            if value > gain[other] and edges.reward[edge] > 0 and not done[other]:
                gain[other], via[other] = value, slot


@kernel
def _best_free_ad(slot_of: Ints, gain: Floats, via: Ints) -> int:
    best, best_gain = NO_AD, -np.inf
    for ad in range(len(gain)):
        if slot_of[ad] == _FREE and (
            gain[ad] > best_gain
            or (best != NO_AD and gain[ad] == best_gain and via[ad] < via[best])
        ):
            best, best_gain = ad, gain[ad]
    return best


@kernel
def _edges_by_ad(window: Window) -> tuple[Ints, Ints, Floats]:
    """Return the paying edges' slots and weights. Ad i has `first[i]:first[i + 1]`."""
    edges, first = window.edges, np.zeros(window.edges.n_ads + 2, np.int64)
    for slot in range(len(window.reach)):
        for edge in range(edges.start[slot], edges.stop[slot]):
            first[edges.ad[edge] + 2] += edges.reward[edge] > 0
    for ad in range(edges.n_ads):
        first[ad + 2] += first[ad + 1]
    slots, weights = np.empty(first[-1], np.int64), np.empty(first[-1])
    for slot in range(len(window.reach)):
        for edge in range(edges.start[slot], edges.stop[slot]):
            if edges.reward[edge] > 0:
                k = first[edges.ad[edge] + 1]
                slots[k], weights[k] = slot, window.reach[slot] * edges.reward[edge]
                first[edges.ad[edge] + 1] += 1
    return first[:-1], slots, weights

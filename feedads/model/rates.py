"""Quit rates that differ from ad to ad, or from slot to slot."""

import math

import numpy as np

from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges
from feedads.model.feed import Feed
from feedads.model.grouping import sort_by_key
from feedads.model.terms import Rates, Terms
from feedads.runtime.kernel import kernel

VARIES = -1.0
_LEAST_STAY = 2.0**-53  # 1 - q for the largest q below 1


@kernel
def staying(stay: float, odds: float) -> float:
    """Return the chance of staying, once the odds of leaving are multiplied."""
    return stay if odds == 1 else max(stay / (stay + (1.0 - stay) * odds), _LEAST_STAY)


@kernel
def tiredness(fatigue: Floats, gap: float) -> tuple[float, float]:
    """Return the share of its reward that an ad keeps after a gap, and the factor on its odds."""
    if gap > len(fatigue):
        return 1.0, 1.0
    return float(fatigue[max(int(gap), 1) - 1, 0]), float(fatigue[max(int(gap), 1) - 1, 1])


@kernel
def stay_after(q_ad: Floats, odds: Floats, edge: int, usual: float) -> float:
    """Return the chance of staying after an edge, given a feed's two columns and its slot's rate.

    The edge's own rate wins.
    """
    if len(q_ad) and not math.isnan(q_ad[edge]):
        return float(1.0 - q_ad[edge])
    return staying(usual, odds[edge]) if len(odds) else usual


@kernel
def usual_stay(stay_ad: float, by_slot: Floats, slot: int) -> float:
    """Return the chance of staying after an ad that has no rate or effects of its own."""
    return float(by_slot[min(max(slot, 1), len(by_slot)) - 1]) if len(by_slot) else stay_ad


@kernel
def common_stay(q_ad: Floats, odds: Floats, stay_ad: float, by_slot: Floats) -> float:
    """Return the chance of staying that all of a feed's edges share, or VARIES."""
    common = VARIES if len(by_slot) else stay_ad
    for edge in range(max(len(q_ad), len(odds))):
        is_own = len(q_ad) > 0 and not math.isnan(q_ad[edge])
        stay = stay_after(q_ad, odds, edge, stay_ad)
        if (len(by_slot) and not is_own) or (edge and stay != common):
            return VARIES
        common = stay
    return common


@kernel
def rated_edges(
    feed: Feed, terms: Terms, groups: Edges, number: Ints, below: Floats, merges: bool
) -> tuple[Edges, Floats]:
    """Copy out each open slot's edges that pay, with the chance of staying after each.

    `groups` has the feed's own edges for the slots `number`, and `below` the value of the items
    after each, or nothing. An edge's toll is its own q_ad times that, plus the reserve. An
    advertiser's best reward no longer beats its other ads, so only an algorithm that ignores the
    rates `merges` them. O(edges of the open slots).
    """
    q_ad, odds, floor, room = feed.q_ad, feed.odds, terms.rules.floor, 0
    advertiser = feed.advertiser if merges else feed.advertiser[:0]
    reserve = terms.rules.reserve
    for j in range(len(number)):
        room += groups.stop[j] - groups.start[j]
    ads, rewards, stays = np.empty(room, np.int32), np.empty(room), np.empty(room)
    cuts, size = np.zeros(len(number) + 1, np.int64), 0
    best, found = np.full(groups.n_ads, -1), np.empty(groups.n_ads + 1, np.int64)
    for j in range(len(number)):
        usual, count = usual_stay(terms.rates.stay_ad, terms.rates.stay_ad_by_slot, number[j]), 0
        for edge in range(groups.start[j], groups.stop[j]):
            ad = advertiser[groups.ad[edge]] if len(advertiser) else groups.ad[edge]
            if groups.reward[edge] >= floor and (
                best[ad] < 0 or groups.reward[edge] > groups.reward[best[ad]]
            ):
                found[count], count = ad, count + (best[ad] < 0)
                best[ad] = edge
        for ad in sort_by_key(found[:count], advertiser) if len(advertiser) else found[:count]:
            edge, best[ad] = best[ad], -1
            stay = stay_after(q_ad, odds, edge, usual)
            toll = reserve + ((1.0 - stay) * below[j] if len(below) else 0.0)
            if groups.reward[edge] > toll or not (len(below) or reserve):
                ads[size], rewards[size], stays[size] = ad, groups.reward[edge] - toll, stay
                size += 1
        cuts[j + 1] = size
    return Edges(cuts[:-1], cuts[1:], ads[:size], rewards[:size], groups.n_ads), stays[:size]


@kernel
def for_reader(rates: Rates, odds: float, fixed_q_ad: bool) -> Rates:
    """Multiply one reader's odds of leaving after items, and after ads unless the user set that."""
    stay, by_slot = rates.stay.copy(), rates.stay_ad_by_slot.copy()
    for j in range(len(stay)):
        stay[j] = staying(stay[j], odds)
    for j in range(len(by_slot)):
        by_slot[j] = staying(by_slot[j], odds)
    return Rates(stay, rates.stay_ad if fixed_q_ad else staying(rates.stay_ad, odds), by_slot)

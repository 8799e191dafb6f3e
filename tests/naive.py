"""Slow, literal twins of the kernels.

They work on a dict from (ad, slot) to reward, and an allocation is a dict from slot to ad. With
fractions for the rewards and q they are exact, so ties and tiny gains are decided rightly.
`q_ad` is one rate, or a dict with one for each edge.
"""

import math
from functools import cache

import numpy as np


def value(edges, placed, q, after=0, q_ad=None):
    """The paper's f_j: the reward of the slots past `after`, for a reader who stands there."""
    q_ad = q if q_ad is None else q_ad
    total, reach, at = 0, 1, after
    for slot in sorted(slot for slot in placed if slot > after):
        reach *= _staying(q, at, slot)
        total += edges[placed[slot], slot] * reach
        reach, at = reach * _staying_after(q_ad, placed[slot], slot), slot
    return total


def _staying(q, start, stop):
    if isinstance(q, list):
        return math.prod(1 - rate for rate in q[start:stop])
    return (1 - q) ** (stop - start)


def _staying_after(q_ad, ad, slot):
    return 1 - (q_ad[ad, slot] if isinstance(q_ad, dict) else q_ad)


def _by_slot(edges):
    slots = {}
    for ad, slot in sorted(edges, key=lambda edge: edge[::-1]):
        if edges[ad, slot] > 0:
            slots.setdefault(slot, []).append(ad)
    return slots


def _moved(placed, ad, slot):
    return {j: other for j, other in placed.items() if other != ad} | {slot: ad}


def backward_greedy(edges, q, q_ad=None, repeat=False):
    placed = {}
    for slot, ads in reversed(_by_slot(edges).items()):
        options = [placed | {slot: ad} if repeat else _moved(placed, ad, slot) for ad in ads]
        placed = max([placed, *options], key=lambda each: value(edges, each, q, slot - 1, q_ad))
    return placed


def backward_proxy(edges, q, q_ad=None):
    placed, quit_ad = {}, q if q_ad is None else q_ad
    for slot, ads in reversed(_by_slot(edges).items()):
        charge = {
            ad: (edges[ad, j] - quit_ad * value(edges, placed, q, j, q_ad)) * _staying(q, slot, j)
            for j, ad in placed.items()
        }
        best = max(ads, key=lambda ad: edges[ad, slot] - charge.get(ad, 0))
        if edges[best, slot] - charge.get(best, 0) > quit_ad * value(edges, placed, q, slot, q_ad):
            placed = _moved(placed, best, slot)
    return placed


def global_greedy(edges, q, q_ad=None, placed=(), max_ads=math.inf, min_gap=1):
    placed, by_slot = dict(placed), _by_slot(edges)
    while len(placed) < max_ads:
        options = [
            placed | {slot: ad}
            for slot, ads in by_slot.items()
            if all(abs(slot - other) >= min_gap for other in placed)
            for ad in ads
            if ad not in placed.values()
        ]
        best = max([placed, *options], key=lambda each: value(edges, each, q, 0, q_ad))
        if best is placed:
            break
        placed = best
    return placed


def forward(edges, accept=lambda reward, slot: True, max_ads=math.inf, min_gap=1, repeat=False):
    placed = {}
    for slot, ads in _by_slot(edges).items():
        free = [ad for ad in ads if repeat or ad not in placed.values()]
        if free and len(placed) < max_ads and all(slot - other >= min_gap for other in placed):
            ad = max(free, key=lambda ad: edges[ad, slot])
            if accept(edges[ad, slot], slot):
                placed[slot] = ad
    return placed


def online(edges, q, max_ads=math.inf):
    first = min((slot for _, slot in edges), default=0)
    bar = max((reward for (_, slot), reward in edges.items() if slot == first), default=0)
    return forward(edges, lambda reward, slot: reward * _staying(q, 0, slot) >= bar, max_ads)


def trim(edges, placed, q, max_ads, q_ad=None):
    while len(placed) > max_ads:
        last_first = sorted(placed, reverse=True)  # on a tie, the earlier slot keeps its ad
        options = [{j: ad for j, ad in placed.items() if j != slot} for slot in last_first]
        placed = max(options, key=lambda each: value(edges, each, q, 0, q_ad))
    return placed


def weight(edges, placed, q):
    """What `matching` maximises: the reward if ads cost no attention."""
    return value(edges, placed, q, 0, q_ad=0)


def matchings(edges):
    """Every matching of the edges that pay."""
    found = [{}]
    for slot, ads in _by_slot(edges).items():
        found += [each | {slot: ad} for each in found for ad in ads if ad not in each.values()]
    return found


def flow_candidates(edges, q, most):
    """The heaviest matchings of each size from 1 to `most`, with all that tie."""
    by_size = {}
    for each in matchings(edges):
        by_size.setdefault(len(each), []).append(each)
    tops = {size: max(weight(edges, m, q) for m in same) for size, same in by_size.items()}
    return [
        [each for each in by_size[size] if weight(edges, each, q) == tops[size]]
        for size in sorted(by_size)
        if 1 <= size <= most
    ]


def optimum(
    edges,
    q,
    q_ad=None,
    max_ads=None,
    repeat=False,
    first_slot=1,
    last_slot=math.inf,
    min_gap=1,
    floor=0,
    owner=None,
    blocked=(),
):
    """The best reward, by a dynamic programme over the sets of ads or advertisers used."""
    by_slot, q_ad = _by_slot(edges), q if q_ad is None else q_ad
    slots = [slot for slot in by_slot if first_slot <= slot <= last_slot and slot not in blocked]

    @cache
    def best(after, earliest, used, left):
        values = [0]
        for slot in slots if left else ():
            for ad in by_slot[slot] if slot >= earliest else ():
                key = ad if owner is None else owner[ad]
                if key not in used and edges[ad, slot] >= floor:
                    rest = best(slot, slot + min_gap, used if repeat else used | {key}, left - 1)
                    rest *= _staying_after(q_ad, ad, slot)
                    values.append(_staying(q, after, slot) * (edges[ad, slot] + rest))
        return max(values)

    return best(0, 0, frozenset(), len(slots) if max_ads is None else max_ads)


def objective(edges, placed, n_slots, q, q_ad, item_value, fatigue=(), fatigue_odds=()):
    """Walk down the feed. Returns the reward with the items' value, and the items read."""
    total, items, reach = 0, 0, 1
    for j in range(n_slots):
        total += reach * (item_value[j] if isinstance(item_value, list) else item_value)
        items += reach
        reach *= _staying(q, j, j + 1)
        if j + 1 in placed:
            gap = j + 1 - max((slot for slot in placed if slot <= j), default=-math.inf)
            kept, odds = (
                each[gap - 1] if gap <= len(each) else 1 for each in (fatigue, fatigue_odds)
            )
            total += reach * edges[placed[j + 1], j + 1] * kept
            stay = _staying_after(q_ad, placed[j + 1], j + 1)
            reach *= stay / (stay + (1 - stay) * odds)
    return total, items


def allocations(edges, max_ads=None, repeat=False, first_slot=1, min_gap=1, floor=0, blocked=()):
    """Every allocation that the rules allow."""
    found = [{}]
    for slot, ads in _by_slot(edges).items():
        found += [
            each | {slot: ad}
            for each in found
            if len(each) != max_ads and slot >= first_slot and slot not in blocked
            if all(slot - other >= min_gap for other in each)
            for ad in ads
            if edges[ad, slot] >= floor and (repeat or ad not in each.values())
        ]
    return found


def optimum_by_subsets(rewards, q_ad, q, max_ads=None, first_slot=1, min_gap=1):
    """As `optimum`, in floats, on ads x slots matrices. It is quick enough for a dozen ads."""
    n_ads, n_slots = rewards.shape
    sets, stay = np.arange(2**n_ads), 1 - np.broadcast_to(q, n_slots)
    reach, best = np.cumprod(stay), np.zeros((n_slots + min_gap + 1, len(sets)))
    for j in range(n_slots - 1, -1, -1):
        best[j] = best[j + 1]
        for ad in np.flatnonzero(rewards[:, j] > 0) if j + 1 >= first_slot else ():
            onward = (1 - q_ad[ad, j]) * best[j + min_gap, sets | 1 << ad]
            placing = np.where(sets >> ad & 1, 0, reach[j] * rewards[ad, j] + onward)
            best[j] = np.maximum(best[j], placing)
        best[j, np.bitwise_count(sets) >= (n_ads if max_ads is None else max_ads)] = 0
    return best[0, 0]


def tired_optimum(rewards, q, q_ad, fatigue, fatigue_odds, max_ads=None, first_slot=1, min_gap=1):
    """As `optimum_by_subsets`, over the last ad's slot too. Both curves have one length."""
    n_ads, n_slots = rewards.shape
    sets = np.arange(2**n_ads)
    has_room = np.bitwise_count(sets) < (n_ads if max_ads is None else max_ads)
    after = {}  # by the last ad's slot: the best from there on, for a reader who stayed after it
    for last in [*range(n_slots, 0, -1), 0]:
        after[last] = np.zeros(len(sets))
        for slot in range(max(last + min_gap if last else 1, first_slot), n_slots + 1):
            tires = last and slot - last <= len(fatigue)
            kept, odds = (each[slot - last - 1] if tires else 1 for each in (fatigue, fatigue_odds))
            stay = (1 - q_ad) / (1 - q_ad + q_ad * odds)
            for ad in np.flatnonzero(rewards[:, slot - 1] > 0):
                placing = kept * rewards[ad, slot - 1] + stay * after[slot][sets | 1 << ad]
                placing *= (1 - q) ** (slot - last) * has_room * (sets >> ad & 1 == 0)
                after[last] = np.maximum(after[last], placing)
    return after[0][0]

"""What the slots after a page may be worth. Solved alone, a page's end looks free and fills up.

The forecast is a certainty equivalent, the same for each imagined slot. A sampled future would do
worse, as the plan would bend around one draw's accidents. It has two parts:

- Each of the page's ads comes again, at what it earns in a slot that suits it. This keeps a good ad
  out of a poor slot.
- Unknown ads stand for what the best rewards had beyond that, where it is the item and not the ad
  that makes a match. This keeps readers, and room under the rules, for later.

With `fresh_ads`, no ad comes again, and each later page has new ones like this page's instead.

The constants were fitted on `bids` and YouTube feeds, on other seeds than those of the benchmark.
"""

import math
from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.exact import argsort_descending
from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.edges import Edges
from feedads.model.limits import MAX_REWARD
from feedads.runtime.kernel import kernel
from feedads.solve.pages.history import RECORD, SURPRISE, TOP, WEIGHT, remember, trend

MOST_IMAGINED = 64  # slots
_MOST_KNOWN, _MOST_UNKNOWN, _MOST_NEW = 14, 6, 8  # ads in one of them
_SUITED, _MOST_SPREAD = 0.9, 0.7  # a suitable slot is this many deviations up, in log reward
_WAIT = 0.25  # the share of its reward that an ad loses for each slot in which it is no candidate
_UNKNOWN, _UNKNOWN_IF_CAPPED, _UNKNOWN_FALL = 1.9, 2.2, 0.8  # the first's level, and each next's
_UNEXPLAINED = 0.65  # the share of a lone slot's best reward that is put down to the item


class Forecast(NamedTuple):
    known: Floats  # each ad's reward, or 0
    unknown: float  # the best unknown ad's
    trend: float  # the share of both that each further slot adds
    usual: float  # the best rewards of the pages so far, over this one's


@kernel
def forecast(page: Edges, size: int, barred: Flags, history: Floats, is_capped: bool) -> Forecast:
    """Forecast from a page's `size` groups, and add them to the `history`. O(edges + ads).

    The `barred` ads cannot come again, but still show what the slots are like.
    """
    start, stop, ads, rewards, n_ads = page
    count, total, squares, highest = np.zeros(n_ads), np.zeros(n_ads), 0.0, 0.0
    for j in range(size):
        for edge in range(start[j], stop[j]):
            if rewards[edge] > 0:
                count[ads[edge]] += 1
                total[ads[edge]] += math.log(rewards[edge])
                squares += math.log(rewards[edge]) ** 2
                highest = max(highest, rewards[edge])
    freedom, known = 0.0, np.zeros(n_ads)
    for ad in range(n_ads):
        if count[ad]:
            squares, freedom = squares - total[ad] ** 2 / count[ad], freedom + count[ad] - 1
    spread = math.sqrt(max(squares, 0.0) / freedom) if freedom else 0.0
    lift = _SUITED * min(spread, _MOST_SPREAD)
    for ad in range(n_ads):
        if count[ad] and not barred[ad]:
            typical = min(math.exp(total[ad] / count[ad] + lift), highest)
            known[ad] = typical * _after_waiting(count[ad], size)
    tops = free_tops = 0.0
    for j in range(size):
        top = free_top = surprise = 0.0
        for edge in range(start[j], stop[j]):
            ad, reward, expected = ads[edge], rewards[edge], 0.0
            if reward > surprise and count[ad] > 1:  # from its other slots alone
                others = (total[ad] - math.log(reward)) / (count[ad] - 1)
                expected = math.exp(others + lift) * _after_waiting(count[ad], size)
            top, surprise = max(top, reward), max(surprise, reward - expected)
            free_top = free_top if barred[ad] else max(free_top, reward)
        tops, free_tops = tops + top, free_tops + free_top
        if top or history[WEIGHT]:
            remember(history, top, surprise * (_UNEXPLAINED if size == 1 else 1.0))
    if not free_tops:
        return Forecast(known, 0.0, 0.0, 1.0)
    level = history[SURPRISE] / history[WEIGHT] * (_UNKNOWN_IF_CAPPED if is_capped else _UNKNOWN)
    # A plan that expected more than it has ever seen would wait for ever.
    unknown = min(level, history[RECORD]) * free_tops / tops
    usual = history[TOP] / history[WEIGHT] * size / tops
    return Forecast(known, unknown, trend(history, (size - 1) / 2), usual)


class Imagined(NamedTuple):
    """Edges past the page, by rising slot and code. Ads that it lacks have codes after its own."""

    slots: Ints
    cuts: Ints  # slot k has the edges `cuts[k]:cuts[k + 1]`
    ad: Ints
    like: Ints  # the ad of the page whose quit rate each has, or -1
    reward: Floats


@kernel
def same_ads(seen: Forecast, size: int, ahead: int, gap: int) -> Imagined:
    """Imagine the page's best ads again, and unknown ones, in each of the slots `ahead`."""
    n_ads, count = len(seen.known), 0
    is_chosen, ads = np.zeros(n_ads, np.bool_), np.empty(n_ads + _MOST_UNKNOWN, np.int64)
    for ad in argsort_descending(seen.known)[: min((size + ahead) // gap + 1, _MOST_KNOWN)]:
        is_chosen[ad] = seen.known[ad] > 0
    for ad in range(n_ads + min(ahead // gap, _MOST_UNKNOWN)):
        ads[count], count = ad, count + (is_chosen[ad] if ad < n_ads else seen.unknown > 0)
    future = _with_room(size, ahead, count)
    for edge in range(len(future.ad)):
        ad, slot = ads[edge % count], future.slots[edge // count]
        level = seen.known[ad] if ad < n_ads else seen.unknown * math.pow(_UNKNOWN_FALL, ad - n_ads)
        future.ad[edge], future.like[edge] = ad, ad if ad < n_ads else -1
        future.reward[edge] = _on_trend(level, seen.trend, slot, size)
    return future


@kernel
def new_ads(seen: Forecast, size: int, ahead: int, gap: int) -> Imagined:
    """Imagine each later page with ads of its own, like this one's best at the usual level."""
    best = argsort_descending(seen.known)[: min((size - 1) // gap + 1, _MOST_NEW)]
    future = _with_room(size, ahead, len(best))
    for edge in range(len(future.ad)):
        k, rank = divmod(edge, len(best))
        page = min((future.slots[k] - 1) // size - 1, k)
        future.ad[edge], future.like[edge] = len(seen.known) + page * len(best) + rank, best[rank]
        level = seen.known[best[rank]] * (1.0 if seen.trend else seen.usual)
        future.reward[edge] = _on_trend(level, seen.trend, future.slots[k], size)
    return future


@kernel
def _with_room(size: int, ahead: int, width: int) -> Imagined:
    """Far ahead, every few slots stand for them all."""
    slots = np.arange(size + 1, size + ahead + 1, (ahead - 1) // MOST_IMAGINED + 1 if ahead else 1)
    cuts, room = np.empty(len(slots) + 1, np.int64), len(slots) * width
    for k in range(len(cuts)):
        cuts[k] = k * width
    return Imagined(slots, cuts, np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))


@kernel
def _on_trend(level: float, slope: float, slot: int, size: int) -> float:
    reward = level * (1.0 + slope * (slot - (size + 1) / 2))
    return float(min(reward, MAX_REWARD)) if reward > 0 else 0.0


@kernel
def _after_waiting(count: float, size: int) -> float:
    return count / (count + _WAIT * (size - count))

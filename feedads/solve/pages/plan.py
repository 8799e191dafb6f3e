"""One page as a feed of its own: the rules carried over, and imagined slots after it."""

import math
from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.exact import falling
from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.edges import Edges
from feedads.model.feed import Feed, groups_of
from feedads.model.terms import ALL_SLOTS, NO_CAP, Terms
from feedads.runtime.kernel import kernel
from feedads.solve.pages.forecast import HISTORY_SIZE, Forecast, forecast, imagined_reward

ITEMS_AHEAD = 200  # whose value counts in an ad's toll, where the feed goes on
SLOTS_AHEAD, ADS_AHEAD = 16, 4  # so many imagined slots, or room for so many ads if that is more
_MOST_KNOWN, _MOST_UNKNOWN = 14, 6


class Progress(NamedTuple):
    """All that the earlier pages leave behind, but for the ads that they showed."""

    depth: int  # the items so far
    last_ad: int  # its slot in the whole feed, or 0
    placed: int
    history: Floats

    def after(self, size: int, slots: Ints, history: Floats) -> "Progress":
        last_ad = self.depth + int(slots[-1]) if len(slots) else self.last_ad
        return Progress(self.depth + size, last_ad, self.placed + len(slots), history)


def no_progress() -> Progress:
    return Progress(0, 0, 0, np.zeros(HISTORY_SIZE))


def page_terms(terms: Terms, progress: Progress) -> Terms:
    """Return the terms of the whole feed as they hold from here on, with slots from 1 again."""
    depth, blocked = progress.depth, terms.blocked
    if not depth:
        return terms
    if len(blocked) and blocked[0] != ALL_SLOTS:
        blocked = blocked[blocked > depth] - depth
    earliest = max(terms.first_slot, progress.last_ad and progress.last_ad + terms.min_gap)
    return terms._replace(
        stay=_from(terms.stay, depth),
        stay_ad_by_slot=_from(terms.stay_ad_by_slot, depth),
        value=_from(terms.value, depth),
        blocked=blocked,
        max_ads=NO_CAP if terms.max_ads == NO_CAP else max(terms.max_ads - progress.placed, 0),
        first_slot=max(earliest - depth, 1),
    )


def _from(by_slot: Floats, depth: int) -> Floats:
    return by_slot[min(depth, len(by_slot) - 1) :]


class Outlook(NamedTuple):
    """The page is the feed's slots `offset + 1` to `offset + size`."""

    offset: int
    size: int
    n_items: int  # the page's, and those after it that count
    imagines: bool
    min_gap: int
    max_ads: int  # that are left, or NO_CAP


@kernel
def page_feed(feed: Feed, outlook: Outlook, barred: Flags, history: Floats) -> Feed:
    """Return a page's edges without the `barred` ads, and then any imagined ones.

    Ads keep their codes, and unknown ones follow. The page is added to the `history`.
    O(its edges + ads).
    """
    offset, size, n_items, imagines, gap, cap = outlook
    start, stop, ads, rewards, n_ads = feed.edges
    n_groups = 1 if feed.any_slot else size
    low, high = np.zeros(n_groups, np.int64), np.zeros(n_groups, np.int64)
    room, ahead = 0, max(SLOTS_AHEAD, ADS_AHEAD * gap) if imagines else 0
    for j, group in enumerate(groups_of(feed, np.arange(offset + 1, offset + n_groups + 1))):
        if group >= 0:
            low[j], high[j], room = start[group], stop[group], room + stop[group] - start[group]
    page, future = Edges(low, high, ads, rewards, n_ads), np.empty(0, np.int64)
    seen, n_items = Forecast(np.zeros(0), 0.0, 0.0), max(n_items, size + ahead)
    if feed.any_slot:  # its ads come again as they are, which needs no forecast
        n_items, ahead = n_items if imagines else size, 0
    elif imagines:
        seen = forecast(page, size, barred, history, cap != NO_CAP and cap * gap < ahead)
        future = _ads_to_imagine(seen, (size + ahead) // gap + 1, ahead // gap)
    # Under a wide gap, a few of the imagined slots stand for them all.
    step = 1 if gap <= SLOTS_AHEAD else gap // ADS_AHEAD
    later = np.arange(size + 1, size + ahead + 1, step)
    room, groups = room + len(later) * len(future), n_groups + len(later)
    source, codes, values = np.empty(room, np.int64), np.empty(room, np.int32), np.empty(room)
    cuts, slots, count = np.zeros(groups + 1, np.int64), np.empty(groups, np.int64), 0
    example = np.full(n_ads, -1)  # each ad's last edge
    for j in range(n_groups):
        for edge in range(low[j], high[j]):
            if not barred[ads[edge]]:
                source[count], codes[count], values[count] = edge, ads[edge], rewards[edge]
                example[ads[edge]], count = edge, count + 1
        slots[j], cuts[j + 1] = j + 1, count
    on_page = count
    for k, slot in enumerate(later):
        for ad in future:
            source[count], codes[count] = example[ad] if ad < n_ads else -1, ad
            values[count], count = imagined_reward(seen, int(ad), slot - (size + 1) / 2), count + 1
        slots[n_groups + k], cuts[n_groups + k + 1] = slot, count
    n_codes = n_ads + _MOST_UNKNOWN * (len(future) > 0)
    advertiser = np.arange(n_codes if len(feed.advertiser) else 0)
    for code, first in enumerate(feed.advertiser):
        advertiser[code] = first
    edges = Edges(cuts[:-1], cuts[1:], codes[:count], values[:count], n_codes)
    q_ad, odds = _at(feed.q_ad, source[:count], on_page), _at(feed.odds, source[:count], on_page)
    return Feed(edges, slots, n_items, feed.any_slot, advertiser, slots[:0], slots[:0], q_ad, odds)


@kernel
def _ads_to_imagine(seen: Forecast, most_known: int, most_unknown: int) -> Ints:
    """Return the codes of the ads that could be placed, rising."""
    n_ads = len(seen.known)
    is_chosen, codes, count = (
        np.zeros(n_ads, np.bool_),
        np.empty(n_ads + _MOST_UNKNOWN, np.int64),
        0,
    )
    for ad in falling(seen.known)[: min(most_known, _MOST_KNOWN)]:
        is_chosen[ad] = seen.known[ad] > 0
    for ad in range(n_ads + min(most_unknown, _MOST_UNKNOWN)):
        codes[count], count = ad, count + (is_chosen[ad] if ad < n_ads else seen.unknown > 0)
    return codes[:count]


@kernel
def _at(column: Floats, edges: Ints, on_page: int) -> Floats:
    """An imagined edge has its ad's last value on the page, and an unknown ad the page's mean."""
    values, total, count = np.empty(len(edges) if len(column) else 0), 0.0, 0
    for k in range(len(values)):
        values[k] = column[edges[k]] if edges[k] >= 0 else total / count if count else math.nan
        if k < on_page and not math.isnan(values[k]):
            total, count = total + values[k], count + 1
    return values

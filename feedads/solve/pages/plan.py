"""One page as a feed of its own: the rules carried over, and imagined slots after it."""

import math
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.edges import Edges
from feedads.model.feed import Feed, groups_of
from feedads.model.terms import ALL_SLOTS, NO_CAP, Terms
from feedads.runtime.kernel import kernel
from feedads.solve.pages.forecast import HISTORY_SIZE, Imagined, forecast, new_ads, same_ads

ITEMS_AHEAD = 200  # whose value counts in an ad's toll, where the feed goes on
SLOTS_AHEAD, ADS_AHEAD = 16, 4  # so many imagined slots, or room for so many ads if that is more
_LIFETIMES = 1.5  # of a reader, over which new ads are imagined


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
    ahead: int  # the slots to imagine
    fresh_ads: bool
    min_gap: int
    max_ads: int  # that are left, or NO_CAP


def slots_ahead(terms: Terms, fresh_ads: bool) -> int:
    """New ads are worth waiting for as long as readers stay. The same ones are soon used up."""
    least = max(SLOTS_AHEAD, ADS_AHEAD * terms.min_gap)
    if not fresh_ads:
        return least
    return max(least, int(_LIFETIMES / max(1 - terms.stay[-1], _LIFETIMES / ITEMS_AHEAD)))


@kernel
def page_feed(feed: Feed, outlook: Outlook, barred: Flags, history: Floats) -> Feed:
    """Return a page's edges without the `barred` ads, and then any imagined ones.

    Ads keep their codes, and imagined ones follow. The page is added to the `history`.
    O(its edges + ads).
    """
    offset, size, n_items, ahead, fresh_ads, gap, cap = outlook
    start, stop, ads, rewards, n_ads = feed.edges
    # Ads that may take any slot and come again as they are need no forecast: the feed just goes on.
    any_slot = feed.any_slot and not (fresh_ads and ahead > 0)
    if any_slot and not ahead and n_items > size:
        any_slot = False
    n_groups, n_items, room = 1 if any_slot else size, max(n_items, size + ahead), 0
    low, high = np.zeros(n_groups, np.int64), np.zeros(n_groups, np.int64)
    for j, group in enumerate(groups_of(feed, np.arange(offset + 1, offset + n_groups + 1))):
        if group >= 0:
            low[j], high[j], room = start[group], stop[group], room + stop[group] - start[group]
    future = Imagined(low[:0], np.zeros(1, np.int64), low[:0], low[:0], np.empty(0))
    if ahead and not any_slot:
        is_capped = cap != NO_CAP and cap * gap < ahead
        seen = forecast(Edges(low, high, ads, rewards, n_ads), size, barred, history, is_capped)
        future = new_ads(seen, size, ahead, gap) if fresh_ads else same_ads(seen, size, ahead, gap)
    room, groups = room + len(future.ad), n_groups + len(future.slots)
    source, codes, values = np.empty(room, np.int64), np.empty(room, np.int32), np.empty(room)
    cuts, slots, count = np.zeros(groups + 1, np.int64), np.empty(groups, np.int64), 0
    last_edge, n_codes = np.full(n_ads, -1), n_ads
    for j in range(n_groups):
        for edge in range(low[j], high[j]):
            if not barred[ads[edge]]:
                source[count], codes[count], values[count] = edge, ads[edge], rewards[edge]
                last_edge[ads[edge]], count = edge, count + 1
        slots[j], cuts[j + 1] = j + 1, count
    on_page = count
    for k, slot in enumerate(future.slots):
        for edge in range(future.cuts[k], future.cuts[k + 1]):
            if future.reward[edge] > 0:
                source[count] = last_edge[future.like[edge]] if future.like[edge] >= 0 else -1
                codes[count], values[count] = future.ad[edge], future.reward[edge]
                count, n_codes = count + 1, max(n_codes, future.ad[edge] + 1)
        slots[n_groups + k], cuts[n_groups + k + 1] = slot, count
    advertiser = np.arange(n_codes if len(feed.advertiser) else 0)
    for code, first in enumerate(feed.advertiser):
        advertiser[code] = first
    edges = Edges(cuts[:-1], cuts[1:], codes[:count], values[:count], n_codes)
    q_ad, odds = _at(feed.q_ad, source[:count], on_page), _at(feed.odds, source[:count], on_page)
    return Feed(edges, slots, n_items, any_slot, advertiser, slots[:0], slots[:0], q_ad, odds)


@kernel
def _at(column: Floats, edges: Ints, on_page: int) -> Floats:
    """An imagined edge has its ad's last value on the page, and an unknown ad the page's mean."""
    values, total, count = np.empty(len(edges) if len(column) else 0), 0.0, 0
    for k in range(len(values)):
        values[k] = column[edges[k]] if edges[k] >= 0 else total / count if count else math.nan
        if k < on_page and not math.isnan(values[k]):
            total, count = total + values[k], count + 1
    return values

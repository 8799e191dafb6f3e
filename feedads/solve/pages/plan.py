"""One page as a feed of its own: the rules carried over, and imagined slots after it."""

import math
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Flags, Floats, Ints, Records
from feedads.model.edges import Edges, largest
from feedads.model.feed import Feed, groups_of
from feedads.model.terms import ALL_SLOTS, Constraints, Position, Rates, Terms, scaled, survival
from feedads.runtime.kernel import kernel
from feedads.solve.pages.forecast import Imagined, forecast, new_ads, same_ads
from feedads.solve.pages.history import WEIGHT, blur

ITEMS_AHEAD = 200  # whose value counts in an ad's toll, where the feed goes on
SLOTS_AHEAD, ADS_AHEAD = 16, 4  # so many imagined slots, or room for so many ads if that is more
_LIFETIMES = 1.5  # of a reader, over which new ads are imagined


class Progress(NamedTuple):
    """All that the earlier pages leave behind, but for the ads that they showed."""

    depth: int  # the items so far
    last_ad: int  # its slot in the whole feed, or 0
    placed: int
    history: Floats


class Planning(NamedTuple):
    looks_ahead: bool
    fresh_ads: bool


@kernel
def plan_page(
    planning: Planning, page: Feed, terms: Terms, progress: Progress, barred: Flags, is_last: bool
) -> tuple[Feed, Terms, Floats]:
    """Return the feed to solve in a page's place, its terms, and the history after the page."""
    size, ahead, fresh_ads = page.n_slots, 0, planning.fresh_ads
    if planning.looks_ahead and not is_last:
        ahead = max(SLOTS_AHEAD, ADS_AHEAD * terms.rules.min_gap)
        if fresh_ads:  # which are worth waiting for as long as readers stay
            q = max(1 - terms.rates.stay[-1], _LIFETIMES / ITEMS_AHEAD)
            ahead = max(ahead, int(_LIFETIMES / q))
    own, history = page_terms(terms, progress, size + ahead, is_last), progress.history.copy()
    counted = ITEMS_AHEAD if not is_last and largest(own.value) > 0 else 0
    outlook = _Outlook(ahead, size + max(counted, ahead), fresh_ads)
    feed = _page_feed(page, outlook, own.rules, barred, history)
    if ahead and not feed.any_slot and history[WEIGHT]:
        blur(progress.history, history, size)
    return feed, own, history


@kernel
def progress_after(progress: Progress, size: int, placements: Records, history: Floats) -> Progress:
    depth, last_ad, placed, _ = progress
    last_ad = depth + placements[-1]["slot"] if len(placements) else last_ad
    return Progress(depth + size, last_ad, placed + len(placements), history)


@kernel
def page_of(feed: Feed, low: int, depth: int, size: int) -> Feed:
    """Return the `size` slots after `depth`, whose first group is `low`."""
    (start, stop, ads, rewards, n_ads), slot, _, any_slot, advertiser, row, first, q_ad, odds = feed
    high = low
    while high < len(slot) and slot[high] <= depth + size:
        high += 1
    own = np.empty(high - low, np.int64)
    for k in range(len(own)):
        own[k] = slot[low + k] - (0 if any_slot else depth)
    edges = Edges(start[low:high], stop[low:high], ads, rewards, n_ads)
    return Feed(edges, own, size, any_slot, advertiser, row, first, q_ad, odds)


@kernel
def page_terms(terms: Terms, progress: Progress, n_open: int, is_last: bool) -> Terms:
    """Return the whole feed's terms as they hold for the next `n_open` slots, counted from 1."""
    (stay, stay_ad, by_slot), value, fatigue, rules, position, halt = terms
    depth, last_ad, placed, _ = progress
    blocked, size = np.empty(min(len(rules.blocked), n_open + 1), np.int64), 0
    for slot in rules.blocked:
        if (slot == ALL_SLOTS or depth < slot <= depth + n_open) and size < len(blocked):
            blocked[size], size = max(slot - depth, ALL_SLOTS), size + 1
    earliest = max(rules.first_slot, last_ad + rules.min_gap if last_ad else 0)
    left = Constraints(
        max_ads=max(rules.max_ads - placed, 0.0),
        repeat=rules.repeat,
        first_slot=max(earliest - depth, 1),
        last_slot=min(max(rules.last_slot - depth, 0.0), float(n_open)),
        min_gap=rules.min_gap,
        floor=rules.floor,
        reserve=rules.reserve,
        blocked=blocked[:size],
    )
    chance, exponent, _, _ = survival(stay, value[:1], 0, depth)
    since_ad = float(depth - last_ad) if last_ad else math.inf
    reach = scaled(chance, exponent)
    here = Position(position.session, depth, reach, is_last, since_ad, position.key)
    rates = Rates(_from(stay, depth), stay_ad, _from(by_slot, depth))
    return Terms(rates, _from(value, depth), fatigue, left, here, halt)


@kernel
def _from(by_slot: Floats, depth: int) -> Floats:
    return by_slot[max(min(depth, len(by_slot) - 1), 0) :]


class _Outlook(NamedTuple):
    ahead: int  # the slots to imagine
    n_items: int  # the page's, and those after it that count
    fresh_ads: bool


@kernel
def _page_feed(
    feed: Feed, outlook: _Outlook, rules: Constraints, barred: Flags, history: Floats
) -> Feed:
    """Return a page's edges without the `barred` ads, and then any imagined ones.

    Ads keep their codes, and imagined ones follow. The page is added to the `history`.
    O(its edges + ads).
    """
    (ahead, n_items, fresh_ads), size, gap = outlook, feed.n_slots, rules.min_gap
    start, stop, ads, rewards, n_ads = feed.edges
    # Ads that may take any slot and come again as they are need no forecast: the feed just goes on.
    any_slot = feed.any_slot and not (fresh_ads and ahead > 0)
    n_groups, room = 1 if any_slot else size, 0
    low, high = np.zeros(n_groups, np.int64), np.zeros(n_groups, np.int64)
    for j, group in enumerate(groups_of(feed, np.arange(1, n_groups + 1))):
        if group >= 0:
            low[j], high[j], room = start[group], stop[group], room + stop[group] - start[group]
    future = Imagined(low[:0], np.zeros(1, np.int64), low[:0], low[:0], np.empty(0))
    if ahead and not any_slot:
        is_capped = rules.max_ads * gap < ahead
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
    return Feed(edges, slots, n_items, any_slot, advertiser, slots[:0], feed.first_row, q_ad, odds)


@kernel
def _at(column: Floats, edges: Ints, on_page: int) -> Floats:
    """An imagined edge has its ad's last value on the page, and an unknown ad the page's mean."""
    values, total, count = np.empty(len(edges) if len(column) else 0), 0.0, 0
    for k in range(len(values)):
        values[k] = column[edges[k]] if edges[k] >= 0 else total / count if count else math.nan
        if k < on_page and not math.isnan(values[k]):
            total, count = total + values[k], count + 1
    return values

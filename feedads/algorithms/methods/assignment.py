"""Maximum-weight matching of slots to ads.

SciPy's solver cannot be called from a kernel, needs a dense matrix and gives no prices.
"""

from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.placing import NO_AD, span
from feedads.model.arrays import Codes, Flags, Floats, Ints
from feedads.model.edges import Edges
from feedads.runtime.kernel import kernel

UNLIMITED = 2**62
_FREE = _NONE = -1
_HELD_BIT, _RANK_BITS = 2**31, 2**32 - 1  # an ad's code has 31 bits


class Effort(NamedTuple):
    """What a search may still spend. Each array has one entry, so that callees share it."""

    reads: Ints  # of an edge
    halt: Flags


@kernel
def assign(
    edges: Edges, slots: Ints, scale: Floats, toll: Floats, price: Floats, effort: Effort
) -> Ints:
    """The Hungarian method, by shortest augmenting paths: an ad or NO_AD for each of `slots`.

    An edge of `slots[k]` weighs `scale[k] * reward - toll[k]`. Pass `price` as zeros, with
    infinity for an ad to leave out; it comes back as the least dual prices of the ads. From other
    prices, the matching may fall short by as much as those of the ads that stay free.

    Slots enter one at a time. After each, the matching is the heaviest so far, and no free ad's
    price has risen. So a light slot far down the feed is decided among small numbers, and not in
    the rounding error of the heavy ones. A slot costs one Dijkstra search: a read of its own edges
    at best, and of all at worst. Once the `effort` is spent, the rest just take their best free ad.

    A tie goes to leaving a slot empty, then to a free ad, and then to the lowest code. Both kinds
    of row keep to that, so ads with no edge, which a replay's page has, change nothing.
    """
    (start, stop, ads, rewards, n_ads), (reads, halt) = edges, effort
    ad_of, profit, holder = np.full(len(slots), NO_AD), np.zeros(len(slots)), np.full(n_ads, _FREE)
    # A search labels an ad with what is gained by taking it, and for which row, and negates a label
    # that is final. `labelled[first:end]` lists the other labelled ads, or all ads if `first` is 0.
    gain, via = np.zeros(n_ads), np.empty(n_ads, np.int64)
    labelled, done = np.arange(2 * n_ads + 1), np.empty(len(slots), np.int64)
    has_all = np.empty(len(slots), np.bool_)
    for new in range(len(slots)):
        has_all[new] = _counts_up(ads, start[slots[new]], stop[slots[new]], n_ads)
        if halt[0]:
            reads[0] = 0
        best, last_row, last_ad, may_search = 0.0, new, NO_AD, reads[0] > 0
        row, row_gain, first, end, n_done = new, np.inf, n_ads, n_ads, 0
        bar, bar_ad = 0.0, NO_AD  # the best label that a sparse row gave a free ad
        while True:
            low, high, pick = start[slots[row]], stop[slots[row]], _NONE
            row_scale, row_toll = scale[row], toll[row]
            base, owed = (0.0, 0.0) if row == new else (row_gain, profit[row])
            if base - owed > best:
                best, last_row, last_ad = base - owed, row, NO_AD
            if has_all[row] and may_search:
                # This has no branch, and vectorises. Positive floats sort as their bits do, and the
                # last bits are swapped for a rank, by which a free ad wins a tie.
                first, top, ranked = 0, 0, _RANK_BITS
                for ad in range(n_ads):
                    weight = row_scale * rewards[np.uint64(low + ad)] - row_toll
                    value = min(base + (weight - price[ad] - owed), row_gain)
                    label, source = gain[ad], via[ad]
                    label, source = (value, row) if value > abs(label) else (label, source)
                    gain[ad], via[ad], bits = label, source, _bits(label)
                    rank = ad if holder[ad] == _FREE else ad + _HELD_BIT
                    top, ranked = max(top, bits), max(ranked, (bits | _RANK_BITS) - rank)
                pick = ~ranked & (_HELD_BIT - 1)
                pick = pick if _bits(gain[pick]) == top else _NONE  # the rank hid a difference
            else:
                for edge in span(low, high):
                    code = np.uint32(ads[edge])
                    value = base + (row_scale * rewards[edge] - row_toll - price[code] - owed)
                    if value < bar:
                        continue
                    value, ad = min(value, row_gain), int(ads[edge])
                    if value <= abs(gain[ad]):
                        continue
                    if holder[ad] == _FREE and (value > bar or (value == bar and ad < bar_ad)):
                        bar, bar_ad = value, ad
                    elif holder[ad] == _FREE or value <= best or not may_search:
                        continue
                    labelled[end], end = ad, end + (gain[ad] == 0)
                    gain[ad], via[ad] = value, row
            if pick == _NONE:
                pick = _highest(gain, holder, labelled, first, end)
                reads[0] -= end - first
            ad, reads[0] = labelled[max(pick, 0)], reads[0] - (high - low)
            if pick == _NONE or gain[ad] <= best:
                break
            if holder[ad] == _FREE:
                best, last_row, last_ad = gain[ad], via[ad], ad
                break
            row, row_gain = holder[ad], gain[ad]
            gain[ad], done[n_done], n_done = -row_gain, ad, n_done + 1
            if first:
                labelled[pick], labelled[first], first = labelled[first], ad, first + 1
        for k in range(n_done):
            rise = -gain[done[k]] - best
            price[done[k]] += rise
            profit[holder[done[k]]] -= rise
        for k in range(n_ads, end):
            gain[labelled[k]] = 0.0
        for k in range(n_ads - first):
            gain[k] = 0.0
        profit[new] = best
        while True:
            ad_of[last_row], released = last_ad, ad_of[last_row]
            if last_ad != NO_AD:
                holder[last_ad] = last_row
            if last_row == new:
                break
            last_row, last_ad = via[released], released
    return ad_of


@kernel
def _counts_up(ads: Codes, low: int, high: int, n_ads: int) -> bool:
    """Tell whether a row has each ad once, in order. Rows of bidders need not."""
    differences = int(high - low != n_ads)
    for ad in range(0 if differences else n_ads):
        differences += ads[np.uint64(low + ad)] != ad
    return not differences


@kernel
def _bits(value: float) -> int:
    return int(np.float64(value).view(np.int64))


@kernel
def _highest(gain: Floats, holder: Ints, labelled: Ints, first: int, end: int) -> int:
    pick, most, least_rank = _NONE, 0.0, 0
    for k in span(first, end):
        ad = np.uint64(labelled[k])
        if gain[ad] >= most:
            rank = labelled[k] + _HELD_BIT * (holder[ad] != _FREE)
            if gain[ad] > most or rank < least_rank:
                pick, most, least_rank = int(np.int64(k)), gain[ad], rank
    return pick

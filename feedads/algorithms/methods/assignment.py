"""Maximum-weight matching of slots to ads.

SciPy's solver cannot be called from a kernel, needs a dense matrix and gives no prices.
"""

from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.placing import NO_AD
from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.edges import Edges
from feedads.runtime.kernel import kernel

UNLIMITED = 2**62
_FREE = -1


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
    infinity for an ad to leave out; it comes back as the least dual prices of the ads.

    Slots enter one at a time. After each, the matching is the heaviest so far, and free ads have
    a price of 0. So a light slot far down the feed is decided among small numbers, and not in the
    rounding error of the heavy ones. A slot costs one Dijkstra search: a read of its own edges at
    best, and of all at worst. Once the `effort` is spent, the rest just take their best free ad.
    """
    ad_of, profit = np.full(len(slots), NO_AD), np.zeros(len(slots))
    holder = np.full(edges.n_ads, _FREE)
    # One search labels the rows whose ad it could take: with what gain, and for which row.
    gain, via = np.empty(len(slots)), np.empty(len(slots), np.int64)
    seen_by, labelled = np.full(len(slots), -1), np.empty(len(slots), np.int64)
    for new in range(len(slots)):
        if effort.halt[0]:
            effort.reads[0] = 0
        best, last_row, last_ad = 0.0, new, NO_AD
        row, row_gain, n_labelled, n_done = new, np.inf, 0, 0
        while True:
            low, high = edges.start[slots[row]], edges.stop[slots[row]]
            ads, rewards = edges.ad[low:high], edges.reward[low:high]
            row_scale, row_toll = scale[row], toll[row]
            base, owed = (0.0, 0.0) if row == new else (row_gain, profit[row])
            if base - owed > best:
                best, last_row, last_ad = base - owed, row, NO_AD
            for k in range(len(ads)):
                ad = np.uint32(ads[k])
                value = base + (row_scale * rewards[k] - row_toll - price[ad] - owed)
                if value <= best:
                    continue
                value, other = min(value, row_gain), holder[ad]
                if other == _FREE:
                    best, last_row, last_ad = value, row, int(ads[k])
                elif seen_by[other] != new:
                    seen_by[other], labelled[n_labelled] = new, other
                    gain[other], via[other] = value, row
                    n_labelled += 1
                elif value > gain[other]:
                    gain[other], via[other] = value, row
            pick, row_gain = -1, best
            for k in range(n_done, n_labelled):
                if gain[labelled[k]] > row_gain:
                    pick, row_gain = k, gain[labelled[k]]
            effort.reads[0] -= len(ads) + n_labelled - n_done
            if pick < 0 or (effort.reads[0] <= 0 and not n_done):
                break
            row = labelled[pick]
            labelled[pick], labelled[n_done] = labelled[n_done], row
            n_done += 1
        for row in labelled[:n_done]:
            price[ad_of[row]] += gain[row] - best
            profit[row] -= gain[row] - best
        profit[new] = best
        while True:
            ad_of[last_row], released = last_ad, ad_of[last_row]
            if last_ad != NO_AD:
                holder[last_ad] = last_row
            if last_row == new:
                break
            last_row, last_ad = via[last_row], released
    return ad_of

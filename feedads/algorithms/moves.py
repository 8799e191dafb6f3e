"""Local search over a layout's spots: add one, drop one, or move one."""

import numpy as np

from feedads.algorithms.layout import Layout, fill
from feedads.algorithms.window import Window
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel

_NONE = -1
_LEAST_GAIN = 1e-6  # relative
_SHORTLIST = 8
_TRIALS = 40


@kernel
def polish(edges: Edges, terms: Terms, window: Window, layout: Layout, guide: Floats) -> Layout:
    """Make moves while one gains. Only a few dozen are tried by an exact assignment.

    Any prices bound what a set of spots can earn. Moves are ranked by the lower of two such
    bounds: under the layout's own prices, and under the `guide` prices.
    """
    trials = _TRIALS
    while trials > 0:
        own = _running_bounds(edges, window, terms.stay_ad, layout.spots, layout.price)
        guided = _running_bounds(edges, window, terms.stay_ad, layout.spots, guide)
        before = layout.value
        for move in _shortlist(window, terms.max_ads, layout, own, guided):
            trial = fill(edges, window, terms.stay_ad, _moved(layout.spots, move[0], move[1]))
            trials -= 1
            if trial.value > before * (1 + _LEAST_GAIN):
                layout = trial
                break
        if layout.value == before:
            break
    return layout


@kernel
def _running_bounds(
    edges: Edges, window: Window, stay_ad: float, spots: Ints, price: Floats
) -> tuple[Floats, Floats, float]:
    """Return what is needed to bound any move in constant time.

    That is each spot's best priced gain with one ad fewer above it, as many, and one more; the
    running sums of those over `spots`; and the sum of the prices.
    """
    gains, sums = np.empty((len(window.slot), 3)), np.zeros((len(spots) + 1, 3))
    k, weight = 0, 1.0
    for spot in range(len(window.slot)):
        low, high = edges.start[window.slot[spot] - 1], edges.start[window.slot[spot]]
        ads, rewards = edges.ad[low:high], edges.reward[low:high]
        scale = window.reach[spot] * weight
        higher, lower = scale / stay_ad, scale * stay_ad
        fewer, same, more = 0.0, 0.0, 0.0
        for edge in range(len(ads)):
            charge = price[np.uint32(ads[edge])]
            fewer = max(fewer, higher * rewards[edge] - charge)
            same = max(same, scale * rewards[edge] - charge)
            more = max(more, lower * rewards[edge] - charge)
        gains[spot, 0], gains[spot, 1], gains[spot, 2] = fewer, same, more
        if k < len(spots) and spots[k] == spot:
            for shift in range(3):
                sums[k + 1, shift] = sums[k, shift] + gains[spot, shift]
            k, weight = k + 1, weight * stay_ad
    return gains, sums, float(price.sum())


@kernel
def _bound(gains: Floats, sums: Floats, drop: int, add: int, rank: int) -> float:
    """Bound the layout without its ad number `drop`, with the spot `add` before ad `rank`."""
    end = len(sums) - 1
    if add == _NONE:
        return float(sums[drop, 1] + sums[end, 0] - sums[drop + 1, 0])
    if drop == _NONE:
        return float(sums[rank, 1] + gains[add, 1] + sums[end, 2] - sums[rank, 2])
    if drop < rank:
        between = sums[rank, 0] - sums[drop + 1, 0] + gains[add, 0]
        return float(sums[drop, 1] + between + sums[end, 1] - sums[rank, 1])
    between = gains[add, 1] + sums[drop, 2] - sums[rank, 2]
    return float(sums[rank, 1] + between + sums[end, 1] - sums[drop + 1, 1])


@kernel
def _shortlist(
    window: Window,
    max_ads: int,
    layout: Layout,
    own: tuple[Floats, Floats, float],
    guided: tuple[Floats, Floats, float],
) -> Ints:
    """Return the allowed moves (drop, add) of highest bound, of those that could gain."""
    spots, size = layout.spots, len(layout.spots)
    moves = np.full((_SHORTLIST + 1, 2), _NONE)
    bounds = np.full(_SHORTLIST + 1, layout.value * (1 + _LEAST_GAIN))
    (own_gains, own_sums, own_prices), (gains, sums, prices) = own, guided
    count, rank = 0, 0
    for add in range(_NONE, len(window.slot)):
        if rank < size and spots[rank] == add:
            rank += 1
            continue
        # A neighbour that is too close is the one that has to go.
        first, last = _NONE if add != _NONE and size < max_ads else 0, size - 1
        if add != _NONE and rank and window.after[spots[rank - 1]] > add:
            first = last = rank - 1
        if add != _NONE and rank < size and window.after[add] > spots[rank]:
            first, last = rank, min(last, rank)
        for drop in range(first, last + 1):
            bound = prices + _bound(gains, sums, drop, add, rank)
            if bound <= bounds[_SHORTLIST - 1]:
                continue
            bound = min(bound, own_prices + _bound(own_gains, own_sums, drop, add, rank))
            k = count
            while k and bounds[k - 1] < bound:
                bounds[k], moves[k, 0], moves[k, 1] = (
                    bounds[k - 1],
                    moves[k - 1, 0],
                    moves[k - 1, 1],
                )
                k -= 1
            if bound > bounds[_SHORTLIST - 1] or k < count:
                bounds[k], moves[k, 0], moves[k, 1] = bound, drop, add
                count = min(count + 1, _SHORTLIST)
    return moves[:count]


@kernel
def _moved(spots: Ints, drop: int, add: int) -> Ints:
    moved, size = np.empty(len(spots) + 1, np.int64), 0
    for k in range(len(spots) + 1):
        if add != _NONE and (k == len(spots) or add < spots[k]):
            moved[size], add = add, _NONE
            size += 1
        if k < len(spots) and k != drop:
            moved[size] = spots[k]
            size += 1
    return moved[:size]

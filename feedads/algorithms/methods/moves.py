"""Local search over a solution's slots: add one, drop one, or move one."""

import numpy as np

from feedads.algorithms.methods.solution import Solution, fill
from feedads.algorithms.methods.window import Window
from feedads.model.arrays import Floats, Ints
from feedads.runtime.kernel import kernel

_NONE = -1
_LEAST_GAIN = 1e-6  # relative
_SHORTLIST = 8
_TRIALS = 40


@kernel
def polish(window: Window, solution: Solution, guide: Floats) -> Solution:
    """First-improvement local search. At most _TRIALS moves are tried by an exact assignment.

    Any prices bound what a set of slots can earn. Moves are ranked by the lower of two such
    bounds: under the solution's own prices, and under the `guide` prices. A round costs O(edges +
    slots x placed) and its assignments.
    """
    trials = _TRIALS
    while trials > 0 and window.effort.reads[0] > 0:
        window.effort.reads[0] -= 4 * window.n_edges + 2 * len(window.reach) * len(solution.slots)
        own = _running_bounds(window, solution.slots, solution.price)
        guided = _running_bounds(window, solution.slots, guide)
        before = solution.value
        for move in _shortlist(window, solution, own, guided):
            trial = fill(window, _moved(solution.slots, move[0], move[1]))
            trials -= 1
            solution = trial if trial.value > before * (1 + _LEAST_GAIN) else solution
            if solution.value > before or window.effort.reads[0] <= 0:
                break
        if solution.value == before:
            break
    return solution


@kernel
def _running_bounds(window: Window, slots: Ints, price: Floats) -> tuple[Floats, Floats, float]:
    """Return what is needed to bound any move in constant time.

    That is each slot's best priced gain with one ad fewer above it, as many, and one more; the
    running sums of those over `slots`; and the sum of the prices.
    """
    gains, sums = np.empty((len(window.reach), 3)), np.zeros((len(slots) + 1, 3))
    edges, stay_ad, k, weight, total = window.edges, window.stay_ad, 0, 1.0, 0.0
    for slot in range(len(window.reach)):
        low, high = edges.start[slot], edges.stop[slot]
        ads, rewards = edges.ad[low:high], edges.reward[low:high]
        scale = window.reach[slot] * weight
        higher, lower = scale / stay_ad, scale * stay_ad
        fewer, same, more = 0.0, 0.0, 0.0
        for edge in range(len(ads)):
            charge = price[np.uint32(ads[edge])]
            fewer = max(fewer, higher * rewards[edge] - charge)
            same = max(same, scale * rewards[edge] - charge)
            more = max(more, lower * rewards[edge] - charge)
        gains[slot, 0], gains[slot, 1], gains[slot, 2] = fewer, same, more
        if k < len(slots) and slots[k] == slot:
            for shift in range(3):
                sums[k + 1, shift] = sums[k, shift] + gains[slot, shift]
            k, weight = k + 1, weight * stay_ad
    for each in price:
        total += each
    return gains, sums, total


@kernel
def _bound(gains: Floats, sums: Floats, drop: int, add: int, rank: int) -> float:
    """Bound the solution without its ad number `drop`, with the slot `add` before ad `rank`."""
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
    solution: Solution,
    own: tuple[Floats, Floats, float],
    guided: tuple[Floats, Floats, float],
) -> Ints:
    """Return the allowed moves (drop, add) of highest bound, of those that could gain."""
    slots, size = solution.slots, len(solution.slots)
    moves = np.full((_SHORTLIST + 1, 2), _NONE)
    bounds = np.full(_SHORTLIST + 1, solution.value * (1 + _LEAST_GAIN))
    (own_gains, own_sums, own_prices), (gains, sums, prices) = own, guided
    count, rank = 0, 0
    for add in range(_NONE, len(window.reach)):
        if rank < size and slots[rank] == add:
            rank += 1
            continue
        # A neighbour that is too close is the one that has to go.
        first, last = _NONE if add != _NONE and size < window.max_ads else 0, size - 1
        if add != _NONE and rank and window.after[slots[rank - 1]] > add:
            first = last = rank - 1
        if add != _NONE and rank < size and window.after[add] > slots[rank]:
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
def _moved(slots: Ints, drop: int, add: int) -> Ints:
    moved, size = np.empty(len(slots) + 1, np.int64), 0
    for k in range(len(slots) + 1):
        if add != _NONE and (k == len(slots) or add < slots[k]):
            moved[size], add = add, _NONE
            size += 1
        if k < len(slots) and k != drop:
            moved[size] = slots[k]
            size += 1
    return moved[:size]

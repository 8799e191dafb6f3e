"""Local search over a solution's slots: add one, drop one, or move one."""

import numpy as np

from feedads.algorithms.methods.placing import span
from feedads.algorithms.methods.solution import Solution, improve
from feedads.algorithms.methods.window import Window
from feedads.model.arrays import Floats, Ints
from feedads.runtime.kernel import kernel

_NONE = -1
_LEAST_GAIN = 1e-6  # relative
_SHORTLIST = 6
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
        before = solution.value
        for move in _shortlist(window, solution, guide):
            trial = improve(window, solution, _moved(solution.slots, move[0], move[1]))
            trials -= 1
            solution = trial if trial.value > before * (1 + _LEAST_GAIN) else solution
            if solution.value > before or window.effort.reads[0] <= 0:
                break
        if solution.value == before:
            break
    return solution


@kernel
def _move_bounds(window: Window, slots: Ints, price: Floats) -> tuple[Floats, float]:
    """Return a table `worth`, and the bound on `slots`, which together bound any move.

    A move adds `worth[add, up] - worth[drop, up]`, where `up` is 1 if the ad moves up the feed.
    An entry is the slot's best priced gain, plus what the ads above it would earn more with one
    ad fewer above each. The last row, _NONE, is for the end of the feed.
    """
    (start, stop, ads, rewards, _), stay_ad = window.edges, window.stay_ad
    worth = np.empty((len(window.reach) + 1, 2))
    k, weight, bound, with_fewer, with_more = 0, 1.0, 0.0, 0.0, 0.0
    for slot in range(len(window.reach)):
        scale = window.reach[slot] * weight
        higher, lower = scale / stay_ad, scale * stay_ad
        fewer, same, more = 0.0, 0.0, 0.0
        for edge in span(start[slot], stop[slot]):
            reward, charge = rewards[edge], price[np.uint32(ads[edge])]
            fewer = max(fewer, higher * reward - charge)
            same = max(same, scale * reward - charge)
            more = max(more, lower * reward - charge)
        worth[slot, 0], worth[slot, 1] = with_fewer + fewer, same - with_more
        if k < len(slots) and slots[k] == slot:
            with_fewer, with_more = with_fewer + (fewer - same), with_more + (more - same)
            k, weight, bound = k + 1, weight * stay_ad, bound + same
    worth[_NONE, 0], worth[_NONE, 1] = with_fewer, -with_more
    for each in price:
        bound += each
    return worth, bound


@kernel
def _shortlist(window: Window, solution: Solution, guide: Floats) -> Ints:
    """Return the allowed moves (drop, add) of highest bound, of those that could gain."""
    slots, size, after = solution.slots, len(solution.slots), window.after
    own, own_bound = _move_bounds(window, slots, solution.price)
    guided, guided_bound = _move_bounds(window, slots, guide)
    moves = np.full((_SHORTLIST + 1, 2), _NONE)
    bounds = np.full(_SHORTLIST + 1, solution.value * (1 + _LEAST_GAIN))
    count, rank, has_room = 0, 0, size < min(window.max_ads, window.edges.n_ads)
    for add in range(_NONE, len(after)):
        if rank < size and slots[rank] == add:
            rank += 1
            continue
        # A neighbour that is too close is the one that has to go.
        first, last = _NONE if add != _NONE and has_room else 0, size - 1
        if add != _NONE and rank and after[slots[rank - 1]] > add:
            first = last = rank - 1
        if add != _NONE and rank < size and after[add] > slots[rank]:
            first, last = rank, min(last, rank)
        for number in range(first, last + 1):
            drop = _NONE if number == _NONE else slots[number]
            up = int(drop == _NONE or _NONE < add < drop)
            bound = min(
                own_bound + own[add, up] - own[drop, up],
                guided_bound + guided[add, up] - guided[drop, up],
            )
            if bound > bounds[_SHORTLIST - 1]:
                k, count = count, min(count + 1, _SHORTLIST)
                while k and bounds[k - 1] < bound:
                    moves[k, 0], moves[k, 1] = moves[k - 1, 0], moves[k - 1, 1]
                    bounds[k], k = bounds[k - 1], k - 1
                bounds[k], moves[k, 0], moves[k, 1] = bound, drop, add
    return moves[:count]


@kernel
def _moved(slots: Ints, drop: int, add: int) -> Ints:
    moved, size = np.empty(len(slots) + 1, np.int64), 0
    for k in range(len(slots) + 1):
        if add != _NONE and (k == len(slots) or add < slots[k]):
            moved[size], add = add, _NONE
            size += 1
        if k < len(slots) and slots[k] != drop:
            moved[size] = slots[k]
            size += 1
    return moved[:size]

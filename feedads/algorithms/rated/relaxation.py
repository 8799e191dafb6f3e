"""The Lagrangian relaxation of "each bidder once" and of the cap, on a grid of reader shares.

Let w be the share of readers that the ads so far have kept. Under prices, the most that a path can
earn from state j on is V_j(w), a maximum of lines in w. So it is convex with V_j(0) = 0, and a
chord between two grid points lies above it: whatever the grid, the bound stays true.

`price[i]` is bidder i's multiplier, and the last entry is the cap's.
"""

import math
from typing import NamedTuple

import numpy as np

from feedads.algorithms.rated.paths import Path, Rated
from feedads.model.arrays import Floats, Ints
from feedads.runtime.kernel import kernel

_LEAST_SPAN = 0.05


class Grid(NamedTuple):
    """Geometric, so that an edge moves every point on by the same number of points."""

    weight: Floats  # twice `size` and one; past the first `size`, V is the chord to 0
    size: int
    shift: Floats  # of each edge, in points
    near: Floats  # what the two points around it weigh in the chord
    far: Floats


@kernel
def build_grid(rated: Rated, path: Path, size: int, most_span: float) -> Grid:
    """Cover the shares that a good path meets, down to exp(-most_span). O(edges)."""
    span, longest = _LEAST_SPAN, 0.0
    for edge in path.edges:
        span, longest = span - math.log(rated.stay[edge]), max(longest, 1 - rated.stay[edge])
    step = min(1.1 * span + longest, most_span) / (size - 1)
    weight, n_edges = np.empty(2 * size + 1), len(rated.stay)
    for point in range(len(weight)):
        weight[point] = math.exp(-step * point)
    shift, near, far = np.empty(n_edges), np.empty(n_edges), np.empty(n_edges)
    for edge, stay in enumerate(rated.stay):
        if edge and stay == rated.stay[edge - 1]:
            shift[edge], near[edge], far[edge] = shift[edge - 1], near[edge - 1], far[edge - 1]
            continue
        shift[edge] = -math.log(stay) / step
        point = int(min(shift[edge], size))
        if point == size:
            near[edge], far[edge] = stay / weight[size], 0.0
        else:
            near[edge] = (stay - weight[point + 1]) / (weight[point] - weight[point + 1])
            far[edge] = 1.0 - near[edge]
    return Grid(weight, size, shift, near, far)


@kernel
def values_to_go(rated: Rated, grid: Grid, price: Floats) -> Floats:
    """Return an upper bound on V at each state and point, by one backward pass. O(edges x size).

    A path ends with the most that the window's tail could add.
    """
    window, (weight, size, shift, near, far) = rated.window, grid
    start, stop, bidders, reward, _ = window.edges
    to_go, here = np.empty((len(start) + 1, len(weight))), np.empty(size)
    for point in range(len(weight)):
        to_go[-1, point] = window.tail * weight[point]
    for j in range(len(start) - 1, -1, -1):
        later = to_go[window.after[j]]
        for point in range(size):
            here[point] = to_go[rated.skip[j], point]
        for edge in range(start[j], stop[j]):
            gain, charge = window.reach[j] * reward[edge], price[bidders[edge]] + price[-1]
            if gain <= charge:
                continue
            first, one, other = np.uint64(min(shift[edge], size)), near[edge], far[edge]
            for point in range(size):
                at = first + np.uint64(point)
                onward = one * later[at] + other * later[at + np.uint64(1)]
                placing = gain * weight[point] - charge + onward
                here[point] = placing if placing > here[point] else here[point]
        slope = here[-1] / weight[size - 1]
        for point in range(len(weight)):
            to_go[j, point] = here[point] if point < size else slope * weight[point]
    return to_go


@kernel
def chord(to_go: Floats, state: int, weight: Floats, share: float, place: float) -> float:
    """Return the bound on V at a share that lies `place` points down the grid."""
    point = np.uint64(min(place, len(weight) - 2))
    below = point + np.uint64(1)
    if place >= len(weight) - 2:
        return float(to_go[state, below] * share / weight[below])
    part = (share - weight[below]) / (weight[point] - weight[below])
    return float(to_go[state, below] + part * (to_go[state, point] - to_go[state, below]))


@kernel
def total_price(price: Floats, max_ads: int) -> float:
    total = float(price[-1] * max_ads)
    for each in price[:-1]:
        total += each
    return total


@kernel
def longest_path(rated: Rated, grid: Grid, price: Floats, to_go: Floats, turn: int) -> Ints:
    """Walk down by the bounds. It may repeat a bidder, and pass the cap. O(edges).

    Each `turn` favours another edge among ties.
    """
    window, stay, weight, shift = rated.window, rated.stay, grid.weight, grid.shift
    start, stop, bidders, reward, _ = window.edges
    edges, count, share, place, j = np.empty(len(start), np.int64), 0, 1.0, 0.0, 0
    while j < len(start):
        later, scale = window.after[j], share * window.reach[j]
        best, best_value = -1, chord(to_go, rated.skip[j], weight, share, place)
        most = chord(to_go, later, weight, share, place)
        edge = start[j] + (turn + count) % (stop[j] - start[j])
        for _ in range(stop[j] - start[j]):
            value = scale * reward[edge] - price[bidders[edge]] - price[-1]
            if value + most > best_value:
                value += chord(to_go, later, weight, share * stay[edge], place + shift[edge])
                if value > best_value:
                    best, best_value = edge, value
            edge = edge + 1 if edge + 1 < stop[j] else start[j]
        if best < 0:
            j = rated.skip[j]
        else:
            edges[count], count, j = best, count + 1, later
            share, place = share * stay[best], place + shift[best]
    return edges[:count]

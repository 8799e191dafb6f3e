"""The Lagrangian relaxation: allocations as paths through the states (slot, ads shown so far).

One arc skips a slot. Another places an ad, and moves one layer on to the first slot that `min_gap`
allows. Every rule but "each ad once" is in the graph's shape. That one is relaxed: `price[i]` is ad
i's multiplier, and is taken off its arcs. For any prices of 0 or more, their sum plus the longest
path is an upper bound on the optimum.
"""

from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.placing import span
from feedads.algorithms.methods.window import Window
from feedads.model.arrays import Floats, Ints
from feedads.runtime.kernel import kernel

_MOST_STATES = 10_000_000  # 240 MB of tables
_BRUTE_FORCE = 1_000  # (ad, layer) pairs, below which a vectorised loop over them all is quicker


class Graph(NamedTuple):
    """If `loops`, an ad in the last layer stays in it: it costs no attention and is not counted.

    That can only raise a path's value, so bounds stay true.
    """

    window: Window
    weight: Floats  # the share of readers left after each number of ads
    loops: bool


@kernel
def most_ads(window: Window) -> int:
    """Return how many ads could fit in the window without `max_ads`."""
    count, j = 0, 0
    while j < len(window.after) and count < window.edges.n_ads:
        count, j = count + 1, window.after[j]
    return count


@kernel
def build_graph(window: Window, share: float) -> Graph:
    """Keep the layers that can change the optimum by more than `share` of it, as size allows."""
    room = most_ads(window)
    if window.stay_ad == 1 and window.max_ads >= room:
        return Graph(window, np.ones(1), True)
    total, best_single = 0.0, 0.0
    for j in range(len(window.reach)):
        total += window.reach[j] * window.top[j]
        best_single = max(best_single, window.reach[j] * window.top[j])
    all_layers = min(room, window.max_ads) + 1
    most = min(all_layers, _MOST_STATES // len(window.reach))
    weight, size = np.ones(all_layers), 1
    while size < most and weight[size - 1] * total > share * best_single:
        weight[size] = weight[size - 1] * window.stay_ad
        size += 1
    return Graph(window, weight[:size], size < all_layers)


@kernel
def priced_gains(graph: Graph, price: Floats) -> Floats:
    """Return the value of each state's best placing arc, or -infinity where it has none.

    In one slot, each ad is a line in the layer's weight, and the gains are their upper envelope.
    One that loses in every layer is left out, as a skip beats it. O((edges + states) x log layers).
    """
    (start, stop, ads, rewards, n_ads), reach = graph.window.edges, graph.window.reach
    after, weight = graph.window.after, graph.weight
    gains = np.full((len(reach), len(weight)), -np.inf)
    lines, spans = np.empty((n_ads, 2)), np.empty((64, 4), np.int64)
    n_layers, next_fit = 0, 0  # a path gets to no more layers than one that places all it can
    for j in range(len(reach)):
        if j == next_fit and n_layers < len(weight) - (not graph.loops):
            n_layers, next_fit = n_layers + 1, after[j]
        # An unpriced ad beats every ad of a lower reward, in all layers.
        here, unpriced, count = reach[j], 0.0, 0
        for edge in span(start[j], stop[j]):
            reward, charge = rewards[edge], price[np.uint32(ads[edge])]
            lines[np.uint32(count), 0], lines[np.uint32(count), 1] = here * reward, charge
            count += (reward > unpriced) & (here * reward >= charge)
            unpriced = max(unpriced, reward if charge == 0 else 0.0)
        spans[0, 0], spans[0, 1], spans[0, 2], spans[0, 3] = 0, n_layers, 0, count
        _upper_envelope(gains, j, weight, lines, spans)
    return gains


@kernel
def _upper_envelope(gains: Floats, slot: int, weight: Floats, lines: Floats, spans: Ints) -> None:
    """Raise a slot's gains to the best `slope * weight - price` of some (slope, price) lines.

    Divide and conquer over the layers. The line that is best in the middle is applied to them
    all, and another goes on only to the side at whose end it beats that one. `spans` is the
    stack of (layers, lines) ranges, and starts with one.
    """
    depth = 1
    while depth:
        depth -= 1
        low, high, first, end = spans[depth, 0], spans[depth, 1], spans[depth, 2], spans[depth, 3]
        is_small = (high - low) * (end - first) <= _BRUTE_FORCE or min(high - low, end - first) < 4
        middle, best, best_value = (low + high) // 2, first, -np.inf
        for k in range(first, first if is_small else end):
            if lines[k, 0] * weight[middle] - lines[k, 1] > best_value:
                best, best_value = k, lines[k, 0] * weight[middle] - lines[k, 1]
        last = end - 1 if is_small else best
        for k in range(best, last + 1, 4):  # four at once, as a short loop is mostly overhead
            b, c, d = min(k + 1, last), min(k + 2, last), min(k + 3, last)
            s0, s1, s2, s3 = lines[k, 0], lines[b, 0], lines[c, 0], lines[d, 0]
            p0, p1, p2, p3 = lines[k, 1], lines[b, 1], lines[c, 1], lines[d, 1]
            for layer in span(low, high):
                at = weight[layer]
                one, two = max(s0 * at - p0, s1 * at - p1), max(s2 * at - p2, s3 * at - p3)
                gains[slot, layer] = max(gains[slot, layer], one, two)
        slope, price = lines[best, 0], lines[best, 1]
        for side in range(0 if is_small else 2):
            at, kept = weight[high - 1 if side else low], first
            for k in range(first, end):
                if lines[k, 0] * at - lines[k, 1] > slope * at - price:
                    lines[k, 0], lines[kept, 0] = lines[kept, 0], lines[k, 0]
                    lines[k, 1], lines[kept, 1] = lines[kept, 1], lines[k, 1]
                    kept += 1
            spans[depth, 0], spans[depth, 1] = (middle + 1, high) if side else (low, middle)
            spans[depth, 2], spans[depth, 3], first, depth = first, kept, kept, depth + 1


@kernel
def values_to_go(graph: Graph, gains: Floats) -> Floats:
    """Return the longest path from each state, by backward dynamic programming. O(states).

    A path ends with the most that the window's tail could add.
    """
    size, n_layers = gains.shape
    to_go, after, last = np.empty((size + 1, n_layers)), graph.window.after, n_layers - 1
    for layer in range(n_layers):
        to_go[size, layer] = graph.window.tail * graph.weight[layer]
    for j in range(size - 1, -1, -1):
        onward = after[j]
        for layer in range(last):
            to_go[j, layer] = max(gains[j, layer] + to_go[onward, layer + 1], to_go[j + 1, layer])
        to_go[j, last] = max(gains[j, last] + to_go[onward, last], to_go[j + 1, last])
    return to_go


@kernel
def dual_bound(price: Floats, to_go: Floats) -> float:
    bound = float(to_go[0, 0])
    for each in price:
        bound += each
    return bound


@kernel
def next_layer(table: Floats, layer: int) -> int:
    return int(min(layer + 1, table.shape[1] - 1))


@kernel
def places_at(after: Ints, gains: Floats, to_go: Floats, slot: int, layer: int) -> bool:
    """Tell whether a longest path from this state begins by placing an ad."""
    onward = to_go[after[slot], next_layer(gains, layer)]
    return bool(gains[slot, layer] + onward >= to_go[slot, layer])


@kernel
def longest_path(after: Ints, gains: Floats, to_go: Floats) -> tuple[Ints, Ints]:
    """Return the slots and layers at which a longest path places its ads."""
    slots, layers = np.empty(len(gains), np.int64), np.empty(len(gains), np.int64)
    size, j, layer = 0, 0, 0
    while j < len(gains):
        if places_at(after, gains, to_go, j, layer):
            slots[size], layers[size] = j, layer
            size, j, layer = size + 1, after[j], next_layer(gains, layer)
        else:
            j += 1
    return slots[:size], layers[:size]


@kernel
def best_edge(graph: Graph, price: Floats, slot: int, layer: int, turn: int) -> int:
    """Return the edge of a state's best placing arc. Each `turn` favours another among ties."""
    edges, reach, weight = graph.window.edges, graph.window.reach[slot], graph.weight[layer]
    low, high = edges.start[slot], edges.stop[slot]
    best, best_value, first = -1, -np.inf, low + turn % (high - low)
    for begin, end in ((first, high), (low, first)):
        for edge in span(begin, end):
            value = reach * edges.reward[edge] * weight - price[np.uint32(edges.ad[edge])]
            if (value > best_value) & (edges.reward[edge] > 0):
                best, best_value = int(np.int64(edge)), value
    return best

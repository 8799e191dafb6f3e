"""The Lagrangian relaxation: allocations as paths through the states (slot, ads shown so far).

One arc skips a slot. Another places an ad, and moves one layer on to the first slot that `min_gap`
allows. Every rule but "each ad once" is in the graph's shape. That one is relaxed: `price[i]` is ad
i's multiplier, and is taken off its arcs. For any prices of 0 or more, their sum plus the longest
path is an upper bound on the optimum.
"""

from typing import NamedTuple

import numpy as np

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
    O((edges + states) x log layers) at worst.
    """
    window, edges, n_layers = graph.window, graph.window.edges, len(graph.weight)
    gains = np.full((len(window.reach), n_layers), -np.inf)
    lines, spans = np.empty((edges.n_ads, 2)), np.empty((64, 4), np.int64)
    for j in range(len(window.reach)):
        low, high = edges.start[j], edges.stop[j]
        ads, rewards = edges.ad[low:high], edges.reward[low:high]
        # The best unpriced ad beats every ad of a lower reward, in all layers.
        unpriced = 0.0
        for k in range(len(ads)):
            if rewards[k] > unpriced and price[np.uint32(ads[k])] == 0:
                unpriced = rewards[k]
        lines[0, 0], lines[0, 1], count = window.reach[j] * unpriced, 0.0, int(unpriced > 0)
        for k in range(len(ads)):
            if rewards[k] > unpriced:
                lines[count, 0] = window.reach[j] * rewards[k]
                lines[count, 1], count = price[np.uint32(ads[k])], count + 1
        size = min(j + 1, n_layers if graph.loops else n_layers - 1)
        _upper_envelope(gains[j, :size], graph.weight, lines, count, spans)
    return gains


@kernel
def _upper_envelope(row: Floats, weight: Floats, lines: Floats, count: int, spans: Ints) -> None:
    """Raise `row` to the best `slope * weight - price` of the first `count` (slope, price) lines.

    Divide and conquer over the layers. The line that is best in the middle is applied to them
    all, and another goes on only to the side at whose end it beats that one. `spans` is the
    stack, of (layers, lines) ranges.
    """
    spans[0, 0], spans[0, 1], spans[0, 2], spans[0, 3], depth = 0, len(row), 0, count, 1
    while depth:
        depth -= 1
        low, high, first, end = spans[depth, 0], spans[depth, 1], spans[depth, 2], spans[depth, 3]
        if (high - low) * (end - first) <= _BRUTE_FORCE or high - low < 4 or end - first < 4:
            for k in range(first, end):
                _raise(row[low:high], weight[low:high], lines[k, 0], lines[k, 1])
            continue
        middle, best, best_value = (low + high) // 2, first, -np.inf
        for k in range(first, end):
            if lines[k, 0] * weight[middle] - lines[k, 1] > best_value:
                best, best_value = k, lines[k, 0] * weight[middle] - lines[k, 1]
        slope, price = lines[best, 0], lines[best, 1]
        _raise(row[low:high], weight[low:high], slope, price)
        for side in range(2):
            at, kept = weight[high - 1 if side else low], first
            for k in range(first, end):
                if lines[k, 0] * at - lines[k, 1] > slope * at - price:
                    lines[k, 0], lines[kept, 0] = lines[kept, 0], lines[k, 0]
                    lines[k, 1], lines[kept, 1] = lines[kept, 1], lines[k, 1]
                    kept += 1
            spans[depth, 0], spans[depth, 1] = (middle + 1, high) if side else (low, middle)
            spans[depth, 2], spans[depth, 3], first, depth = first, kept, kept, depth + 1


@kernel
def _raise(row: Floats, weight: Floats, slope: float, price: float) -> None:
    for layer in range(len(row)):
        value = slope * weight[layer] - price
        row[layer] = value if value > row[layer] else row[layer]


@kernel
def values_to_go(graph: Graph, gains: Floats) -> Floats:
    """Return the longest path from each state, by backward dynamic programming. O(states).

    A path ends with the most that the window's tail could add.
    """
    size, n_layers = gains.shape
    to_go = np.empty((size + 1, n_layers))
    for layer in range(n_layers):
        to_go[size, layer] = graph.window.tail * graph.weight[layer]
    for j in range(size - 1, -1, -1):
        here, skipped, placed = to_go[j], to_go[j + 1], to_go[graph.window.after[j]]
        for layer in range(n_layers - 1):
            here[layer] = max(gains[j, layer] + placed[layer + 1], skipped[layer])
        here[-1] = max(gains[j, -1] + placed[-1], skipped[-1])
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
    best, best_value, edge = -1, -np.inf, low + turn % (high - low)
    for _ in range(high - low):
        value = reach * edges.reward[edge] * weight - price[edges.ad[edge]]
        if value > best_value and edges.reward[edge] > 0:
            best, best_value = edge, value
        edge = edge + 1 if edge + 1 < high else low
    return best

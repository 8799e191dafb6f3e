"""Allocations as paths through the states (spot, ads shown so far).

One arc skips a spot. Another places an ad, and moves one layer on to the first spot that
`min_gap` allows. Every rule but "each ad once" is in the graph's shape. That one is priced: for any
prices of 0 or more, their sum plus the longest path, with each ad's price taken off its arcs,
is an upper bound on the optimum.
"""

from typing import NamedTuple

import numpy as np

from feedads.algorithms.window import Window
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel

# These bound the memory of the tables (240 MB in all) and the time of one pass.
_MOST_STATES = 10_000_000
_MOST_ARCS = 500_000_000


class Graph(NamedTuple):
    """If `loops`, an ad in the last layer stays in it: it costs no attention and is not counted.

    That can only raise a path's value, so bounds stay true.
    """

    window: Window
    weight: Floats  # the share of readers left after each number of ads
    loops: bool


@kernel
def most_ads(edges: Edges, window: Window) -> int:
    """Return how many ads could fit in the window without `max_ads`."""
    count, spot = 0, 0
    while spot < len(window.slot) and count < edges.n_ads:
        count, spot = count + 1, window.after[spot]
    return count


@kernel
def build_graph(edges: Edges, terms: Terms, window: Window, share: float) -> Graph:
    """Keep the layers that can change the optimum by more than `share` of it, as size allows."""
    room = most_ads(edges, window)
    if terms.stay_ad == 1 and terms.max_ads >= room:
        return Graph(window, np.ones(1), True)
    total, best_single = 0.0, 0.0
    for spot in range(len(window.slot)):
        total += window.reach[spot] * window.top[spot]
        best_single = max(best_single, window.reach[spot] * window.top[spot])
    all_layers = min(room, terms.max_ads) + 1
    size_limit = min(_MOST_STATES // len(window.slot), _MOST_ARCS // edges.start[window.slot[-1]])
    weight, size = np.ones(all_layers), 1
    while size < min(all_layers, size_limit) and weight[size - 1] * total > share * best_single:
        weight[size] = weight[size - 1] * terms.stay_ad
        size += 1
    return Graph(window, weight[:size], size < all_layers)


@kernel
def next_layer(graph: Graph, layer: int) -> int:
    return min(layer + 1, len(graph.weight) - 1)


@kernel
def priced_gains(edges: Edges, graph: Graph, price: Floats) -> Floats:
    """Return the value of each state's best placing arc, or -infinity where it has none."""
    window, n_layers = graph.window, len(graph.weight)
    gains = np.full((len(window.slot), n_layers), -np.inf)
    for spot in range(len(window.slot)):
        low, high = edges.start[window.slot[spot] - 1], edges.start[window.slot[spot]]
        row = gains[spot, : min(spot + 1, n_layers if graph.loops else n_layers - 1)]
        # The best unpriced ad beats every ad of a lower reward, in all layers.
        unpriced = 0.0
        for edge in range(low, high):
            if price[np.uint32(edges.ad[edge])] == 0:
                unpriced = max(unpriced, edges.reward[edge])
        if unpriced > 0:
            _raise(row, graph.weight, window.reach[spot] * unpriced, 0.0)
        for edge in range(low, high):
            if edges.reward[edge] > unpriced:
                earning = window.reach[spot] * edges.reward[edge]
                _raise(row, graph.weight, earning, price[np.uint32(edges.ad[edge])])
    return gains


@kernel
def _raise(row: Floats, weight: Floats, earning: float, price: float) -> None:
    for layer in range(len(row)):
        value = earning * weight[layer] - price
        row[layer] = value if value > row[layer] else row[layer]


@kernel
def values_to_go(graph: Graph, gains: Floats) -> Floats:
    """Return the longest path from each state. It ends with the most that the tail could add."""
    size, n_layers = gains.shape
    to_go = np.empty((size + 1, n_layers))
    for layer in range(n_layers):
        to_go[size, layer] = graph.window.tail * graph.weight[layer]
    for spot in range(size - 1, -1, -1):
        here, skipped, placed = to_go[spot], to_go[spot + 1], to_go[graph.window.after[spot]]
        for layer in range(n_layers):
            placing = gains[spot, layer] + placed[min(layer + 1, n_layers - 1)]
            here[layer] = max(placing, skipped[layer])
    return to_go


@kernel
def places_at(graph: Graph, gains: Floats, to_go: Floats, spot: int, layer: int) -> bool:
    """Tell whether a longest path from this state begins by placing an ad."""
    onward = to_go[graph.window.after[spot], next_layer(graph, layer)]
    return bool(gains[spot, layer] + onward >= to_go[spot, layer])


@kernel
def longest_path(graph: Graph, gains: Floats, to_go: Floats) -> tuple[Ints, Ints]:
    """Return the spots and layers at which a longest path places its ads."""
    spots, layers = np.empty(len(gains), np.int64), np.empty(len(gains), np.int64)
    size, spot, layer = 0, 0, 0
    while spot < len(gains):
        if places_at(graph, gains, to_go, spot, layer):
            spots[size], layers[size] = spot, layer
            size, spot, layer = size + 1, graph.window.after[spot], next_layer(graph, layer)
        else:
            spot += 1
    return spots[:size], layers[:size]


@kernel
def best_edge(edges: Edges, graph: Graph, price: Floats, spot: int, layer: int, turn: int) -> int:
    """Return the edge of a state's best placing arc. Each `turn` favours another among ties."""
    slot = graph.window.slot[spot]
    low, count = edges.start[slot - 1], edges.start[slot] - edges.start[slot - 1]
    best, best_value, edge = -1, -np.inf, low + turn % count
    for _ in range(count):
        earning = graph.window.reach[spot] * edges.reward[edge]
        value = earning * graph.weight[layer] - price[edges.ad[edge]]
        if value > best_value and edges.reward[edge] > 0:
            best, best_value = edge, value
        edge = edge + 1 if edge + 1 < low + count else low
    return best

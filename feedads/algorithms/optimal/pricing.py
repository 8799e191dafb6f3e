"""From prices to a proven bound, and to the arcs that the linear programme is missing."""

import numpy as np

from feedads.algorithms.graph import (
    Graph,
    best_edge,
    next_layer,
    places_at,
    priced_gains,
    values_to_go,
)
from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.edges import Edges
from feedads.runtime.kernel import kernel

SKIP = -1

# Paths offered to the programme in one round stop at about this many arcs.
_ARCS_PER_ROUND = 4_000


@kernel
def price_out(
    edges: Edges, graph: Graph, price: Floats, bar: float, turn: int
) -> tuple[float, Ints]:
    """Return the bound under `price`, and rows of (spot, layer, edge or SKIP).

    The arcs are those of the longest path, and of the best paths that skip or fill each spot
    where those are worth more than `bar`.
    """
    gains = priced_gains(edges, graph, price)
    to_go = values_to_go(graph, gains)
    size, n_layers = gains.shape
    arcs = np.empty((_ARCS_PER_ROUND + size + 1, 3), np.int64)
    prices = price.sum()
    so_far, came_from = _values_so_far(graph, gains)
    led_on, led_to = np.zeros(gains.shape, np.bool_), np.zeros(gains.shape, np.bool_)
    led_to[0, 0] = True
    count = _lead_on(graph, gains, to_go, 0, 0, led_on, arcs, 0)
    for choice in range(2 * size):
        spot, placing = choice // 2, choice % 2 == 1
        if count >= _ARCS_PER_ROUND:
            break
        onward = graph.window.after[spot] if placing else spot + 1
        best, best_value = -1, bar - prices
        for layer in range(min(spot + 1, n_layers)):
            value = so_far[spot, layer] + to_go[onward, layer]
            if placing:
                value = so_far[spot, layer] + gains[spot, layer]
                value += to_go[onward, next_layer(graph, layer)]
            if value > best_value:
                best, best_value = layer, value
        if best >= 0:
            arcs[count, 0], arcs[count, 1], arcs[count, 2] = spot, best, 0 if placing else SKIP
            count = _lead_to(came_from, spot, best, led_to, arcs, count + 1)
            layer = next_layer(graph, best) if placing else best
            count = _lead_on(graph, gains, to_go, onward, layer, led_on, arcs, count)
    for k in range(count):
        if arcs[k, 2] != SKIP:
            arcs[k, 2] = best_edge(edges, graph, price, arcs[k, 0], arcs[k, 1], turn + k)
    return prices + to_go[0, 0], arcs[:count]


@kernel
def _values_so_far(graph: Graph, gains: Floats) -> tuple[Floats, Ints]:
    """Return the longest path to each state, and the state before it: -1 if it came by a skip."""
    size, n_layers = gains.shape
    so_far = np.full((size + 1, n_layers), -np.inf)
    came_from = np.empty((size + 1, n_layers), np.int64)
    so_far[0, 0] = 0.0
    for spot in range(size):
        onward = graph.window.after[spot]
        for layer in range(min(spot + 1, n_layers)):
            if so_far[spot, layer] > so_far[spot + 1, layer]:
                so_far[spot + 1, layer], came_from[spot + 1, layer] = so_far[spot, layer], -1
            value, above = so_far[spot, layer] + gains[spot, layer], min(layer + 1, n_layers - 1)
            if value > so_far[onward, above]:
                so_far[onward, above], came_from[onward, above] = value, spot * n_layers + layer
    return so_far, came_from


@kernel
def _lead_to(came_from: Ints, spot: int, layer: int, done: Flags, arcs: Ints, count: int) -> int:
    """Note the arcs of the longest path to a state, back to one that is done."""
    while not done[spot, layer]:
        done[spot, layer], source = True, came_from[spot, layer]
        spot, layer = (spot - 1, layer) if source < 0 else divmod(source, done.shape[1])
        arcs[count, 0], arcs[count, 1], arcs[count, 2] = spot, layer, SKIP if source < 0 else 0
        count += 1
    return count


@kernel
def _lead_on(
    graph: Graph,
    gains: Floats,
    to_go: Floats,
    spot: int,
    layer: int,
    done: Flags,
    arcs: Ints,
    count: int,
) -> int:
    """Note the arcs of the longest path from a state, on to one that is done."""
    while spot < len(gains) and not done[spot, layer]:
        done[spot, layer], placing = True, places_at(graph, gains, to_go, spot, layer)
        arcs[count, 0], arcs[count, 1], arcs[count, 2] = spot, layer, 0 if placing else SKIP
        count += 1
        if placing:
            spot, layer = graph.window.after[spot], next_layer(graph, layer)
        else:
            spot += 1
    return count

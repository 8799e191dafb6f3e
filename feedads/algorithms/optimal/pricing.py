"""The pricing step of column generation: a proven bound, and the arcs that the master lacks."""

import numpy as np

from feedads.algorithms.methods.graph import (
    Graph,
    best_edge,
    dual_bound,
    next_layer,
    places_at,
    priced_gains,
    values_to_go,
)
from feedads.model.arrays import Flags, Floats, Ints
from feedads.runtime.kernel import kernel

SKIP = -1

# Paths offered to the programme in one round stop at about this many arcs.
_ARCS_PER_ROUND = 4_000


@kernel
def price_out(graph: Graph, price: Floats, bar: float, turn: int) -> tuple[float, Ints]:
    """Return the bound under `price`, and rows of (slot, layer, edge or SKIP).

    The arcs are those of the longest path, and of the best paths that skip or fill each slot
    where those are worth more than `bar`. They come from one dynamic programme in each direction,
    at the cost of `priced_gains`.
    """
    gains = priced_gains(graph, price)
    to_go = values_to_go(graph, gains)
    size, n_layers = gains.shape
    arcs = np.empty((_ARCS_PER_ROUND + size + 1, 3), np.int64)
    bound = dual_bound(price, to_go)
    so_far, came_from = _values_so_far(graph, gains)
    led_on, led_to = np.zeros(gains.shape, np.bool_), np.zeros(gains.shape, np.bool_)
    led_to[0, 0] = True
    count = _lead_on(graph, gains, to_go, 0, 0, led_on, arcs, 0)
    for choice in range(2 * size):
        slot, placing = choice // 2, choice % 2 == 1
        if count >= _ARCS_PER_ROUND:
            break
        onward = graph.window.after[slot] if placing else slot + 1
        best, best_value = -1, bar - (bound - to_go[0, 0])
        for layer in range(min(slot + 1, n_layers)):
            value = so_far[slot, layer] + to_go[onward, layer]
            if placing:
                value = so_far[slot, layer] + gains[slot, layer]
                value += to_go[onward, next_layer(gains, layer)]
            if value > best_value:
                best, best_value = layer, value
        if best >= 0:
            arcs[count, 0], arcs[count, 1], arcs[count, 2] = slot, best, 0 if placing else SKIP
            count = _lead_to(came_from, slot, best, led_to, arcs, count + 1)
            layer = next_layer(gains, best) if placing else best
            count = _lead_on(graph, gains, to_go, onward, layer, led_on, arcs, count)
    for k in range(count):
        if arcs[k, 2] != SKIP:
            arcs[k, 2] = best_edge(graph, price, arcs[k, 0], arcs[k, 1], turn + k)
    return bound, arcs[:count]


@kernel
def _values_so_far(graph: Graph, gains: Floats) -> tuple[Floats, Ints]:
    """Return the longest path to each state, and the state before it: -1 if it came by a skip."""
    size, n_layers = gains.shape
    so_far = np.full((size + 1, n_layers), -np.inf)
    came_from = np.empty((size + 1, n_layers), np.int64)
    so_far[0, 0] = 0.0
    for slot in range(size):
        onward = graph.window.after[slot]
        for layer in range(min(slot + 1, n_layers)):
            if so_far[slot, layer] > so_far[slot + 1, layer]:
                so_far[slot + 1, layer], came_from[slot + 1, layer] = so_far[slot, layer], -1
            value, above = so_far[slot, layer] + gains[slot, layer], min(layer + 1, n_layers - 1)
            if value > so_far[onward, above]:
                so_far[onward, above], came_from[onward, above] = value, slot * n_layers + layer
    return so_far, came_from


@kernel
def _lead_to(came_from: Ints, slot: int, layer: int, done: Flags, arcs: Ints, count: int) -> int:
    """Note the arcs of the longest path to a state, back to one that is done."""
    while not done[slot, layer]:
        done[slot, layer], source = True, came_from[slot, layer]
        slot, layer = (slot - 1, layer) if source < 0 else divmod(source, done.shape[1])
        arcs[count, 0], arcs[count, 1], arcs[count, 2] = slot, layer, SKIP if source < 0 else 0
        count += 1
    return count


@kernel
def _lead_on(
    graph: Graph,
    gains: Floats,
    to_go: Floats,
    slot: int,
    layer: int,
    done: Flags,
    arcs: Ints,
    count: int,
) -> int:
    """Note the arcs of the longest path from a state, on to one that is done."""
    while slot < len(gains) and not done[slot, layer]:
        done[slot, layer], placing = True, places_at(graph.window.after, gains, to_go, slot, layer)
        arcs[count, 0], arcs[count, 1], arcs[count, 2] = slot, layer, 0 if placing else SKIP
        count += 1
        if placing:
            slot, layer = graph.window.after[slot], next_layer(gains, layer)
        else:
            slot += 1
    return count

"""Depth-first branch and bound, for a small feed on which the prices leave a wide gap."""

import numpy as np

from feedads.algorithms.methods.graph import Graph, dual_bound, priced_gains, values_to_go
from feedads.algorithms.methods.solution import Solution, valued
from feedads.model.arrays import Floats
from feedads.runtime.kernel import kernel


@kernel
def enumerate_paths(
    graph: Graph, price: Floats, best: Solution, slack: float, steps: int
) -> tuple[Solution, float]:
    """Try every allocation that could beat the best by more than the share `slack`.

    A node's bound is what it has earned, plus the prices of the ads that are unused and still
    have an edge, plus the longest priced path onward. Returns the best solution, and a bound
    on the optimum, which is infinite if the `steps` ran out.
    """
    window, edges, size = graph.window, graph.window.edges, len(graph.window.reach)
    to_go, last_layer = values_to_go(graph, priced_gains(graph, price)), len(graph.weight) - 1
    last_slot, used = np.full(edges.n_ads, -1), np.zeros(edges.n_ads, np.bool_)
    for j in range(size):
        for edge in range(edges.start[j], edges.stop[j]):
            last_slot[edges.ad[edge]] = j
    ahead = np.zeros(size + 1)  # the prices of the ads that have an edge from each slot on
    for ad in range(edges.n_ads):
        ahead[max(last_slot[ad], 0)] += price[ad]
    for j in range(size - 1, -1, -1):
        ahead[j] += ahead[j + 1]
    # With `depth` ads placed, the next to try is `edge_at[depth]`, in the slot `slots[depth]`.
    slots, edge_at = np.zeros(size + 1, np.int64), np.full(size + 1, edges.start[0])
    ads, earned, weight = np.empty(size, np.int64), np.zeros(size + 1), np.ones(size + 1)
    depth, found, value = 0, 0, best.value
    found_slots, found_ads = np.empty(size, np.int64), np.empty(size, np.int64)
    while depth >= 0 and steps > 0:
        j, bar, spare = slots[depth], value * (1 + slack), ahead[slots[depth]]
        for k in range(depth):
            spare -= price[ads[k]] if last_slot[ads[k]] >= j else 0.0
        bound = earned[depth] + spare + to_go[j, min(depth, last_layer)]
        steps -= 1 + depth // 4
        if j == size or depth == window.max_ads or bound <= bar:
            depth -= 1
            if depth >= 0:
                used[ads[depth]] = False
            continue
        onward = earned[depth] + spare + to_go[window.after[j], min(depth + 1, last_layer)]
        for edge in range(edge_at[depth], edges.stop[j]):
            ad, gain = edges.ad[edge], window.reach[j] * weight[depth] * edges.reward[edge]
            steps -= 1
            if gain > 0 and not used[ad] and onward + gain - price[ad] > bar:
                ads[depth], edge_at[depth], used[ad] = ad, edge + 1, True
                earned[depth + 1] = earned[depth] + gain
                weight[depth + 1], depth = weight[depth] * window.stay_ad, depth + 1
                if earned[depth] > value:
                    found, value = depth, earned[depth]
                    for k in range(depth):
                        found_slots[k], found_ads[k] = slots[k], ads[k]
                j = window.after[j] - 1
                break
        slots[depth], edge_at[depth] = j + 1, edges.start[min(j + 1, size - 1)]
    if found:
        best = valued(window, found_slots[:found], found_ads[:found], best.price)
    searched = max(best.value * (1 + slack), best.value + window.tail) if depth < 0 else np.inf
    return best, min(searched, dual_bound(price, to_go))

"""The default algorithm: nearly the optimum, at close to a greedy's price."""

import numpy as np

from feedads.algorithms.backward import backward_proxy_kernel
from feedads.algorithms.global_greedy import global_greedy_kernel
from feedads.algorithms.graph import (
    best_edge,
    build_graph,
    longest_path,
    most_ads,
    priced_gains,
    values_to_go,
)
from feedads.algorithms.layout import Layout, better_of, complete, fill, reprice, spots_of
from feedads.algorithms.moves import polish
from feedads.algorithms.repeating import best_with_repeats
from feedads.algorithms.window import Window, open_window
from feedads.model.arrays import Floats
from feedads.model.edges import Edges
from feedads.model.problem import Choice, Problem, kernel_inputs
from feedads.model.terms import Placed, Terms
from feedads.runtime.kernel import kernel

# The effort is fixed in steps and not in seconds, so that the answer is the same on any machine.
_NEGLIGIBLE_SHARE = 1e-6
_ASSIGNMENT_ROUNDS = 6
_PRICE_ROUNDS = 40
_GAP_PER_ROUND = 5e-4  # the price rounds stop once the proven gap is this times their number


def refined(problem: Problem) -> Choice:
    """Improve the better greedy answer by exact assignments, and then by moving single slots.

    Deterministic, and never worse than `global-greedy` or `backward-proxy`. Exact with `repeat`.
    """
    return Choice(*refined_kernel(*kernel_inputs(problem)))


@kernel
def refined_kernel(edges: Edges, terms: Terms) -> Placed:
    if terms.repeat:
        return best_with_repeats(edges, terms)
    start = global_greedy_kernel(edges, terms)
    if not len(start[0]):
        return start
    if terms.min_gap == 1:
        start = better_of(edges, terms, start, backward_proxy_kernel(edges, terms))
    window = open_window(edges, terms, _NEGLIGIBLE_SHARE)
    layout = fill(edges, window, terms.stay_ad, spots_of(window, start[1]))
    price = layout.price
    if terms.min_gap == 1 and terms.max_ads >= most_ads(edges, window):
        layout, price = _climb_by_assignment(edges, terms, window, layout)
    layout, price = _climb_by_path(edges, terms, window, layout, price)
    layout = polish(edges, terms, window, layout, price)
    return better_of(edges, terms, start, complete(edges, terms, window, layout))


@kernel
def _climb_by_assignment(
    edges: Edges, terms: Terms, window: Window, layout: Layout
) -> tuple[Layout, Floats]:
    """Choose spots by what each pair would add to the current layout, while that gains."""
    price = layout.price
    for _ in range(_ASSIGNMENT_ROUNDS):
        spots, price = reprice(edges, window, terms.stay_ad, layout)
        trial = fill(edges, window, terms.stay_ad, spots)
        if trial.value <= layout.value:
            break
        layout = trial
    return layout, price


@kernel
def _climb_by_path(
    edges: Edges, terms: Terms, window: Window, layout: Layout, price: Floats
) -> tuple[Layout, Floats]:
    """Choose spots by the priced longest path, which can see `min_gap` and `max_ads`.

    A subgradient step raises the price of an ad that the path repeats and lowers that of one it
    leaves out. Steps are in proportion to what the ad earns, which spans orders of magnitude.
    """
    graph = build_graph(edges, terms, window, _NEGLIGIBLE_SHARE)
    price, best_price, best_bound = price.copy(), price, np.inf
    for done in range(1, _PRICE_ROUNDS + 1):
        gains = priced_gains(edges, graph, price)
        to_go = values_to_go(graph, gains)
        bound = price.sum() + to_go[0, 0]
        if bound < best_bound:
            best_price, best_bound = price.copy(), bound
        spots, layers = longest_path(graph, gains, to_go)
        trial = fill(edges, window, terms.stay_ad, spots[: terms.max_ads])
        if trial.value > layout.value:
            layout = trial
        if best_bound <= layout.value * (1 + _GAP_PER_ROUND * done):
            break
        excess, size = np.full(edges.n_ads, -1.0), price.copy()
        for k in range(len(spots)):
            ad = edges.ad[best_edge(edges, graph, price, spots[k], layers[k], k)]
            excess[ad] += 1
            size[ad] = max(size[ad], price[ad] + gains[spots[k], layers[k]])
        norm = 0.0
        for ad in range(edges.n_ads):
            norm += size[ad] * excess[ad] ** 2
        if norm == 0:
            break
        step = (bound - layout.value) / norm / (1 + done / 16)
        for ad in range(edges.n_ads):
            price[ad] = max(0.0, price[ad] + step * size[ad] * excess[ad])
    return layout, best_price

"""The default algorithm: nearly the optimum, with a proof, at close to a greedy's cost.

Once the slots that get an ad are fixed, the best ads are an assignment. So it searches the slots:

1. Start from `global-greedy`, or from `backward-proxy` if there is no spacing and that earns more.
2. Choose slots again, by an assignment on what each pair would add to the layout.
3. Lower the Lagrangian bound by subgradient steps, and try the slots of each longest path.
4. Add, drop or move one slot while that gains.
5. While the gap stays wide, branch and bound on a small feed, and restart from the dearest edges.
"""

import math

import numpy as np

from feedads.algorithms.backward import backward_proxy
from feedads.algorithms.global_greedy import extend_greedily, global_greedy
from feedads.algorithms.methods.enumeration import enumerate_paths
from feedads.algorithms.methods.exact import best_in_order, best_with_repeats, best_with_tolls
from feedads.algorithms.methods.graph import (
    Graph,
    best_edge,
    build_graph,
    dual_bound,
    longest_path,
    most_ads,
    priced_gains,
    values_to_go,
)
from feedads.algorithms.methods.moves import polish
from feedads.algorithms.methods.placing import better_of, proven
from feedads.algorithms.methods.solution import Solution, improve, reprice, within
from feedads.algorithms.methods.window import Window, open_window
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import common_slot
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel

# The effort is fixed in steps and not in seconds, so that the answer is the same on any machine.
_NEGLIGIBLE_SHARE = 1e-6
_ASSIGNMENT_ROUNDS = 6
_GAIN_PER_ROUND = 1e-4  # after one that gains less, the next gains next to nothing
_PRICE_ROUNDS = 40
_FIRST_STEP, _HALVING_ROUNDS = 1.5, 6  # in Polyak's lengths; tuned on feeds of 20 ads by 50 slots
_GAP_PER_ROUND = 5e-4  # the price rounds stop once the proven gap is this times their number
_READS_PER_EDGE, _LEAST_READS = 200, 50_000_000
_WIDE_GAP, _ENUMERATION_STEPS = 0.02, 20_000
_POOR_GAP, _RESTARTS, _LAST_STEPS = 0.04, 24, 200_000  # few feeds get this far


@kernel
def refined(feed: Reduced) -> Answer:
    """Improve the better greedy answer by assignments, Lagrangian prices and local search.

    Deterministic, and never worse than `global-greedy` or `backward-proxy`. Exact where ads may
    repeat, or rewards ignore the slot. Past those two starts, the search ends within about
    _READS_PER_EDGE reads of each edge.
    """
    common = common_slot(feed.edges)
    if common >= 0 or feed.repeat:
        if len(feed.toll):
            exact = best_with_tolls(feed, common)
        elif common >= 0:
            exact = best_in_order(feed, common, feed.max_ads)
        else:
            exact = best_with_repeats(feed)
        ratio = math.inf if feed.halt[0] and (common < 0 or len(feed.toll)) else 1.0
        return proven(feed, exact, ratio, feed.number[exact.slots[-1]] if len(exact.slots) else 0)
    window, start = open_window(feed, _NEGLIGIBLE_SHARE), global_greedy(feed)
    if not len(start.ads):
        return proven(feed, start, 1.0, 0)
    window.effort.reads[0] = max(_READS_PER_EDGE * window.n_edges, _LEAST_READS)
    unspaced = _is_unspaced(feed)
    if unspaced:
        start = better_of(feed, start, backward_proxy(feed))
    best = within(window, start)
    best = improve(window, best, best.slots)
    price = best.price
    if unspaced and window.max_ads >= most_ads(window):
        best, price = _climb_by_assignment(window, best)
    graph = build_graph(window, _NEGLIGIBLE_SHARE)
    best, price, bound = _climb_by_subgradient(graph, best, price, feed.care)
    best = polish(window, best, price)
    wide, steps = _WIDE_GAP / feed.care**1.5, int(_ENUMERATION_STEPS * feed.care)
    if bound > best.value * (1 + wide) and window.n_edges < _ENUMERATION_STEPS:
        best, bound = enumerate_paths(graph, price, best, wide / 2, steps)
    bound = min(bound, window.ceiling)
    if bound > best.value * (1 + _POOR_GAP):
        best = _restarted(feed, window, best, price)
        if window.n_edges < _ENUMERATION_STEPS:
            best, searched = enumerate_paths(graph, price, best, _POOR_GAP, _LAST_STEPS)
            bound = min(bound, searched)
    return conclude(feed, window, start, best, bound)


@kernel
def _restarted(feed: Reduced, window: Window, best: Solution, price: Floats) -> Solution:
    """Run the greedy and the local search again from each of the most rewarding edges.

    No single move takes a dear ad to a slot far above, as the ads between have to move below it.
    """
    edges, gains = window.edges, np.zeros(window.edges.stop[-1])
    slot_of = np.zeros(len(gains), np.int64)
    for j in range(len(window.reach)):
        for edge in range(edges.start[j], edges.stop[j]):
            gains[edge], slot_of[edge] = window.reach[j] * edges.reward[edge], window.source[j]
    for _ in range(_RESTARTS):
        edge = 0
        for other in range(len(gains)):
            edge = other if gains[other] > gains[edge] else edge
        window.effort.reads[0] -= 4 * window.n_edges
        if not gains[edge] or window.effort.reads[0] <= 0:
            break
        gains[edge], seed = 0.0, np.full(1, edges.ad[edge], np.int64)
        first = Answer(seed, slot_of[edge : edge + 1], math.nan, False)
        trial = within(window, extend_greedily(feed, first))
        trial = polish(window, improve(window, trial, trial.slots), price)
        best = trial if trial.value > best.value else best
    return best


@kernel
def conclude(feed: Reduced, window: Window, start: Answer, best: Solution, bound: float) -> Answer:
    """Add ads to `best` wherever they gain, and return that or `start`, with the bound as proof."""
    slots = np.empty(len(best.slots), np.int64)
    for k in range(len(slots)):
        slots[k] = window.source[best.slots[k]]
    answer = better_of(feed, start, extend_greedily(feed, Answer(best.ads, slots, math.nan, False)))
    value = within(window, answer).value
    return proven(feed, answer, bound / value, feed.number[window.source[-1]])


@kernel
def _is_unspaced(feed: Reduced) -> bool:
    spaced = 0
    for j in range(len(feed.after)):
        spaced += feed.after[j] > j + 1 and feed.number[feed.after[j] - 1] > feed.number[j]
    return not spaced


@kernel
def _is_new(slots: Ints, tried: Ints, turn: int) -> bool:
    """Note a hash of the slots at `tried[turn]`, and tell whether no earlier turn had it."""
    tried[turn], is_new = 0, True
    for k in range(len(slots)):
        tried[turn] = (tried[turn] * 48_271 + slots[k] + 1) % (2**31 - 1)
    for earlier in range(turn):
        is_new &= tried[earlier] != tried[turn]
    return is_new


@kernel
def _climb_by_assignment(window: Window, best: Solution) -> tuple[Solution, Floats]:
    """Successive linearisation: choose slots by what each pair would add, while that gains."""
    price = best.price
    for _ in range(_ASSIGNMENT_ROUNDS):
        slots, guess = reprice(window, best, price)
        price = guess if window.effort.reads[0] > 0 else price
        before, best = best.value, improve(window, best, slots)
        if best.value <= before * (1 + _GAIN_PER_ROUND):
            break
    return best, price


@kernel
def _climb_by_subgradient(
    graph: Graph, best: Solution, price: Floats, care: float
) -> tuple[Solution, Floats, float]:
    """Subgradient descent on the Lagrangian dual, trying the slots of each round's longest path.

    A step raises the price of an ad that the path repeats, and lowers that of one it leaves out.
    It follows Polyak's rule, and is scaled by what each ad earns, which spans orders of magnitude.
    Returns the best solution, and the lowest bound with its prices.
    """
    window, edges = graph.window, graph.window.edges
    price, best_price, best_bound = price.copy(), price, np.inf
    tried = np.empty(int(_PRICE_ROUNDS * care) + 1, np.int64)
    _is_new(best.slots, tried, 0)
    for done in range(1, len(tried)):
        if window.effort.halt[0]:
            break
        gains = priced_gains(graph, price)
        to_go = values_to_go(graph, gains)
        window.effort.reads[0] -= 8 * (window.n_edges + gains.size)
        bound = dual_bound(price, to_go)
        if bound < best_bound:
            best_price, best_bound = price.copy(), bound
        slots, layers = longest_path(window.after, gains, to_go)
        if _is_new(slots, tried, done):
            best = improve(window, best, slots[: window.max_ads])
        if (
            best_bound <= best.value * (1 + _GAP_PER_ROUND * done / care**2)
            or window.effort.reads[0] <= 0
        ):
            break
        excess, size = np.full(edges.n_ads, -1.0), price.copy()
        for k in range(len(slots)):
            ad = edges.ad[best_edge(graph, price, slots[k], layers[k], k)]
            excess[ad] += 1
            size[ad] = max(size[ad], price[ad] + gains[slots[k], layers[k]])
        norm = 0.0
        for ad in range(edges.n_ads):
            norm += size[ad] * excess[ad] * excess[ad]
        if norm == 0:
            break
        step = _FIRST_STEP * (bound - best.value) / norm / (1 + done / _HALVING_ROUNDS)
        for ad in range(edges.n_ads):
            price[ad] = max(0.0, price[ad] + step * size[ad] * excess[ad])
    return best, best_price, best_bound

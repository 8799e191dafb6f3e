"""`refined`, where each edge has its own rate or readers tire."""

import math

import numpy as np

from feedads.algorithms.methods.placing import better_of, proven
from feedads.algorithms.rated.beam import MOST_LABELS, search
from feedads.algorithms.rated.exact import (
    best_by_index,
    best_by_subsets,
    best_with_repeats,
    is_uniform,
    subset_costs,
)
from feedads.algorithms.rated.greedy import extend_greedily, global_greedy
from feedads.algorithms.rated.paths import (
    Path,
    Rated,
    answer_of_path,
    open_rated,
    path_of,
    reassign,
    valued,
)
from feedads.algorithms.rated.relaxation import (
    Grid,
    build_grid,
    longest_path,
    total_price,
    values_to_go,
)
from feedads.model.arrays import Floats, Ints
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced, first_apart
from feedads.runtime.kernel import kernel

# The effort is fixed in steps and not in seconds, so that the answer is the same on any machine.
_NEGLIGIBLE_SHARE, _BELOW_ROUNDING = 1e-6, 1e-18
_SUBSET_STEPS = 400_000  # about as long as the search takes
_GRID_POINTS, _GRID_SPAN = 24, 5.0
_PRICE_ROUNDS = 40
_GAP_PER_ROUND = 2e-4  # the price rounds stop once the proven gap is this times their number
_READS_PER_EDGE, _LEAST_READS = 400, 50_000_000
_ASSIGNMENT_ROUNDS = 4
# Each beam's width, and its factor on the prices: other prices keep other paths in the beam.
_BEAMS = ((8, 1.0), (32, 1.0), (32, 0.7), (32, 1.3), (160, 0.9))
_NARROW_GAP = 0.01  # after which the other beams are left out


@kernel
def refined(feed: Reduced) -> Answer:
    """Improve the greedy answer by Lagrangian prices, assignments and a beam search.

    Deterministic, and never worse than `global-greedy`. Exact where ads may repeat, all slots are
    alike, or the bidders are few. Past that start, the search ends within about
    _READS_PER_EDGE reads of each edge.
    """
    rated = open_rated(feed, _BELOW_ROUNDING if feed.repeat else _NEGLIGIBLE_SHARE)
    window = rated.window
    if not len(window.reach) or not feed.max_ads:
        return proven(feed, answer_of_path(feed, rated, rated.state[:0]), 1.0, 0)
    if feed.repeat:
        answer = answer_of_path(feed, rated, best_with_repeats(rated).edges)
        return proven(
            feed, answer, math.inf if feed.halt[0] else 1.0, feed.number[window.source[-1]]
        )
    start = global_greedy(feed)
    uniform = not len(feed.fatigue) and is_uniform(rated)
    if uniform or subset_costs(rated)[0] <= _SUBSET_STEPS:
        best = best_by_index(rated) if uniform else best_by_subsets(rated)
        bound = np.inf if feed.halt[0] else best.value + window.tail
        return conclude(feed, rated, start, best, bound)
    window.effort.reads[0] = max(_READS_PER_EDGE * window.n_edges, _LEAST_READS)
    best, _, bound = climb(rated, path_of(feed, rated, start), feed.care)
    return conclude(feed, rated, start, best, bound)


@kernel
def conclude(feed: Reduced, rated: Rated, start: Answer, best: Path, bound: float) -> Answer:
    """Add ads to `best` wherever they gain, and return that or `start`, with the bound as proof."""
    answer = answer_of_path(feed, rated, best.edges)
    if len(feed.fatigue):  # the greedy ignores it, so it may add only ads that stay clear of it
        more = extend_greedily(feed, answer, first_apart(feed.number, len(feed.fatigue) + 1))
        longer = path_of(feed, rated, more)
        if longer.value > best.value or len(longer.edges) == len(best.edges):
            answer, best = more, longer
        answer = start if path_of(feed, rated, start).value > best.value else answer
    else:
        answer = better_of(feed, start, extend_greedily(feed, answer, feed.after))
    bound = min(bound, rated.window.ceiling)
    ratio = bound / path_of(feed, rated, answer).value if bound else 1.0
    return proven(feed, answer, ratio, feed.number[rated.window.source[-1]])


@kernel
def climb(rated: Rated, best: Path, care: float) -> tuple[Path, Floats, float]:
    """Return a better path, the lowest bound that was found, and the prices that led to it."""
    best, guess = polish(rated, best, best.edges)
    grid, price = build_grid(rated, best, _GRID_POINTS, _GRID_SPAN), np.zeros(len(guess) + 1)
    for bidder, each in enumerate(guess):
        price[bidder] = each
    best, price, bound = _descend(rated, grid, best, price, care)
    for width, factor in _BEAMS:
        if width * len(rated.first) > MOST_LABELS:
            continue
        guide = price.copy()
        for k in range(len(guide)):
            guide[k] *= factor
        found = search(
            rated, grid, guide, values_to_go(rated, grid, guide), True, best.value, width
        )
        if len(found.cuts) > 1:
            trial = valued(rated, found.edges[: found.cuts[1]])
            best = polish(rated, trial if trial.value > best.value else best, trial.edges)[0]
        bound = min(bound, found.bound)
        if bound <= best.value * (1 + _NARROW_GAP / care) or rated.window.effort.reads[0] <= 0:
            break
    return best, price, bound


@kernel
def polish(rated: Rated, best: Path, start: Ints) -> tuple[Path, Floats]:
    """Successive linearisation from `start`, while it beats `best`. Also returns prices."""
    trial, price = reassign(rated, start[: rated.window.max_ads])
    for _ in range(_ASSIGNMENT_ROUNDS):
        if trial.value <= best.value:
            break
        best = trial
        trial, price = reassign(rated, best.edges)
    return best, price


@kernel
def _descend(
    rated: Rated, grid: Grid, best: Path, price: Floats, care: float
) -> tuple[Path, Floats, float]:
    """Subgradient descent on the Lagrangian dual, trying the slots of each round's longest path.

    A step has Polyak's length, and is scaled by what each bidder earns, as with one rate. Returns
    the best path, and the lowest bound with its prices.
    """
    window, edges = rated.window, rated.window.edges
    price, best_price, best_bound = price.copy(), price, np.inf
    cost = len(window.reach) / (len(rated.first) - 2)  # of a round: the states of a slot
    for done in range(1, int(_PRICE_ROUNDS * care) + 1):
        if window.effort.halt[0]:
            break
        to_go = values_to_go(rated, grid, price)
        window.effort.reads[0] -= 12 * window.n_edges
        bound = to_go[0, 0] + total_price(price, window.max_ads)
        if bound < best_bound:
            best_price, best_bound = price.copy(), bound
        path = longest_path(rated, grid, price, to_go, done)
        best = polish(rated, best, path)[0]
        if (
            best_bound <= best.value * (1 + _GAP_PER_ROUND * cost * done / care**2)
            or window.effort.reads[0] <= 0
        ):
            break
        excess, size, share = np.full(len(price), -1.0), price.copy(), 1.0
        for edge in path:
            gain = share * window.reach[rated.state[edge]] * edges.reward[edge]
            excess[edges.ad[edge]] += 1
            size[edges.ad[edge]], share = max(size[edges.ad[edge]], gain), share * rated.stay[edge]
        excess[-1] = len(path) - window.max_ads
        if excess[-1] > 0:  # the last ad of a path tells what one more is worth
            size[-1] = max(size[-1], size[edges.ad[path[window.max_ads - 1]]] / excess[-1])
        norm = 0.0
        for k in range(len(price)):
            norm += size[k] * excess[k] * excess[k]
        if norm == 0:
            break
        step = (bound - best.value) / norm / (1 + done / 16)
        for k in range(len(price)):
            price[k] = max(0.0, price[k] + step * size[k] * excess[k])
    return best, best_price, best_bound

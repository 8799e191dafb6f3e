"""The flow algorithm of Ieong, Mahdian and Vassilvitskii: a matching with few ads."""

import math

import numpy as np

from feedads.algorithms.global_greedy import extend_greedily
from feedads.algorithms.matching import matching_kernel
from feedads.algorithms.placing import NO_AD, placed_of
from feedads.algorithms.window import Window, open_window
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges, find_edge
from feedads.model.problem import Choice, Problem, kernel_inputs
from feedads.model.terms import Placed, Terms
from feedads.runtime.kernel import kernel

# Slots that can add less than this share of the optimum are far below a weight's last digit.
_NEGLIGIBLE_SHARE = 1e-30
_FREE = -1


def flow(problem: Problem) -> Choice:
    """Of the heaviest matchings of 1..h ads on reward x reach, return the most rewarding.

    h is `max_ads` if that is set, and otherwise the most ads that keep half of the readers.
    At least a quarter of the optimum where q is at most 0.5.
    """
    return Choice(*_flow(problem))


def flow_greedy(problem: Problem) -> Choice:
    """Run `flow`, and then `global-greedy` on the ads and slots that are left."""
    return Choice(*extend_greedily(*kernel_inputs(problem), *_flow(problem)))


def _flow(problem: Problem) -> Placed:
    edges, terms = kernel_inputs(problem)
    if problem.rules.max_ads is not None:
        return _best_of_sizes(edges, terms, terms.max_ads)
    if terms.stay_ad == 1:
        # Ads cost no attention, so the heaviest matching of any size is also the best.
        return matching_kernel(edges, terms)
    most = math.floor(math.log(0.5) / math.log(terms.stay_ad))
    return _best_of_sizes(edges, terms, min(most, terms.max_ads))


@kernel
def _best_of_sizes(edges: Edges, terms: Terms, most: int) -> Placed:
    """Grow the matching by its best augmenting path, which keeps it the heaviest of its size."""
    window = open_window(edges, terms, _NEGLIGIBLE_SHARE)
    first, spots, weights = _edges_by_ad(edges, window)
    ad_at, spot_of = np.full(len(window.slot), NO_AD), np.full(edges.n_ads, _FREE)
    held = np.zeros(len(window.slot))  # the weight of each spot's matched edge
    # Each ad's heaviest edge to a free spot.
    direct, direct_spot = np.zeros(edges.n_ads), np.full(edges.n_ads, _FREE)
    potential, best_at, best_value = np.zeros(edges.n_ads), ad_at.copy(), 0.0
    filled = _FREE
    for _ in range(most):
        for ad in range(edges.n_ads):
            if direct_spot[ad] == filled:
                direct[ad], direct_spot[ad] = -np.inf, _FREE
                for k in range(first[ad], first[ad + 1]):
                    if weights[k] > direct[ad] and ad_at[spots[k]] == NO_AD:
                        direct[ad], direct_spot[ad] = weights[k], spots[k]
        gain, via = direct.copy(), direct_spot.copy()
        _spread_gains(edges, window, ad_at, held, potential, gain, via)
        ad = _best_free_ad(spot_of, gain, via)
        if ad == NO_AD:
            break
        worthwhile, potential = gain[ad] > 0, gain
        while ad != NO_AD:
            filled = spot_of[ad] = via[ad]
            reward = edges.reward[find_edge(edges, ad, window.slot[filled])]
            held[filled] = window.reach[filled] * reward
            ad_at[filled], ad = ad, ad_at[filled]
        value = 0.0
        for spot in range(len(ad_at) - 1, -1, -1):
            if ad_at[spot] != NO_AD:
                value = held[spot] + terms.stay_ad * value
        if value > best_value or (value == best_value and worthwhile):
            best_at, best_value = ad_at.copy(), value
    ads, slots = placed_of(best_at)
    for k in range(len(slots)):
        slots[k] = window.slot[slots[k] - 1]
    return ads, slots


@kernel
def _spread_gains(
    edges: Edges, window: Window, ad_at: Ints, held: Floats, old: Floats, gain: Floats, via: Ints
) -> None:
    """Raise each ad's `gain` to that of its best alternating path, which ends at the spot `via`.

    This is Dijkstra's algorithm, with the `old` gains as potentials.
    """
    waiting, spots = placed_of(ad_at)
    done = np.zeros(edges.n_ads, np.bool_)
    for size in range(len(waiting), 0, -1):
        pick, least = -1, np.inf
        for k in range(size):
            if old[waiting[k]] - gain[waiting[k]] < least:
                pick, least = k, old[waiting[k]] - gain[waiting[k]]
        if pick < 0:
            break
        ad, spot = waiting[pick], spots[pick] - 1
        waiting[pick], spots[pick], done[ad] = waiting[size - 1], spots[size - 1], True
        slot, base = window.slot[spot], gain[ad] - held[spot]
        for edge in range(edges.start[slot - 1], edges.start[slot]):
            other, value = edges.ad[edge], base + window.reach[spot] * edges.reward[edge]
            if value > gain[other] and edges.reward[edge] > 0 and not done[other]:
                gain[other], via[other] = value, spot


@kernel
def _best_free_ad(spot_of: Ints, gain: Floats, via: Ints) -> int:
    best, best_gain = NO_AD, -np.inf
    for ad in range(len(gain)):
        if spot_of[ad] == _FREE and (
            gain[ad] > best_gain
            or (best != NO_AD and gain[ad] == best_gain and via[ad] < via[best])
        ):
            best, best_gain = ad, gain[ad]
    return best


@kernel
def _edges_by_ad(edges: Edges, window: Window) -> tuple[Ints, Ints, Floats]:
    """Return the paying edges' spots and weights. Ad i has `first[i]:first[i + 1]`."""
    first = np.zeros(edges.n_ads + 2, np.int64)
    for slot in window.slot:
        for edge in range(edges.start[slot - 1], edges.start[slot]):
            first[edges.ad[edge] + 2] += edges.reward[edge] > 0
    for ad in range(edges.n_ads):
        first[ad + 2] += first[ad + 1]
    spots, weights = np.empty(first[-1], np.int64), np.empty(first[-1])
    for spot in range(len(window.slot)):
        for edge in range(edges.start[window.slot[spot] - 1], edges.start[window.slot[spot]]):
            if edges.reward[edge] > 0:
                k = first[edges.ad[edge] + 1]
                spots[k], weights[k] = spot, window.reach[spot] * edges.reward[edge]
                first[edges.ad[edge] + 1] += 1
    return first[:-1], spots, weights

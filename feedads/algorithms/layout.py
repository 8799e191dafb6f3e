"""Allocations inside a window. Once their spots are fixed, the best ads are an assignment."""

from typing import NamedTuple

import numpy as np

from feedads.algorithms.assignment import assign
from feedads.algorithms.global_greedy import extend_greedily
from feedads.algorithms.placing import NO_AD
from feedads.algorithms.window import Window
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges, find_edge
from feedads.model.scorer import score
from feedads.model.terms import Placed, Terms
from feedads.runtime.kernel import kernel


class Layout(NamedTuple):
    spots: Ints
    ads: Ints
    earned: Floats  # by each ad, in the window's units
    value: float
    price: Floats  # the assignment's dual, for every ad of the instance


@kernel
def fill(edges: Edges, window: Window, stay_ad: float, spots: Ints) -> Layout:
    """Give the spots their best ads, and drop those that get none."""
    spots, size = spots.copy(), len(spots)
    slots, scale, no_toll = np.empty(size, np.int64), np.empty(size), np.zeros(size)
    while True:
        weight = 1.0
        for k in range(size):
            slots[k], scale[k] = window.slot[spots[k]], window.reach[spots[k]] * weight
            weight *= stay_ad
        price = np.zeros(edges.n_ads)
        ads = assign(edges, slots[:size], scale[:size], no_toll[:size], price)
        size = 0
        for k in range(len(ads)):
            spots[size] = spots[k]
            size += ads[k] != NO_AD
        if size == len(ads):
            break
    earned, value = np.empty(size), 0.0
    for k in range(size):
        earned[k] = scale[k] * edges.reward[find_edge(edges, ads[k], slots[k])]
        value += earned[k]
    return Layout(spots[:size], ads, earned, value, price)


@kernel
def spots_of(window: Window, slots: Ints) -> Ints:
    """Return the spots of those slots that lie in the window."""
    spots, size = np.empty(len(slots), np.int64), 0
    for spot in range(len(window.slot)):
        if size < len(slots) and window.slot[spot] == slots[size]:
            spots[size] = spot
            size += 1
    return spots[:size]


@kernel
def better_of(edges: Edges, terms: Terms, first: Placed, second: Placed) -> Placed:
    """Return the allocation that the scorer values more, and `first` on a tie."""
    one, two = score(edges, terms, first[0], first[1]), score(edges, terms, second[0], second[1])
    return second if (two.reward, two.log_reward) > (one.reward, one.log_reward) else first


@kernel
def complete(edges: Edges, terms: Terms, window: Window, layout: Layout) -> Placed:
    """Return the layout as placements, with ads added below the window wherever they gain."""
    slots = np.empty(len(layout.spots), np.int64)
    for k in range(len(slots)):
        slots[k] = window.slot[layout.spots[k]]
    return extend_greedily(edges, terms, layout.ads, slots)


@kernel
def reprice(edges: Edges, window: Window, stay_ad: float, layout: Layout) -> tuple[Ints, Floats]:
    """Match ads to all the spots, valuing each pair as if the rest of `layout` stayed as it is.

    Returns the spots that were matched, and the ads' prices.
    """
    size = len(window.slot)
    scale, toll = np.empty(size), np.empty(size)
    k, weight = 0, 1.0
    for spot in range(size):
        scale[spot] = window.reach[spot] * weight
        if k < len(layout.spots) and layout.spots[k] == spot:
            k, weight = k + 1, weight * stay_ad
    below = 0.0
    for spot in range(size - 1, -1, -1):
        toll[spot] = (1.0 - stay_ad) * below
        if k and layout.spots[k - 1] == spot:
            k -= 1
            toll[spot] /= stay_ad
            below += layout.earned[k]
    price = np.zeros(edges.n_ads)
    ads = assign(edges, window.slot, scale, toll, price)
    spots, size = np.empty(size, np.int64), 0
    for spot in range(len(ads)):
        if ads[spot] != NO_AD:
            spots[size] = spot
            size += 1
    return spots[:size], price

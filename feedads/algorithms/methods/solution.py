"""Allocations inside a window. Once their slots are fixed, the best ads are an assignment."""

from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.assignment import assign
from feedads.algorithms.methods.placing import NO_AD, answer_of
from feedads.algorithms.methods.window import Window
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import reward_of
from feedads.model.outcome import Answer
from feedads.runtime.kernel import kernel


class Solution(NamedTuple):
    slots: Ints
    ads: Ints
    earned: Floats  # by each ad, in the window's unit
    value: float
    price: Floats  # the assignment's dual, for every ad of the feed


@kernel
def valued(window: Window, slots: Ints, ads: Ints, price: Floats) -> Solution:
    earned, value, weight = np.empty(len(slots)), 0.0, 1.0
    for k in range(len(slots)):
        earned[k] = window.reach[slots[k]] * weight * reward_of(window.edges, ads[k], slots[k])
        value, weight = value + earned[k], weight * window.stay_ad
    return Solution(slots, ads, earned, value, price)


@kernel
def within(window: Window, answer: Answer) -> Solution:
    """Return the part of an answer that lies in the window."""
    slots, size = np.empty(len(answer.slots), np.int64), 0
    for j in range(len(window.source)):
        if size < len(slots) and window.source[j] == answer.slots[size]:
            slots[size] = j
            size += 1
    return valued(window, slots[:size], answer.ads[:size], np.zeros(window.edges.n_ads))


@kernel
def fill(window: Window, slots: Ints) -> Solution:
    """Give the slots their best ads. One that gets none is dropped, and the rest solved again."""
    slots, size = slots.copy(), len(slots)
    scale, no_toll = np.empty(size), np.zeros(size)
    while True:
        weight = 1.0
        for k in range(size):
            scale[k], weight = window.reach[slots[k]] * weight, weight * window.stay_ad
        price = np.zeros(window.edges.n_ads)
        ads = assign(window.edges, slots[:size], scale, no_toll, price, window.effort)
        size = 0
        for k in range(len(ads)):
            slots[size], ads[size] = slots[k], ads[k]
            size += ads[k] != NO_AD
        if size == len(ads) or window.effort.reads[0] <= 0:
            return valued(window, slots[:size], ads[:size], price)


@kernel
def reprice(window: Window, solution: Solution) -> tuple[Ints, Floats]:
    """Linearise the reward around a solution, and solve that assignment over all the slots.

    A pair is worth its reward, less a toll for the readers that it takes from the ads below.
    Returns the slots that were matched, and the ads' prices.
    """
    size, stay_ad = len(window.reach), window.stay_ad
    scale, toll = np.empty(size), np.empty(size)
    k, weight = 0, 1.0
    for j in range(size):
        scale[j] = window.reach[j] * weight
        if k < len(solution.slots) and solution.slots[k] == j:
            k, weight = k + 1, weight * stay_ad
    below = 0.0
    for j in range(size - 1, -1, -1):
        toll[j] = (1.0 - stay_ad) * below
        if k and solution.slots[k - 1] == j:
            k -= 1
            toll[j] /= stay_ad
            below += solution.earned[k]
    price = np.zeros(window.edges.n_ads)
    ads = assign(window.edges, np.arange(size), scale, toll, price, window.effort)
    return answer_of(ads).slots, price

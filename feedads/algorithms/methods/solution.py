"""Allocations inside a window. Once their slots are fixed, the best ads are an assignment."""

from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.assignment import assign
from feedads.algorithms.methods.placing import NO_AD, answer_of
from feedads.algorithms.methods.window import Window
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import index_of
from feedads.model.outcome import Answer
from feedads.runtime.kernel import kernel

# Prices only rise, so an ad that starts too dear stays out. At 1, a long feed loses 0.05% by that.
_HEAD_START = 0.9


class Solution(NamedTuple):
    slots: Ints
    ads: Ints
    earned: Floats  # by each ad, in the window's unit
    value: float
    price: Floats  # the assignment's dual, for every ad of the feed


@kernel
def valued(window: Window, slots: Ints, ads: Ints, price: Floats) -> Solution:
    earned, value, weight = np.empty(len(slots)), 0.0, 1.0
    start, stop, codes, rewards, n_ads = window.edges
    for k in range(len(slots)):
        low, high = start[slots[k]], stop[slots[k]]
        edge = low + ads[k] if high - low == n_ads else index_of(codes, ads[k], low, high)
        earned[k] = window.reach[slots[k]] * weight * rewards[edge]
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
def improve(window: Window, best: Solution, slots: Ints) -> Solution:
    """Give the slots their best ads, and return that unless `best` earns more.

    The assignment starts from the prices of `best`, which saves most of its work. It then falls
    short by at most the prices of the ads left over, and starts again from 0 if that could matter.
    A slot that gets no ad is dropped, and the rest solved again.
    """
    price, scale, no_toll = best.price.copy(), np.empty(len(slots)), np.zeros(len(slots))
    while True:
        weight = 1.0
        for k in range(len(slots)):
            scale[k], weight = window.reach[slots[k]] * weight, weight * window.stay_ad
        ads = assign(window.edges, slots, scale, no_toll, price, window.effort)
        filled, unsold, size, shortfall = slots.copy(), price.copy(), 0, 0.0
        for k in range(len(slots)):
            if ads[k] != NO_AD:
                filled[size], ads[size], unsold[ads[k]] = slots[k], ads[k], 0.0
                size += 1
        for ad in range(len(unsold)):
            shortfall += unsold[ad]
        trial = valued(window, filled[:size], ads[:size], price)
        is_exact = shortfall == 0 and size == len(slots)
        if is_exact or trial.value + shortfall < best.value or window.effort.reads[0] <= 0:
            return trial if trial.value >= best.value else best
        if shortfall:
            price = np.zeros(len(price))
        else:
            slots = trial.slots


@kernel
def reprice(window: Window, solution: Solution, guess: Floats) -> tuple[Ints, Floats]:
    """Linearise the reward around a solution, and solve that assignment over all the slots.

    A pair is worth its reward, less a toll for the readers that it takes from the ads below.
    Returns the slots that were matched, and the ads' prices, which start a little below `guess`.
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
    price = np.empty(len(guess))
    for ad in range(len(guess)):
        price[ad] = _HEAD_START * guess[ad]
    ads = assign(window.edges, np.arange(size), scale, toll, price, window.effort)
    return answer_of(ads).slots, price

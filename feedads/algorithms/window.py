"""The top of the feed, which holds all but a proven sliver of the best reward."""

from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges, largest
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel


class Window(NamedTuple):
    """The slots that pay, down to a horizon. An index into these arrays is called a spot.

    Values are relative to the reach of the first spot, so they do not round to 0 however far
    down the feed it lies.
    """

    slot: Ints
    reach: Floats  # with no ads shown
    top: Floats  # the slot's largest reward
    after: Ints  # the first spot that `min_gap` allows after an ad here
    tail: float  # at least what the slots past the horizon can add


@kernel
def open_window(edges: Edges, terms: Terms, share: float) -> Window:
    """Return the shortest window whose tail is at most `share` of the optimum."""
    n_slots = len(edges.start) - 1
    # future[j] is the optimum after slot j with repeats and no rules, which nothing can beat.
    top, future = np.empty(n_slots), np.zeros(n_slots + 1)
    for j in range(n_slots):
        top[j] = largest(edges.reward[edges.start[j] : edges.start[j + 1]])
    for j in range(n_slots, 0, -1):
        future[j - 1] = terms.stay[j - 1] * max(future[j], top[j - 1] + terms.stay_ad * future[j])
    slots, reaches = np.empty(n_slots, np.int64), np.empty(n_slots)
    size, reach, best_single, tail = 0, 1.0, 0.0, 0.0
    for j in range(1, n_slots + 1):
        if size:
            reach *= terms.stay[j - 1]
        if top[j - 1] > 0:
            slots[size], reaches[size], top[size] = j, reach, top[j - 1]
            best_single = max(best_single, reach * top[size])
            size += 1
        tail = reach * future[j]
        if size and tail <= share * best_single:
            break
    after = np.empty(size, np.int64)
    spot = 0
    for j in range(size):
        while spot < size and slots[spot] < slots[j] + terms.min_gap:
            spot += 1
        after[j] = spot
    return Window(slots[:size], reaches[:size], top[:size], after, tail)

"""The top of the feed, which holds all but a proven sliver of the best reward."""

import math
from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.assignment import UNLIMITED, Effort
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges, largest
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel

# The optimum is scaled to about this power of two. The reach of any reward that matters, from
# 1e-324 to 1e100, is then a normal float.
_UNIT_EXPONENT = -100


class Window(NamedTuple):
    """The slots that pay, down to a horizon, numbered from 0 again. Values have their own unit."""

    edges: Edges
    source: Ints  # each slot's index in the reduced feed
    reach: Floats  # with no ads shown
    top: Floats  # the slot's largest reward
    after: Ints  # the first slot that `min_gap` allows after an ad here
    tail: float  # at least what the slots past the horizon can add
    ceiling: float  # at least the optimum
    n_edges: int
    stay_ad: float
    max_ads: int
    effort: Effort


@kernel
def open_window(feed: Reduced, share: float) -> Window:
    """Return the shortest window whose tail is at most `share` of the optimum.

    The tail and the ceiling come from the relaxation in which ads may repeat and no rule holds,
    which one backward pass solves. The best single ad bounds the optimum from below. O(edges).
    """
    edges, n_slots = feed.edges, len(feed.stay)
    top, future = np.empty(n_slots), np.zeros(n_slots + 1)  # future[j]: from j on, relative to j
    for j in range(n_slots):
        top[j] = largest(edges.reward[edges.start[j] : edges.stop[j]])
    onward = np.zeros(n_slots)  # the same for the slots after j
    for j in range(n_slots - 1, -1, -1):
        onward[j] = feed.stay[j + 1] * future[j + 1] if j + 1 < n_slots else 0.0
        future[j] = max(onward[j], top[j] + feed.stay_ad * onward[j])
    source, reaches = np.empty(n_slots, np.int64), np.empty(n_slots)
    start, stop = np.empty(n_slots, np.int64), np.empty(n_slots, np.int64)
    size, n_edges, reach, best_single, tail, ceiling = 0, 0, 0.0, 0.0, 0.0, 0.0
    for j in range(n_slots):
        reach *= feed.stay[j]
        if top[j] > 0:
            if not size:
                reach = math.ldexp(1.0, _UNIT_EXPONENT - math.frexp(future[j])[1])
                ceiling = reach * future[j]
            source[size], reaches[size], top[size] = j, reach, top[j]
            start[size], stop[size] = edges.start[j], edges.stop[j]
            if feed.number[j] + feed.position.since_ad > len(feed.fatigue):  # an ad here is rested
                best_single = max(best_single, reach * top[size])
            size, n_edges = size + 1, n_edges + edges.stop[j] - edges.start[j]
        tail = reach * onward[j]
        if size and tail <= share * best_single:
            break
    after, later = np.empty(size, np.int64), 0
    for j in range(size):
        while later < size and source[later] < feed.after[source[j]]:
            later += 1
        after[j] = later
    paying = Edges(start[:size], stop[:size], edges.ad, edges.reward, edges.n_ads)
    slots = (source[:size], reaches[:size], top[:size], after)
    effort = Effort(np.full(1, UNLIMITED), feed.halt)
    return Window(paying, *slots, tail, ceiling, n_edges, feed.stay_ad, feed.max_ads, effort)

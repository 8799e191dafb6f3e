"""The paper's Algorithms 1 and 2, which fill the feed from its last slot to its first."""

import math

import numpy as np
from numpy.typing import NDArray

from feedads.algorithms.methods.exact import best_without_cap
from feedads.algorithms.methods.placing import NO_AD, trim
from feedads.model.arrays import Codes, Floats
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel

_RESCALE_BELOW = 1e-60
_UNCLEAR = -2
_INDEX_BITS = 2**20 - 1

Order = NDArray[np.uint32]  # unsigned, so that indexing by it needs no check for negatives


@kernel
def backward_greedy(feed: Reduced) -> Answer:
    """Algorithm 1: give each slot the ad of largest exact gain, moving it up if it is placed.

    Optimal with `repeat`, and otherwise at least half the optimum.
    """
    return trim(feed, best_without_cap(feed) if feed.repeat else _sweep(feed, True))


@kernel
def backward_proxy(feed: Reduced) -> Answer:
    """Algorithm 2: as Algorithm 1, but by a lower bound on the gain. At least half the optimum."""
    return trim(feed, _sweep(feed, False))


@kernel
def _sweep(feed: Reduced, exact: bool) -> Answer:
    """Run either algorithm, in O(edges + slots x placed).

    All values are relative to the reach of the current slot j. `future` is the paper's f_j(M).
    `cost[i] * scale` is what moving ad i up to j is charged: tau_i times the chance of staying on
    from j to its slot. The exact rule counts the ads on the way in that chance, and the proxy
    does not. Decay is applied to `scale` alone.

    Each slot's edges are read backwards too, since memory is three times as quick to read in one
    direction throughout.
    """
    edges, stay_ad, quit_ad = feed.edges, feed.stay_ad, 1.0 - feed.stay_ad
    most = min(edges.n_ads, len(feed.stay))
    cost, slot_of = np.zeros(edges.n_ads), np.full(edges.n_ads, -1)
    order = np.empty(most, np.uint32)  # the placed ads, deepest first
    power = np.ones(most + 1)
    for k in range(most):
        power[k + 1] = power[k] * stay_ad
    size, future, scale = 0, 0.0, 1.0
    for j in range(len(feed.stay) - 1, -1, -1):
        if feed.halt[0]:
            break
        low, high = edges.start[j], edges.stop[j]
        offers, bar = edges.reward[low:high], quit_ad * future
        best = _clear_winner(offers, cost, scale, bar) if high - low == edges.n_ads else _UNCLEAR
        if best == _UNCLEAR:
            best = _best_edge(edges.ad[low:high], offers, cost, scale, bar)
        if best != NO_AD:
            ad, reward = edges.ad[low + best], edges.reward[low + best]
            if slot_of[ad] >= 0:
                position = _position(order[:size], ad)
                above, moved = order[position:size], cost[ad]
                if exact:
                    # The ads below are reached more often, which `scale` takes up for them.
                    future -= moved * scale / stay_ad
                    _shift_exact(above, cost, quit_ad * moved, stay_ad)
                    scale /= stay_ad
                else:
                    future -= moved * scale * power[len(above) - 1]
                    _shift_proxy(above, cost, quit_ad * moved, power)
                size -= 1
            future = max(future, 0.0)
            cost[ad] = (reward - quit_ad * future) / scale
            future = reward + stay_ad * future
            if exact:
                scale *= stay_ad
            slot_of[ad], order[size] = j, ad
            size += 1
        future *= feed.stay[j]
        scale *= feed.stay[j]
        if scale < _RESCALE_BELOW:
            for k in range(size):
                cost[order[k]] *= scale
            scale = 1.0
    ads, slots = np.empty(size, np.int64), np.empty(size, np.int64)
    for k in range(size):
        ads[k] = order[size - 1 - k]
        slots[k] = slot_of[ads[k]]
    return Answer(ads, slots, math.nan, False)


@kernel
def _clear_winner(rewards: Floats, cost: Floats, scale: float, bar: float) -> int:
    """As `_best_edge` for a slot that every ad may take, but _UNCLEAR on a near tie.

    The loop has no branch, and vectorises. Positive floats sort as their bits do, and each value's
    last bits are swapped for its index: once so that the first of equals wins, and once the last.
    """
    last = len(rewards) - 1
    if last > _INDEX_BITS:
        return _UNCLEAR
    earliest, latest = 0, 0
    for back in range(last + 1):
        ad = np.uint64(last - back)
        bits = int(np.float64(rewards[ad] - cost[ad] * scale).view(np.int64))
        earliest = max(earliest, bits & ~_INDEX_BITS | back)
        latest = max(latest, (bits | _INDEX_BITS) - back)
    if np.int64(latest | _INDEX_BITS).view(np.float64) <= bar or not latest:
        return NO_AD
    if earliest & _INDEX_BITS != ~latest & _INDEX_BITS:
        return _UNCLEAR
    best = last - (earliest & _INDEX_BITS)
    return best if rewards[best] - cost[best] * scale > bar else NO_AD


@kernel
def _best_edge(ads: Codes, rewards: Floats, cost: Floats, scale: float, bar: float) -> int:
    """Return the first index of the largest reward less cost, or NO_AD if none is above `bar`."""
    best = NO_AD
    for back in range(len(ads)):
        k = np.uint64(len(ads) - 1 - back)
        charge = cost[np.uint32(ads[k])]
        value = rewards[k] - charge * scale
        # Of two equal rewards the cheaper wins, even where rounding hides both costs.
        if value >= bar and (
            value > bar
            or (best != NO_AD and (rewards[k] != rewards[best] or charge <= cost[ads[best]]))
        ):
            best, bar = len(ads) - 1 - back, value
    return best


@kernel
def _position(order: Order, ad: int) -> int:
    position = len(order) - 1
    while order[position] != ad:
        position -= 1
    return position


@kernel
def _shift_exact(order: Order, cost: Floats, relief: float, stay_ad: float) -> None:
    """Take out `order[0]`. The ads above it now hold back less, so each is worth more."""
    for k in range(len(order) - 1):
        ad = order[k + 1]
        order[k] = ad
        cost[ad] = cost[ad] * stay_ad + relief


@kernel
def _shift_proxy(order: Order, cost: Floats, relief: float, power: Floats) -> None:
    """As `_shift_exact`, but the relief fades with each ad between the two."""
    for k in range(len(order) - 1):
        ad = order[k + 1]
        order[k] = ad
        cost[ad] += relief * power[k]

"""Edges grouped by slot: the form in which every kernel reads them."""

from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Codes, Floats, Ints
from feedads.model.limits import MAX_REWARD
from feedads.runtime.kernel import kernel

NO_EDGE = -1

# Ads and slots per tile when a matrix is transposed: both sides stay in the fastest cache.
_TILE = 32


class Edges(NamedTuple):
    """Compressed sparse rows (CSR): group j has the edges `start[j]:stop[j]`, by rising ad code.

    Groups have their own ends, so one can be left out or serve many slots without a copy.
    """

    start: Ints
    stop: Ints
    ad: Codes
    reward: Floats
    n_ads: int


def edges_of_matrix(matrix: Floats) -> Edges | None:
    """Return the cells of an ads x slots matrix that are not NaN, or None if one is no reward."""
    n_ads, n_slots = matrix.shape
    # NumPy asks for huge pages, which spares thousands of page faults on a large matrix.
    cuts = np.empty(n_slots + 1, np.int64)
    ad = np.empty(matrix.size, np.int32)
    reward = np.empty(matrix.size)
    size = _transpose(matrix, cuts, ad, reward)
    if size < 0:
        return None
    if size < matrix.size:
        ad, reward = ad[:size].copy(), reward[:size].copy()
    return Edges(cuts[:-1], cuts[1:], ad, reward, n_ads)


@kernel
def _transpose(matrix: Floats, cuts: Ints, ad: Codes, reward: Floats) -> int:
    """Fill the arrays by a cache-blocked transpose, closing the holes that NaN leaves.

    Writes never pass the cell being read. Returns the number of edges, or -1 for a bad reward.
    O(cells).
    """
    n_ads, n_slots = matrix.shape
    by_slot = reward.reshape(n_slots, n_ads)
    size = 0
    cuts[0] = 0
    for low in range(0, n_slots, _TILE):
        tile = by_slot[low : low + _TILE]
        for i in range(n_ads):
            cells = matrix[i, low : low + _TILE]
            for j in range(len(cells)):
                tile[j, i] = cells[j] + 0.0  # turns -0.0 into 0.0
        for j in range(len(tile)):
            row = tile[j]
            good = 0
            for i in range(n_ads):
                good += (row[i] >= 0) & (row[i] <= MAX_REWARD)
            if good == n_ads and size == (low + j) * n_ads:
                codes = ad[size : size + n_ads]
                for i in range(n_ads):
                    codes[i] = i
                size += n_ads
            else:
                for i in range(n_ads):
                    if row[i] < 0 or row[i] > MAX_REWARD:
                        return -1
                    if row[i] >= 0:
                        ad[size], reward[size] = i, row[i]
                        size += 1
            cuts[low + j + 1] = size
    return size


@kernel
def index_of(rising: Ints | Codes, value: int, low: int, end: int) -> int:
    """Return where `value` is in `rising[low:end]`, or -1, by bisection."""
    high = end
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < value:
            low = middle + 1
        else:
            high = middle
    return int(low) if low < end and rising[low] == value else -1


@kernel
def reward_of(edges: Edges, ad: int, group: int) -> float:
    """Return the reward of an edge that exists."""
    return float(edges.reward[index_of(edges.ad, ad, edges.start[group], edges.stop[group])])


@kernel
def largest(rewards: Floats) -> float:
    """Return the largest reward, or 0 if there are none."""
    # Floats that are not negative sort as their bits do, and a maximum of integers vectorises.
    bits = rewards.view(np.int64)
    top = 0
    for index in range(len(bits)):
        top = max(top, bits[index])
    return float(np.int64(top).view(np.float64))


@kernel
def common_slot(edges: Edges) -> int:
    """Return a slot whose edges all the others have too, or -1. Most feeds differ at once."""
    first = -1
    for j in range(len(edges.start)):
        low, high = edges.start[j], edges.stop[j]
        first = j if first < 0 and low < high else first
        if low == high or low == edges.start[first]:
            continue
        if high - low != edges.stop[first] - edges.start[first]:
            return -1
        ads, rewards, differences = edges.ad[low:high], edges.reward[low:high], 0
        first_ads, first_rewards = (
            edges.ad[edges.start[first] :],
            edges.reward[edges.start[first] :],
        )
        for k in range(high - low):
            differences += (ads[k] != first_ads[k]) | (rewards[k] != first_rewards[k])
        if differences:
            return -1
    return first

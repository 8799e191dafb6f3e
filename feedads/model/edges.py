"""Edges grouped by slot: the form in which every kernel reads an instance."""

from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Codes, Floats, Ints
from feedads.model.grouping import stable_order
from feedads.model.limits import MAX_REWARD
from feedads.runtime.kernel import kernel

NO_ROW = -1

# Ads and slots per tile when a matrix is turned: both sides of a tile stay in the fastest cache.
_TILE = 32


class Edges(NamedTuple):
    """Slot j has the edges `start[j - 1]:start[j]`, in rising order of ad code."""

    start: Ints
    ad: Codes
    reward: Floats
    n_ads: int


@kernel
def group_by_slot(
    ad: Ints, slot: Ints, reward: Floats, n_ads: int, n_slots: int
) -> tuple[Edges, int, int]:
    """Group rows by slot in O(rows + ads + slots). A row given twice counts once.

    Also returns two rows that give one edge different rewards, or NO_ROW twice.
    """
    rows = stable_order(slot, n_slots + 1, stable_order(ad, n_ads, np.arange(len(ad))))
    start = np.zeros(n_slots + 1, np.int64)
    edge_ad = np.empty(len(ad), np.int32)
    edge_reward = np.empty(len(ad))
    size, kept, clash = 0, NO_ROW, NO_ROW
    for row in rows:
        if size and slot[row] == slot[kept] and ad[row] == ad[kept]:
            if reward[row] != reward[kept]:
                clash = row
                break
            continue
        kept = row
        edge_ad[size] = ad[row]
        edge_reward[size] = reward[row] + 0.0  # turns -0.0 into 0.0
        size += 1
        start[slot[row]] = size
    for j in range(1, n_slots + 1):
        start[j] = max(start[j], start[j - 1])
    edges = Edges(start, edge_ad[:size], edge_reward[:size], n_ads)
    return edges, NO_ROW if clash == NO_ROW else kept, clash


def edges_of_matrix(matrix: Floats) -> Edges | None:
    """Return the cells of an ads x slots matrix that are not NaN, or None if one is no reward."""
    n_ads, n_slots = matrix.shape
    # NumPy asks for huge pages, which spares thousands of page faults on a large matrix.
    start = np.empty(n_slots + 1, np.int64)
    ad = np.empty(matrix.size, np.int32)
    reward = np.empty(matrix.size)
    size = _turn(matrix, start, ad, reward)
    if size < 0:
        return None
    if size < matrix.size:
        ad, reward = ad[:size].copy(), reward[:size].copy()
    return Edges(start, ad, reward, n_ads)


@kernel
def _turn(matrix: Floats, start: Ints, ad: Codes, reward: Floats) -> int:
    """Fill the arrays slot by slot. Returns the number of edges, or -1 for a bad reward."""
    n_ads, n_slots = matrix.shape
    turned = reward.reshape(n_slots, n_ads)
    size = 0
    start[0] = 0
    for low in range(0, n_slots, _TILE):
        tile = turned[low : low + _TILE]
        for i in range(n_ads):
            cells = matrix[i, low : low + _TILE]
            for j in range(len(cells)):
                tile[j, i] = cells[j] + 0.0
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
                # Closing the holes writes only at or behind the cell being read.
                for i in range(n_ads):
                    if row[i] < 0 or row[i] > MAX_REWARD:
                        return -1
                    if row[i] >= 0:
                        ad[size], reward[size] = i, row[i]
                        size += 1
            start[low + j + 1] = size
    return size


@kernel
def find_edge(edges: Edges, ad: int, slot: int) -> int:
    """Return the index of the edge (ad, slot), or -1 if there is none."""
    low, end = edges.start[slot - 1], edges.start[slot]
    high = end
    while low < high:
        middle = (low + high) // 2
        if edges.ad[middle] < ad:
            low = middle + 1
        else:
            high = middle
    return int(low) if low < end and edges.ad[low] == ad else -1


@kernel
def largest(rewards: Floats) -> float:
    """Return the largest reward, or 0 if there are none."""
    # Floats that are not negative sort as their bits do, and a maximum of integers vectorises.
    bits = rewards.view(np.int64)
    top = 0
    for index in range(len(bits)):
        top = max(top, bits[index])
    return float(np.int64(top).view(np.float64))

"""The cases that need no search: ads may repeat, all slots are alike, or bidders are few."""

import numpy as np

from feedads.algorithms.methods.exact import argsort_descending
from feedads.algorithms.rated.paths import Path, Rated, valued
from feedads.model.edges import NO_EDGE, common_slot
from feedads.runtime.kernel import kernel

_MOST_BIDDERS = 30
_SAME_DECAY = 1e-14  # relative


@kernel
def best_with_repeats(rated: Rated) -> Path:
    """Backward dynamic programme (Kempe and Mahdian, 2008), with a count of ads if a cap binds."""
    free = _backward(rated, 1, 0)
    cap = rated.window.max_ads
    return free if len(free.edges) <= cap else _backward(rated, cap, 1)


@kernel
def _backward(rated: Rated, layers: int, cost: int) -> Path:
    """An ad moves `cost` layers on, and the one past the last takes none. O(edges x layers)."""
    window, stay, size = rated.window, rated.stay, len(rated.window.reach)
    start, stop, _, reward, _ = window.edges
    value, choice = np.zeros((size + 1, layers + 1)), np.full((size, layers + 1), NO_EDGE)
    for j in range(-1 if window.effort.halt[0] else size - 1, -1, -1):
        for k in range(layers):
            value[j, k], later = value[rated.skip[j], k], value[window.after[j], k + cost]
            for edge in range(stop[j] - 1, start[j] - 1, -1):
                placing = window.reach[j] * reward[edge] + stay[edge] * later
                if placing >= value[j, k] and reward[edge] > 0:
                    value[j, k], choice[j, k] = placing, edge
    edges, count, j = np.empty(size, np.int64), 0, 0
    while j < size:
        edges[count] = edge = choice[j, count * cost]
        j, count = (rated.skip[j], count) if edge == NO_EDGE else (window.after[j], count + 1)
    return valued(rated, edges[:count])


@kernel
def is_uniform(rated: Rated) -> bool:
    """Tell whether all slots have the same edges, one of each bidder, and lie evenly apart."""
    window, stay = rated.window, rated.stay
    (start, stop, _, _, n_bidders), reach, after = window.edges, window.reach, window.after
    if stop[0] - start[0] != n_bidders or common_slot(window.edges) < 0:
        return False
    for j in range(len(start)):
        if after[j] < len(start):
            decay = reach[after[j]] / reach[j] * reach[0] / reach[after[0]]
            if abs(decay - 1) > _SAME_DECAY:
                return False
        for k in range(n_bidders):
            if stay[start[j] + k] != stay[start[0] + k]:
                return False
    return True


@kernel
def best_by_index(rated: Rated) -> Path:
    """Solve a window that `is_uniform`, as the cascade model of Kempe and Mahdian (2008).

    The ads take the earliest slots. With c the decay between two, an exchange of neighbours shows
    that they go by falling r / (1 - c * s). A dynamic programme then picks the subsequence.
    O(ads x placed).
    """
    window, (start, _, _, reward, n_ads) = rated.window, rated.window.edges
    slots, count, j = np.empty(len(start), np.int64), 0, 0
    while j < len(start) and count < min(window.max_ads, n_ads):
        slots[count], count, j = j, count + 1, window.after[j]
    decay = window.reach[slots[1]] / window.reach[0] if count > 1 else 0.0
    index, rewards, stays = np.empty(n_ads), reward[start[0] :], rated.stay[start[0] :]
    for ad in range(n_ads):
        index[ad] = rewards[ad] / (1.0 - decay * stays[ad]) if rewards[ad] > 0 else 0.0
    order = argsort_descending(index)
    value, takes = np.zeros(count + 1), np.zeros((n_ads, count), np.bool_)
    for rank in range(n_ads - 1, -1, -1):
        gain, stay = rewards[order[rank]], stays[order[rank]]
        for k in range(count if gain > 0 else 0):
            placing = window.reach[slots[k]] * gain + stay * value[k + 1]
            takes[rank, k], value[k] = placing >= value[k], max(placing, value[k])
    edges, k = np.empty(count, np.int64), 0
    for rank in range(n_ads):
        if k < count and takes[rank, k]:
            edges[k], k = start[slots[k]] + order[rank], k + 1
    return valued(rated, edges[:k])


@kernel
def subset_costs(rated: Rated) -> tuple[float, float]:
    """Return the steps that `best_by_subsets` takes, and the numbers that it stores."""
    window = rated.window
    sets = float(1 << window.edges.n_ads) if window.edges.n_ads <= _MOST_BIDDERS else np.inf
    return sets * (window.n_edges + 2 * len(window.reach)), sets * (len(window.reach) + 1)


@kernel
def best_by_subsets(rated: Rated) -> Path:
    """Dynamic programme over (slot, set of bidders shown above it). O(edges x 2 ** bidders).

    What a set can still earn is proportional to the readers left, so one number serves for it.
    If it is halted, the path is feasible but not the best.
    """
    window, stay, size = rated.window, rated.stay, len(rated.window.reach)
    start, stop, bidders, reward, n_bidders = window.edges
    value, shown = np.zeros((size + 1, 1 << n_bidders)), np.zeros(1 << n_bidders, np.int64)
    for used in range(1, len(shown)):
        shown[used] = shown[used >> 1] + (used & 1)
    for j in range(size - 1, -1, -1):
        if window.effort.halt[0]:
            break
        here, later, skipped = value[j], value[window.after[j]], value[rated.skip[j]]
        for edge in range(start[j], stop[j]):
            gain, kept, bit = window.reach[j] * reward[edge], stay[edge], 1 << bidders[edge]
            for low in range(0, len(here), 2 * bit):
                for used in range(low, low + bit):
                    placing = gain + kept * later[np.uint64(used + bit)]
                    here[np.uint64(used)] = max(here[np.uint64(used)], placing)
        for used in range(len(here)):
            here[used] = max(here[used], skipped[used]) if shown[used] < window.max_ads else 0.0
    edges, count, used, j = np.empty(size, np.int64), 0, 0, 0
    while j < size and count < window.max_ads:
        best, best_value = NO_EDGE, value[rated.skip[j], used]
        for edge in range(stop[j] - 1, start[j] - 1, -1):
            bit = 1 << bidders[edge]
            placing = (
                window.reach[j] * reward[edge] + stay[edge] * value[window.after[j], used | bit]
            )
            if placing >= best_value and reward[edge] > 0 and not used & bit:
                best, best_value = edge, placing
        if best == NO_EDGE:
            j = rated.skip[j]
        else:
            edges[count], used = best, used | 1 << bidders[best]
            j, count = window.after[j], count + 1
    return valued(rated, edges[:count])

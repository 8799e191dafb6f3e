"""Grouping and sorting of rows by an integer key."""

import numpy as np

from feedads.model.arrays import Ints
from feedads.runtime.kernel import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # multiplicative hashing


@kernel
def factorize(keys: Ints) -> tuple[Ints, Ints]:
    """Number the keys as they appear. Returns each row's number, and each number's first row.

    A hash table with open addressing, at most a quarter full, which is rebuilt to grow. O(rows).
    """
    codes, first_row = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    row, count, bits = 0, 0, 8
    while row < len(keys):
        table, held = np.full(1 << bits, -1), np.empty(1 << bits, np.int64)
        for code in range(count):
            cell = _cell(table, held, bits, keys[first_row[code]])
            table[cell], held[cell] = code, keys[first_row[code]]
        while row < len(keys) and 4 * count < len(table):
            cell = _cell(table, held, bits, keys[row])
            if table[cell] < 0:
                table[cell], held[cell], first_row[count] = count, keys[row], row
                count += 1
            codes[row] = table[cell]
            row += 1
        bits += 2
    return codes, first_row[:count]


@kernel
def _cell(table: Ints, held: Ints, bits: int, key: int) -> np.uint64:
    cell = (np.uint64(key) * _GOLDEN) >> np.uint64(64 - bits)
    while table[cell] >= 0 and held[cell] != key:
        cell = (cell + np.uint64(1)) & np.uint64(len(table) - 1)
    return cell


@kernel
def stable_order(key: Ints, n_keys: int, rows: Ints) -> Ints:
    """Counting sort of all the `rows` by `key`, whose values are below `n_keys`."""
    place = np.zeros(n_keys + 1, np.int64)
    for value in key:
        place[np.uint64(value + 1)] += 1
    for value in range(n_keys):
        place[value + 1] += place[value]
    ordered = np.empty(len(rows), np.int64)
    for row in rows:
        group = np.uint64(key[np.uint64(row)])
        ordered[np.uint64(place[group])] = row
        place[group] += 1
    return ordered


@kernel
def sort_by_key(rows: Ints, keys: Ints) -> Ints:
    """Shell sort of `rows` in place, by key and then by row.

    NumPy's sort would add seconds to the compilation.
    """
    gap = len(rows)
    while gap > 1:
        gap = gap // 3 | 1
        for k in range(gap, len(rows)):
            row = rows[k]
            while k >= gap and (keys[rows[k - gap]], rows[k - gap]) > (keys[row], row):
                rows[k], k = rows[k - gap], k - gap
            rows[k] = row
    return rows


@kernel
def dense_ranks(keys: Ints) -> tuple[Ints, Ints]:
    """Return each row's rank among the distinct keys, and the first row of each rank."""
    codes, first_row = factorize(keys)
    first_row, rank = sort_by_key(first_row.copy(), keys), np.empty(len(first_row), np.int64)
    for position, row in enumerate(first_row):
        rank[codes[row]] = position
    for row in range(len(keys)):
        codes[row] = rank[np.uint64(codes[row])]
    return codes, first_row

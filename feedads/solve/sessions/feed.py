"""Builds one session's instance from its rows, inside a kernel."""

from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Ints
from feedads.model.edges import NO_ROW, Edges, group_by_slot
from feedads.runtime.kernel import kernel
from feedads.solve.sessions.batch import OWN_LENGTH, Rows

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # multiplicative hashing


class Feed(NamedTuple):
    edges: Edges
    advertiser: Ints
    first_row: Ints  # of each ad
    consistent: bool  # false if an edge has two rewards, or an ad two advertisers


@kernel
def feed_of(rows: Rows, session: int) -> Feed:
    """Do what `Instance.from_edges` does, for one session."""
    begin, end = rows.begin[session], rows.end[session]
    codes, first_row = _dense_codes(rows.ad_key[begin:end])
    advertiser, consistent = np.empty(0, np.int64), True
    if len(rows.advertiser_key):
        owners, owners_first_row = _dense_codes(rows.advertiser_key[begin:end])
        for row in range(end - begin):
            consistent &= owners[row] == owners[first_row[codes[row]]]
        advertiser, first_ad = (
            np.empty(len(first_row), np.int64),
            np.full(len(owners_first_row), -1),
        )
        for ad in range(len(first_row)):
            owner = owners[first_row[ad]]
            first_ad[owner] = advertiser[ad] = ad if first_ad[owner] < 0 else first_ad[owner]
    given = rows.reward[begin:end]
    if len(rows.slot):
        slots, rewards = rows.slot[begin:end].copy(), given.copy()
    else:
        ads, size = codes, len(codes) * rows.n_slots
        codes, slots, rewards = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
        for slot in range(rows.n_slots):
            for row in range(len(ads)):
                k = slot * len(ads) + row
                codes[k], slots[k], rewards[k] = ads[row], slot + 1, given[row]
    n_slots = rows.n_slots
    if n_slots == OWN_LENGTH:
        for k in range(len(slots)):
            n_slots = max(n_slots, slots[k])
    edges, clash, _ = group_by_slot(codes, slots, rewards, len(first_row), n_slots)
    for ad in range(len(first_row)):
        first_row[ad] += begin
    return Feed(edges, advertiser, first_row, consistent and clash == NO_ROW)


@kernel
def _dense_codes(keys: Ints) -> tuple[Ints, Ints]:
    """Return each row's rank among the distinct keys, and the first row of each rank."""
    bits = 1
    while 1 << bits < 2 * len(keys):
        bits += 1
    table = np.full(1 << bits, -1, np.int32)  # open addressing: the first row with a key
    codes, first_row = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    count = 0
    for row in range(len(keys)):
        cell = (np.uint64(keys[row]) * _GOLDEN) >> np.uint64(64 - bits)
        while table[cell] >= 0 and keys[table[cell]] != keys[row]:
            cell = (cell + np.uint64(1)) & np.uint64(len(table) - 1)
        if table[cell] < 0:
            table[cell], first_row[count] = row, row
            count += 1
        codes[row] = table[cell]
    first_row = _sorted_by_key(first_row[:count], keys)
    for rank in range(count):
        table[first_row[rank]] = rank
    for row in range(len(keys)):
        codes[row] = table[np.uint64(codes[row])]
    return codes, first_row


@kernel
def _sorted_by_key(rows: Ints, keys: Ints) -> Ints:
    """Shell sort, in place. NumPy's sort would add seconds to the first run's compilation."""
    gap = len(rows)
    while gap > 1:
        gap = gap // 3 | 1
        for k in range(gap, len(rows)):
            row = rows[k]
            while k >= gap and keys[rows[k - gap]] > keys[row]:
                rows[k], k = rows[k - gap], k - gap
            rows[k] = row
    return rows

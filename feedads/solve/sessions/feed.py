"""Builds one session's instance from its rows, inside a kernel."""

from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Ints
from feedads.model.edges import NO_ROW, Edges, group_by_slot
from feedads.model.grouping import factorize
from feedads.runtime.kernel import kernel
from feedads.solve.sessions.batch import OWN_LENGTH, Rows


class Feed(NamedTuple):
    edges: Edges
    advertiser: Ints
    first_row: Ints  # of each ad
    consistent: bool  # false if an edge has two rewards, or an ad two advertisers


@kernel
def feed_of(rows: Rows, session: int) -> Feed:
    """Do what `Instance.from_edges` does, for one session."""
    begin, end = rows.cuts[session], rows.cuts[session + 1]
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
    codes, first_row = factorize(keys)
    first_row, rank = _sorted_by_key(first_row, keys), np.empty(len(first_row), np.int64)
    for position, row in enumerate(first_row):
        rank[codes[row]] = position
    for row in range(len(keys)):
        codes[row] = rank[np.uint64(codes[row])]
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

"""A table of candidates as chunks of whole sessions, in the arrays that kernels read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files import Table
from feedads.files.instances import slots_for_all
from feedads.model.arrays import Floats, Ints, read_only
from feedads.model.grouping import stable_order
from feedads.model.ids import encode, is_own_order, number_ids, order_key
from feedads.model.instance import check_edge_count, feed_length
from feedads.runtime.threads import map_in_threads

OWN_LENGTH = -1
_ABSENT: Ints = read_only(np.empty(0, np.int64))

# Enough edges to hide Python's overhead, and few enough to stay in the processor's cache.
EDGES_PER_CHUNK = 250_000
_ROWS_PER_BLOCK = 1_000_000


class Rows(NamedTuple):
    """Session s has the rows `cuts[s]:cuts[s + 1]`. Keys are integers that sort as the ids do."""

    cuts: Ints
    ad_key: Ints
    slot: Ints  # empty if each ad may take every slot
    reward: Floats
    advertiser_key: Ints  # empty if there are no advertisers
    n_slots: int  # or OWN_LENGTH: a session ends with its last slot


@dataclass(frozen=True)
class Chunk:
    table: Table  # with no session column
    rows: Rows
    sessions: range  # their indices in the batch


@dataclass(frozen=True)
class Batch:
    """A table with no session column is one session.

    A chunk is built when it is needed, so that one thread waits on memory while another computes.
    """

    table: Table
    sessions: pl.Series  # the ids, in order of appearance
    order: Ints  # sorts them as the results are sorted
    spans: list[range]  # the sessions of each chunk
    chunk: Callable[[range], Chunk]
    longest: int


def batch_of(table: Table, n_slots: int | None) -> Batch:
    """Group a table by session. Rows that are grouped already are not copied."""
    n_slots = table.n_slots if n_slots is None else n_slots
    has_slots = "slot" in table.frame
    with table.naming_rows():
        slots = table.frame["slot"].to_numpy() if has_slots else _ABSENT
        longest = feed_length(slots, n_slots) if has_slots else slots_for_all(table, n_slots)
    sessions, cuts, regrouped = _group(table.frame)
    edges = cuts * (1 if has_slots else longest)
    check_edge_count(int(np.diff(edges).max(initial=0)))
    starts = np.flatnonzero(np.diff(edges[:-1] // EDGES_PER_CHUNK, prepend=-1)).tolist()
    spans = [range(*span) for span in pairwise([*starts, len(sessions)])]
    chunk = partial(_chunk, table, cuts, regrouped, OWN_LENGTH if n_slots is None else longest)
    order = order_key(sessions).arg_sort().to_numpy().astype(np.int64)
    return Batch(table, sessions, order, spans, chunk, longest)


def rows_of(table: Table, rows: Ints | range) -> Table:
    """Return some rows of a table, which still names them by their place in the user's file."""

    def place(faulty: Sequence[int]) -> str:
        return table.place([int(rows[row]) for row in faulty])

    # Column by column: polars copies a whole frame whose columns are chunked differently.
    index = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
    columns = [column[index] for column in table.frame if column.name != "session"]
    return Table(pl.DataFrame(columns), table.name, place)


def _group(frame: pl.DataFrame) -> tuple[pl.Series, Ints, Ints | None]:
    """Return the sessions, where their rows are cut, and the order that groups them if need be."""
    if "session" not in frame or frame.is_empty():
        ids = frame.get_column("session", default=pl.Series([0]))
        return ids.head(frame.height), np.unique([0, frame.height]), None
    ids = frame["session"]
    starts = _run_starts(ids)
    if starts is not None and (sessions := ids.gather(starts)).n_unique() == len(starts):
        return sessions, np.append(starts, len(ids)), None
    codes, first_row = number_ids(ids)
    cuts = np.append(0, np.cumsum(np.bincount(codes)))
    return ids.gather(first_row), cuts, stable_order(codes, len(first_row), np.arange(len(codes)))


def _run_starts(ids: pl.Series) -> Ints | None:
    """Return the first row of each run of one id, or None if the runs are too short to help."""
    blocks = map_in_threads(partial(_changes, ids), range(0, len(ids), _ROWS_PER_BLOCK))
    changes = pl.concat(list(blocks))
    if 2 * changes.sum() >= len(ids):
        return None
    return np.append(0, changes.arg_true().to_numpy().astype(np.int64) + 1)


def _changes(ids: pl.Series, start: int) -> pl.Series:
    """Tell for each row of a block whether the next row has another id."""
    block = ids[start : start + _ROWS_PER_BLOCK + 1]
    return block[1:] != block[:-1]


def _chunk(table: Table, cuts: Ints, regrouped: Ints | None, n_slots: int, span: range) -> Chunk:
    low, high = int(cuts[span.start]), int(cuts[span.stop])
    part = rows_of(table, range(low, high) if regrouped is None else regrouped[low:high])
    frame = part.frame
    rows = Rows(
        cuts[span.start : span.stop + 1] - low,
        _keys(frame["ad"]),
        read_only(frame["slot"].to_numpy()) if "slot" in frame else _ABSENT,
        read_only(frame["reward"].to_numpy()),
        _keys(frame["advertiser"]) if "advertiser" in frame else _ABSENT,
        n_slots,
    )
    return Chunk(part, rows, span)


def _keys(ids: pl.Series) -> Ints:
    if ids.dtype == pl.Int64 and is_own_order(ids):
        return read_only(ids.to_numpy())
    starts = _run_starts(ids)
    if starts is None:
        return read_only(encode(ids)[1])
    return read_only(np.repeat(encode(ids.gather(starts))[1], np.diff(starts, append=len(ids))))

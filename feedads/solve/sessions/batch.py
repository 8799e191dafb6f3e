"""A table of candidates as arrays, with each session's rows side by side."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from feedads.files.table import Table
from feedads.model.arrays import Floats, Ints, read_only
from feedads.model.errors import InputError
from feedads.model.ids import encode, is_own_order, order_key
from feedads.model.instance import check_edge_count, feed_length
from feedads.model.limits import MAX_SLOT
from feedads.model.scalars import whole_number

OWN_LENGTH = -1
_ABSENT: Ints = np.empty(0, np.int64)


class Rows(NamedTuple):
    """Session s has the rows `begin[s]:end[s]`. Keys are integers that sort as the ids do."""

    begin: Ints
    end: Ints
    ad_key: Ints
    slot: Ints  # empty if each ad may take every slot
    reward: Floats
    advertiser_key: Ints  # empty if there are no advertisers
    n_slots: int  # or OWN_LENGTH: a session ends with its last slot


@dataclass(frozen=True)
class Batch:
    """`sessions` holds the ids in tie order. A table with no session column is one session."""

    table: Table
    sessions: pl.Series
    rows: Rows
    longest: int
    origin: Ints | None  # each row's index in the table, if they had to be regrouped

    @property
    def sizes(self) -> Ints:
        """Each session's edges, at most."""
        per_row = 1 if len(self.rows.slot) else self.longest
        return (self.rows.end - self.rows.begin) * per_row

    def table_rows(self, rows: Ints) -> Ints:
        return rows if self.origin is None else self.origin[rows]


def batch_of(table: Table, n_slots: int | None) -> Batch:
    """Group a table by session. Rows that are grouped already are not copied."""
    frame = table.frame
    n_slots = table.n_slots if n_slots is None else n_slots
    longest = _longest_feed(table, n_slots)
    sessions, begin, end, origin = _group(frame)

    def column(values: NDArray[Any]) -> NDArray[Any]:
        return read_only(values if origin is None else values[origin])

    rows = Rows(
        begin,
        end,
        column(keys_of(frame["ad"])),
        column(frame["slot"].to_numpy()) if "slot" in frame else read_only(_ABSENT),
        column(frame["reward"].to_numpy()),
        column(keys_of(frame["advertiser"])) if "advertiser" in frame else read_only(_ABSENT),
        OWN_LENGTH if n_slots is None else longest,
    )
    batch = Batch(table, sessions, rows, longest, origin)
    check_edge_count(int(batch.sizes.max(initial=0)))
    return batch


def keys_of(ids: pl.Series) -> Ints:
    return ids.to_numpy() if ids.dtype == pl.Int64 and is_own_order(ids) else encode(ids)[1]


def _longest_feed(table: Table, n_slots: int | None) -> int:
    if "slot" in table.frame:
        with table.naming_rows():
            return feed_length(table.frame["slot"].to_numpy(), n_slots)
    if n_slots is None:
        raise InputError(
            f"{table.name}: there is no slot column. Give the feed's length with n_slots "
            "(--slots) to let every ad take every slot, or name yours with --column slot=NAME."
        )
    return whole_number("n_slots", n_slots, 1, MAX_SLOT)


def _group(frame: pl.DataFrame) -> tuple[pl.Series, Ints, Ints, Ints | None]:
    if "session" not in frame:
        ends = np.array([frame.height] if frame.height else [], np.int64)
        return pl.Series("session", ends * 0), ends * 0, ends, None
    runs = frame["session"].rle().struct.unnest()
    origin = None
    if runs["value"].n_unique() < runs.height:
        origin = frame["session"].to_frame().with_row_index().group_by("session").agg("index")
        runs = origin.select(value="session", len=pl.col("index").list.len())
        origin = origin["index"].explode().to_numpy().astype(np.int64)
    order = order_key(runs["value"]).arg_sort().to_numpy()
    lengths = runs["len"].to_numpy().astype(np.int64)
    end = np.cumsum(lengths)
    return runs["value"].gather(order).alias("session"), (end - lengths)[order], end[order], origin

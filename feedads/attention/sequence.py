"""Putting a log's rows in the order in which they were seen."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from feedads.model.errors import RowError

_BLOCK_ROWS = 500_000

# `visit` numbers the sessions, and `row` is a row's place in the log.
OPENS = pl.col("visit").ne_missing(pl.col("visit").shift())
CLOSES = pl.col("visit").ne_missing(pl.col("visit").shift(-1))


def in_sequence(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Sort stably: by session alone, and then a block of sessions at a time, to spare memory."""
    packed = rows["visit"].to_numpy().astype(np.uint64) << 32
    packed |= np.arange(rows.height, dtype=np.uint32)
    packed.sort()
    cuts = np.searchsorted(packed, packed[_BLOCK_ROWS::_BLOCK_ROWS] >> 32 << 32)
    order, columns = packed.astype(np.uint32), rows.select("visit", *keys).rechunk()
    del packed
    by_keys = pl.arg_sort_by(columns.columns, nulls_last=True, maintain_order=True)
    for block in np.split(order, np.unique(cuts)):
        block[:] = block[columns[block].select(by_keys).to_series().to_numpy()]
    del columns
    return pl.DataFrame([column.rechunk().gather(order) for column in rows])


def as_above(*names: str) -> pl.Expr:
    """Tell whether a sorted row has the session of the one above, and its values of these."""
    return pl.all_horizontal(pl.col(n).eq_missing(pl.col(n).shift()) for n in ("visit", *names))


def earliest(rows: pl.DataFrame, test: pl.Expr | pl.Series) -> int | None:
    """Of the sorted rows that pass the test, return the one that comes first in the log."""
    found = rows.select(test).to_series().arg_true()
    return found[rows["row"].gather(found).arg_min() or 0] if len(found) else None


def check_no_gap(rows: pl.DataFrame, ids: pl.Series, excused: pl.Expr) -> None:
    """A missing row would bias the rates, so a session has each position up to its last."""
    position = pl.col("position")
    step = position - pl.when(OPENS).then(0).otherwise(position.shift())
    if (at := earliest(rows, (step > 1) & ~excused)) is not None:
        row = rows.row(at, named=True)
        raise RowError(
            [row["row"]],
            f"session {ids[row['row']]!r} has position {row['position']} but not "
            f"{row['position'] - 1}. The log needs a row for each thing seen, from position 1. "
            "If readers can skip things, order the rows with --order-by.",
        )


def check_ends(rows: pl.DataFrame, ids: pl.Series) -> None:
    if (at := earliest(rows, pl.col("feed_ended") & ~CLOSES)) is not None:
        raise RowError(
            [rows["row"][at]],
            f"the feed ended here, but session {ids[rows['row'][at]]!r} goes on. "
            "Set feed_ended on a session's last row only.",
        )

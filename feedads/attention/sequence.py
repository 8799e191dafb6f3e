"""Putting a log's rows in the order in which they were seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files import Table
from feedads.files.table import FLAG_COLUMNS, LABEL, TIME
from feedads.files.wording import listed, safe_text
from feedads.model.errors import RowError
from feedads.runtime.numbers import counted

_BLOCK_ROWS = 500_000
_FEW_TIES, _MANY_TIES = 10, 0.01  # a count, and a share of the rows

OPENS = pl.col("visit").ne_missing(pl.col("visit").shift())
CLOSES = pl.col("visit").ne_missing(pl.col("visit").shift(-1))


def in_sequence(log: Table, order_by: Sequence[str]) -> pl.DataFrame:
    """Return the rows sorted, with both flags, `row` in the log, and `visit` for the session."""
    absent = {name: pl.lit(False) for name in FLAG_COLUMNS if name not in log.frame}
    rows = log.frame.drop("session").with_columns(visit=_numbered(log.frame["session"]), **absent)
    # An ad may have the position of the item which it follows. Tied times keep the log's order.
    keys = (
        [*(TIME + name for name in order_by), "feed_ended"] if order_by else ["position", "is_ad"]
    )
    row = _order(rows.select("visit", *keys))
    rows = pl.DataFrame([row, *(column.rechunk().gather(row) for column in rows)])
    with log.naming_rows():
        _check_sequence(rows, log.frame["session"])
    return rows


def _numbered(ids: pl.Series) -> pl.Series:
    return ids.to_physical() if isinstance(ids.dtype, pl.Categorical) else ids.rank("dense")


def earliest(rows: pl.DataFrame, test: pl.Expr | pl.Series) -> int | None:
    """Of the sorted rows that pass the test, return the one that comes first in the log."""
    found = rows.select(test).to_series().arg_true()
    return found[rows["row"].gather(found).arg_min() or 0] if len(found) else None


def _order(keys: pl.DataFrame) -> pl.Series:
    """Sort stably: by session alone, and then a block of sessions at a time, to spare memory."""
    packed = keys["visit"].to_numpy().astype(np.uint64) << 32
    packed |= np.arange(keys.height, dtype=np.uint32)
    packed.sort()
    cuts = np.searchsorted(packed, packed[_BLOCK_ROWS::_BLOCK_ROWS] >> 32 << 32)
    order, keys = packed.astype(np.uint32), keys.rechunk()
    for block in np.split(order, np.unique(cuts)):
        within = keys[block].select(pl.arg_sort_by(keys.columns, maintain_order=True))
        block[:] = block[within.to_series().to_numpy()]
    return pl.Series("row", order)


def _check_sequence(rows: pl.DataFrame, ids: pl.Series) -> None:
    """A missing or doubled row would bias the rates, so each session must be whole."""
    if "position" in rows:
        position = pl.col("position")
        step = position - pl.when(OPENS).then(0).otherwise(position.shift())
        shares_position = pl.col("is_ad") & ~pl.col("is_ad").shift() & ~OPENS
        if (at := earliest(rows, (step == 0) & ~shares_position)) is not None:
            row = rows.row(at, named=True)
            raise RowError(
                [rows["row"][at - 1], row["row"]],
                f"session {ids[row['row']]!r} has position {row['position']} twice. Keep one row.",
            )
        if (at := earliest(rows, step > 1)) is not None:
            row = rows.row(at, named=True)
            raise RowError(
                [row["row"]],
                f"session {ids[row['row']]!r} has position {row['position']} but not "
                f"{row['position'] - 1}. The log needs a row for each thing seen, from position 1. "
                "If readers can skip things, order the rows with --order-by.",
            )
    if (at := earliest(rows, pl.col("feed_ended") & ~CLOSES)) is not None:
        raise RowError(
            [rows["row"][at]],
            f"the feed ended here, but session {ids[rows['row'][at]]!r} goes on. "
            "Set feed_ended on a session's last row only.",
        )


class Ties(NamedTuple):
    notes: tuple[str, ...] = ()  # on a few ties of like rows
    doubts: tuple[str, ...] = ()  # on many, which may be repeats
    ad_doubts: tuple[str, ...] = ()  # on those whose order matters


def tie_remarks(
    log: Table, rows: pl.DataFrame, order_by: Sequence[str], ad_by: Sequence[str]
) -> Ties:
    if not order_by:
        return Ties()

    def same(names: Sequence[str]) -> pl.Expr:
        return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in names)

    is_tied = same(["visit", *(TIME + name for name in order_by)])
    is_alike = same(["is_ad", *(LABEL + name for name in ad_by)])
    alike, unlike = rows.select(
        alike=is_tied & is_alike, unlike=is_tied & ~is_alike & ~pl.col("feed_ended")
    )

    def opening(ties: pl.Series, kind: str) -> str:
        at, columns = earliest(rows, ties) or 0, listed(list(map(safe_text, order_by)))
        where = log.place(rows["row"][at - 1 : at + 1].to_list())
        return f"The log has {counted(int(ties.sum()), 'tie')} in {columns}{kind} ({where})."

    found = Ties()
    if alike.any():
        remark = f"{opening(alike, '')} Each row counts as a view, so remove any repeats"
        found = Ties(notes=(f"{remark}.",))
        if alike.sum() > max(_FEW_TIES, _MANY_TIES * len(alike)):
            fix = "If they are none, give order_by (--order-by) a column that tells them apart."
            found = Ties(doubts=(f"{remark}, which make q too low. {fix}",))
    if not unlike.any():
        return found
    doubt = (
        f"{opening(unlike, ' between an ad and another row')} They are taken in the log's own "
        "order, and if that is wrong, so is q_ad. Give order_by (--order-by) a second column that "
        "breaks the ties."
    )
    return found._replace(ad_doubts=(doubt,))

"""From a browsing log to the chances that readers had to leave."""

import polars as pl

from feedads.files import Table
from feedads.model.errors import RowError

_OPENS = pl.col("session").ne_missing(pl.col("session").shift())
_CLOSES = pl.col("session").ne_missing(pl.col("session").shift(-1))
_STEP = pl.col("position") - pl.when(_OPENS).then(0).otherwise(pl.col("position").shift())


def count_views(log: Table) -> pl.DataFrame:
    """Return is_ad, slot, views and quits, where slot counts the items seen so far.

    A row at which the feed ended is censored: the reader had no choice, so it is not a view.
    """
    rows = log.frame.with_row_index("row").sort("session", "position", "is_ad", "row")
    with log.naming_rows():
        _check_sequence(rows)
    return (
        rows.with_columns(slot=(~pl.col("is_ad")).cum_sum().over("session"), quit=_CLOSES)
        .filter(~pl.col("feed_ended"))
        .group_by("is_ad", "slot")
        .agg(views=pl.len().cast(pl.Int64), quits=pl.col("quit").sum().cast(pl.Int64))
        .sort("is_ad", "slot")
    )


def _check_sequence(rows: pl.DataFrame) -> None:
    """A missing or doubled row would bias the rates, so each session must be whole."""
    # An ad has a position of its own, or that of the item which it follows.
    shares_position = pl.col("is_ad") & ~pl.col("is_ad").shift() & ~_OPENS
    rows = rows.with_columns(step=_STEP, before=pl.col("row").shift())
    for row in rows.filter((pl.col("step") == 0) & ~shares_position).head(1).to_dicts():
        raise RowError(
            [row["before"], row["row"]],
            f"session {row['session']!r} has position {row['position']} twice. Keep one row.",
        )
    for row in rows.filter(pl.col("step") > 1).head(1).to_dicts():
        raise RowError(
            [row["row"]],
            f"session {row['session']!r} has position {row['position']} but not "
            f"{row['position'] - 1}. The log needs a row for each thing seen, from position 1.",
        )
    for row in rows.filter(pl.col("feed_ended") & ~_CLOSES).head(1).to_dicts():
        raise RowError(
            [row["row"]],
            f"the feed ended here, but session {row['session']!r} goes on. "
            "Set feed_ended on a session's last row only.",
        )

"""Rows that tell of one view again: an event that was resent, or a position scrolled back to."""

import polars as pl

from feedads.attention.choices import Choices, Said
from feedads.attention.sequence import OPENS, as_above, earliest
from feedads.files.wording import quoted
from feedads.model.errors import RowError
from feedads.runtime.numbers import counted

_IS_AD, _POSITION = pl.col("is_ad"), pl.col("position")
# A code for the kind of event has so few values, on so many rows each.
_FEW_VALUES, _ROWS_EACH = 20, 10
_WORDS = {"event": "an event id", "position": "a position"}


def without_repeats(rows: pl.DataFrame, name: str, choices: Choices, said: Said) -> pl.DataFrame:
    """Keep the first of the sorted rows that share a session, is_ad and their value of `name`."""
    if name not in rows or (rows[name].min() == rows[name].max() and name == "event"):
        return rows
    rises = OPENS | (_POSITION.diff() > 0).fill_null(False)
    if name == "position" and rows.select(rises.all()).item():
        return rows
    # Rows at two positions are two views, whatever their event id.
    keys = [each for each in dict.fromkeys(["visit", "is_ad", name, "position"]) if each in rows]
    view = rows.select(pl.struct(keys).hash()).to_series()
    repeats = ~view.is_first_distinct() & rows[name].is_not_null()
    if not repeats.any():
        return rows
    if choices.order_by and not choices.columns.get(name):
        _check_tells_views_apart(rows, name, repeats)
    order = "" if choices.order_by or name == "event" else "--order-by position "
    said.notes.append(
        f"The fit leaves out {counted(int(repeats.sum()), 'row')} with {_WORDS[name]} that the "
        f"session already had. To count each row, pass {order}--column {name}=."
    )
    return keeping_first(rows, view, repeats)


def keeping_first(rows: pl.DataFrame, view: pl.Series, repeats: pl.Series) -> pl.DataFrame:
    """Drop the repeats of each view. It was clicked, or the last, if any of its rows says so."""
    if "clicks" in rows:
        rows = rows.with_columns(pl.col("clicks", "pctr").max().over(pl.lit(view)))
    ended = view.filter(rows["feed_ended"] & repeats)
    is_end = pl.col("feed_ended") | view.is_in(ended.implode())
    return rows.with_columns(is_end).filter(~repeats)


def _check_tells_views_apart(rows: pl.DataFrame, name: str, repeats: pl.Series) -> None:
    """Refuse a column with a few values that mostly repeat, among the items or among the ads."""
    for kind, is_kind in (("items", ~rows["is_ad"]), ("ads", rows["is_ad"])):
        values, again = rows[name].filter(is_kind), repeats & is_kind
        few = min(_FEW_VALUES, len(values) / _ROWS_EACH)
        distinct = values.n_unique()
        is_suspect = distinct == 1 or again.sum() > len(values) * 0.6
        if distinct <= few and is_suspect and (at := earliest(rows, again)) is not None:
            raise RowError(
                [rows["row"][at]],
                f"the {kind} have {counted(distinct, 'value')} of {name}, and {again.sum():,} of "
                f"their {len(values):,} rows repeat one within a session. If each row is a thing "
                f"seen, pass --column {name}=. If those rows are repeats, name the column with "
                f"--column {name}=NAME.",
            )


def check_one_visit_each(rows: pl.DataFrame, ids: pl.Series) -> None:
    """Scrolling back shows the same feed. A second start, with an ad where an item was, is not."""
    starts_again = rows.filter(as_above("position", "is_ad") & (_POSITION == 1))["visit"]
    if starts_again.is_empty():
        return
    on_an_item = as_above("position") & _IS_AD & ~_IS_AD.shift(fill_value=True)
    stands_alone = ~as_above("position") & _IS_AD
    at = earliest(rows, on_an_item & pl.col("visit").is_in(starts_again.implode()))
    if at is not None and rows.select(stands_alone.any()).item():
        raise RowError(
            sorted(rows["row"][at - 1 : at + 1]),
            f"session {quoted(ids[rows['row'][at]])} starts twice, and has both an item and an ad "
            f"at position {rows['position'][at]}, so its id seems to cover several visits. Tell "
            "them apart with --column user=NAME, or by their times with --order-by NAME.",
        )

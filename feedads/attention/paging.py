"""Positions that start again with each page, where they could pass for scrolling back."""

import polars as pl

from feedads.attention.choices import Said
from feedads.attention.sequence import OPENS
from feedads.runtime.numbers import counted

_IS_AD, _POSITION = pl.col("is_ad"), pl.col("position")
_FEW = 3  # restarts or ads, which show no pattern
_NEARLY_ALL = 0.9


def numbered_through(rows: pl.DataFrame, said: Said) -> pl.DataFrame:
    """Let the positions of rows that are sorted by time carry on from page to page.

    A reader scrolls back from anywhere, and to the same things. A new page comes only after a full
    one, or else shows itself by ads where items were.
    """
    if "position" not in rows:
        return rows
    before = pl.when(~OPENS).then(_POSITION.forward_fill().shift())
    falls = (before > _POSITION).fill_null(False)
    restarts = falls & (_POSITION.min() == _POSITION)
    after_full = restarts & (before == _POSITION.max()) & ~pl.col("feed_ended").shift()
    found = rows.select(falls=falls.sum(), pages=restarts.sum(), full=after_full.sum())
    n_falls, pages, full = found.row(0)
    if pages <= _FEW or not (full > _NEARLY_ALL * n_falls or _ads_replace_items(rows)):
        return rows
    said.notes.append(
        f"Positions start again on {counted(pages, 'new page')}, so the fit counts them on from "
        "the page before. If readers only scrolled back, pass --order-by position."
    )
    rows = rows.with_columns(passed=pl.when(restarts).then(before - _POSITION + 1).otherwise(0))
    return rows.with_columns(_POSITION + pl.col("passed").cum_sum().over("visit")).drop("passed")


def _ads_replace_items(rows: pl.DataFrame) -> bool:
    """Tell whether ads have positions of their own, which on a second pass were mostly items'."""
    place = ("visit", "position")
    deepest = _POSITION.cum_max().shift().over("visit")
    ads = (
        rows.drop_nulls("position")
        .select("is_ad", again=deepest > _POSITION, on_item=~_IS_AD.first().over(place))
        .filter(_IS_AD)
    )
    first, again = (ads.filter(pl.col("again") == each)["on_item"] for each in (False, True))
    return first.sum() < len(first) / 2 and again.sum() > max(_FEW, len(again) / 2)

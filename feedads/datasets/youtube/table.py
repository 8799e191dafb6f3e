"""The YouTube table: a header, then a row per video."""

import polars as pl

from feedads.datasets.tables.layout import Layout, NotTheTableError, Rows, find_header
from feedads.datasets.tables.reading import TableFormat
from feedads.datasets.tables.values import refuse, trimmed, whole_numbers

_CATEGORY = {"category": ["category"]}
_ADVIEW = {"adview": ["adview", "adviews"]}


def _recognise(head: Rows) -> Layout:
    if layout := find_header(head, _CATEGORY | _ADVIEW):
        return layout
    if find_header(head, _CATEGORY):
        raise NotTheTableError("there is no adview column, as in the test file. Use train.csv.")
    raise NotTheTableError(
        "no header names the columns adview and category. Use the YouTube dataset's train.csv."
    )


def _convert(rows: pl.DataFrame) -> pl.DataFrame:
    adview = whole_numbers(rows, "adview")
    bad = (adview < 0).fill_null(True)
    refuse(rows, "adview", bad, "but must be a count of 0 or more. Correct or remove the row.")
    return pl.DataFrame([_categories(rows), adview])


def _categories(rows: pl.DataFrame) -> pl.Series:
    category = trimmed(rows["category"])
    first_spelling = pl.col("category").first().over(pl.col("category").str.to_lowercase())
    respelt = category != category.to_frame().select(first_spelling).to_series()
    unreadable = category.str.contains(r"[\p{C}\x{FFFD}]")
    for bad, why in [
        (category.is_null(), "but every video needs one. Fill it in, or remove the row."),
        (unreadable, "which has an unreadable character. Retype it, and save the file as UTF-8."),
        (respelt, "which an earlier row has in another case. Use one spelling."),
    ]:
        refuse(rows, "category", bad, why)
    return category


TABLE = TableFormat(_recognise, _convert)

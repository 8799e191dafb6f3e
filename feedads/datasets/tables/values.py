"""Checks on the fields of a table. Each raises RowError with the first bad value's line."""

import polars as pl

from feedads.datasets.tables.layout import LINE
from feedads.files.columns.missing import is_missing
from feedads.files.options import MARKERS
from feedads.model.errors import RowError

_BLANKS = [each.lower() for each in (*MARKERS, "NA", "#N/A")]  # no field here is an id


def trimmed(text: pl.Series) -> pl.Series:
    """Return the text without the space around it, and null where it marks a missing value."""
    text = text.str.strip_chars()
    return text.set(is_missing(text.str.to_lowercase(), _BLANKS), None)


def whole_numbers(rows: pl.DataFrame, column: str) -> pl.Series:
    """Return a column as 32-bit integers, with null for blanks. `5.0` and `5,0` are read as 5."""
    numbers = rows[column].cast(pl.Int32, strict=False)
    if numbers.null_count() == rows[column].null_count():
        return numbers
    text = trimmed(rows[column])
    refuse(
        rows,
        column,
        text.str.contains(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"),
        "where the mark may be a decimal point or may group thousands. Write it as plain digits.",
    )
    floats = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    numbers = floats.cast(pl.Int32, strict=False)
    refuse(
        rows,
        column,
        text.is_not_null() & (numbers != floats).fill_null(True),
        "but must be a count in plain digits, below 2^31. "
        "Correct it or, if this copy was rescaled, use the original.",
    )
    return numbers


def refuse(rows: pl.DataFrame, column: str, bad: pl.Series, why: str) -> None:
    """Raise for the first row that `bad` marks, with "<column> is <value>, <why>"."""
    if bad.any():
        row = rows.row(bad.arg_true()[0], named=True)
        value = repr(row[column][:40]) if row[column] else "blank"
        raise RowError([row[LINE]], f"{column} is {value}, {why}", int(bad.sum()))

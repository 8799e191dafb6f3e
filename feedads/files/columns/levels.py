"""The levels of a user's own column, spelt alike whatever format they came in."""

from collections.abc import Collection

import polars as pl

from feedads.files.columns.ids import as_text
from feedads.files.options import MARKERS
from feedads.model.effects import NO_LEVEL, level_text


def levels_of(values: pl.Series, markers: Collection[str] = MARKERS) -> pl.Series:
    """Return each cell's level as text, with NO_LEVEL for a missing value.

    Fitted rates name levels by this text, so a log in CSV matches candidates in Parquet. Other
    digits stay as written, since version 1.10 is not 1.1, nor is region 07 region 7.

    >>> levels_of(pl.Series([" ios ", "1.0", "TRUE", "NULL", None])).to_list()
    ['ios', '1', 'true', '', '']
    """
    text = as_text(values).fill_null(NO_LEVEL)
    changes = {
        cell: level for cell in text.unique() if (level := level_text(cell, markers)) != cell
    }
    return text.replace(changes) if changes else text

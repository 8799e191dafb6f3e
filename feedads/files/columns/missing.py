"""Telling a missing value from one that is there."""

from collections.abc import Collection

import polars as pl

# These are missing only among numbers, since each can be an id.
NO_NUMBER = ("NA", "-", "\N{EM DASH}", "\N{EN DASH}")


def is_missing(text: pl.Series, markers: Collection[str]) -> pl.Series:
    return text.str.strip_chars().is_in(["", *markers]).fill_null(True)

"""The 13 counts of a row, which are all that the study takes from it beside the click."""

import numpy as np
import polars as pl

from feedads.model.arrays import Floats

FEATURES = [f"I{number}" for number in range(1, 14)]


def features_of(rows: pl.DataFrame) -> Floats:
    """Return a rows x 13 matrix, with blanks as 0."""
    return rows.select(FEATURES).fill_null(0).to_numpy().astype(np.float64, order="C")


def largest_count(rows: pl.DataFrame) -> Floats:
    """Return each row's largest absolute feature."""
    counts = rows.select(FEATURES).fill_null(0).to_numpy()
    largest: Floats = np.maximum(counts.max(axis=1), -counts.min(axis=1).astype(np.float64))
    return largest

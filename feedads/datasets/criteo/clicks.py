"""Refusing a log whose clicks cannot be those of real impressions in time order."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from feedads.model.errors import InputError

# At Criteo's rate of 25.6%, so many real rows lack a click with a chance of about 1e-13.
_FEWEST_ROWS = 100
# In real rows, the label changes about as often as in a shuffle (the Wald-Wolfowitz runs test).
# A quarter of that is over four standard deviations short once a shuffle would give 30 changes.
_LEAST_SHARE, _FEWEST_EXPECTED = 0.25, 30


def with_plausible_clicks(frames: Iterator[pl.DataFrame], place: str) -> Iterator[pl.DataFrame]:
    """Pass the frames on, and raise after the last if the labels are all alike, or sorted."""
    rows = clicks = changes = 0
    last = np.empty(0, np.int8)
    for frame in frames:
        labels = frame["label"].to_numpy()
        rows, clicks = rows + len(labels), clicks + int(np.count_nonzero(labels))
        changes += int(np.count_nonzero(np.diff(np.append(last, labels))))
        last = labels[-1:]
        yield frame
    if rows >= _FEWEST_ROWS and clicks in (0, rows):
        raise InputError(
            f"{place}: {'each' if clicks else 'none'} of the {rows:,} rows is a click, where about "
            "a quarter of Criteo's are. So the labels are dummies, as in a test file, or the rows "
            "were filtered by them. Use train.txt, or its first rows."
        )
    expected = 2 * clicks * (rows - clicks) / rows
    if expected >= _FEWEST_EXPECTED and changes < _LEAST_SHARE * expected:
        raise InputError(
            f"{place}: the rows are sorted by their label, and not by time. They form "
            f"{changes + 1:,} runs of one label, where real rows would form about {expected:,.0f}. "
            "A row's place gives its time of day, so use train.txt, or its first rows, as they are."
        )

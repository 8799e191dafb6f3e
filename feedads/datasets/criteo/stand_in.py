"""Made-up rows with each real feature's quantiles and share of blanks.

Features and clicks are independent of each other and of time, unlike the real ones.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from feedads.runtime.progress import progress

_CLICK_RATE = 0.256
_BATCH_ROWS = 100_000

# Per feature: the share of blanks, then the quantiles at _LEVELS. From 10,000 real rows.
_LEVELS = [0, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999]
_FEATURES = {
    "I1": (0.45, [0, 0, 1, 3, 8, 44, 95]),
    "I2": (0.00, [-2, 0, 3, 38, 192, 2214, 3582]),
    "I3": (0.20, [0, 2, 7, 21, 52, 303, 2807]),
    "I4": (0.20, [0, 2, 4, 10, 20, 44, 79]),
    "I5": (0.05, [0, 272, 2491, 10493, 32451, 312517, 746652]),
    "I6": (0.25, [0, 9, 40, 129, 334, 1733, 3960]),
    "I7": (0.05, [0, 0, 3, 10, 30, 190, 708]),
    "I8": (0.00, [0, 2, 7, 20, 35, 48, 70]),
    "I9": (0.05, [0, 10, 41, 123, 308, 1229, 3154]),
    "I10": (0.45, [0, 0, 0, 1, 1, 3, 4]),
    "I11": (0.05, [0, 0, 1, 2, 5, 22, 52]),
    "I12": (0.77, [0, 0, 0, 1, 2, 14, 39]),
    "I13": (0.20, [0, 2, 5, 13, 27, 74, 223]),
}


def stand_in_log(random: np.random.Generator, rows: int) -> Iterator[pl.DataFrame]:
    with progress("Generating the Criteo stand-in", rows) as done:
        for first in range(0, rows, _BATCH_ROWS):
            size = min(_BATCH_ROWS, rows - first)
            label = pl.Series("label", random.random(size) < _CLICK_RATE).cast(pl.Int8)
            yield pl.DataFrame([label, *(_feature(random, name, size) for name in _FEATURES)])
            done(size)


def _feature(random: np.random.Generator, name: str, size: int) -> pl.Series:
    blank, quantiles = _FEATURES[name]
    # The tails are heavy, so values are interpolated on a log-like scale. The sample says
    # nothing of the top 0.1%, which is taken to end at twice the last quantile.
    knots = np.arcsinh([*quantiles, 2 * quantiles[-1]])
    values = np.rint(np.sinh(np.interp(random.random(size), [*_LEVELS, 1], knots)))
    values[random.random(size) < blank] = np.nan
    return pl.Series(name, values, nan_to_null=True).cast(pl.Int32)

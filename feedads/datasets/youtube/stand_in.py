"""Made-up videos that have each real category's count, mean and deviation.

Nothing else about the videos reaches an instance with the paper's normal rewards.
"""

import numpy as np
import polars as pl

from feedads.datasets.youtube.statistics import PUBLISHED
from feedads.model.arrays import Floats, Ints


def stand_in_videos(random: np.random.Generator) -> pl.DataFrame:
    frames = [
        pl.DataFrame({"category": name, "adview": _counts(random, *figures).astype(np.int32)})
        for name, figures in PUBLISHED.items()
    ]
    videos = pl.concat(frames)
    return videos[random.permutation(videos.height)]


def _counts(random: np.random.Generator, size: int, mean: float, deviation: float) -> Ints:
    """Return heavy-tailed whole numbers with this mean and deviation."""
    total = round(size * mean)
    shape = _lognormal_shape(np.sort(random.standard_normal(size)), deviation / mean)
    # Rounding the running total, and not each value, keeps the sum exact.
    running = np.rint(np.cumsum(shape / shape.sum() * total)).astype(np.int64)
    counts: Ints = np.diff(running, prepend=0)
    _settle_squares(counts, round(size * deviation**2 + total**2 / size))
    return counts


def _lognormal_shape(normal: Floats, variation: float) -> Floats:
    """Stretch and exponentiate rising normal draws until deviation / mean is `variation`."""
    low, high = 0.0, 1e6
    for _ in range(80):
        stretch = (low + high) / 2
        shape: Floats = np.exp(stretch * (normal - normal[-1]))
        low, high = (stretch, high) if shape.std() < variation * shape.mean() else (low, stretch)
    return shape


def _settle_squares(counts: Ints, target: int) -> None:
    """Move single views between videos while that brings the sum of squares nearer `target`."""
    while True:
        missing = target - int(counts @ counts)
        values, places = np.unique(counts, return_index=True)
        # A view moved from a video with a views to one with b adds 2 (b - a + 1).
        left = np.abs(missing - 2 * (values - values[:, None] + 1))
        left[values == 0] = abs(missing)
        np.fill_diagonal(left, abs(missing))
        giver, taker = np.unravel_index(left.argmin(), left.shape)
        if left[giver, taker] >= abs(missing):
            return
        counts[places[giver]] -= 1
        counts[places[taker]] += 1

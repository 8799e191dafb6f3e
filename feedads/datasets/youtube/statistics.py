"""Each category's count, mean and deviation, which are all that the paper takes from videos."""

from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.model.arrays import Ints

_FEWEST_VIDEOS = 10  # the figures of a smaller category would come close to giving its rows


class Category(NamedTuple):
    videos: int
    mean: float  # of adview
    deviation: float  # the population's


PUBLISHED = {
    "A": Category(365, 1002.594521, 4692.078659),
    "B": Category(988, 3010.944332, 37646.416711),
    "C": Category(615, 792.377236, 7379.561154),
    "D": Category(7558, 1605.424054, 27483.466390),
    "E": Category(1614, 2914.245353, 45671.560739),
    "F": Category(899, 1601.936596, 14581.436045),
    "G": Category(2498, 3797.897518, 110356.221452),
    "H": Category(462, 47.629870, 318.267373),
}


def category_codes(videos: pl.DataFrame) -> Ints:
    """Return each video's category as its place in alphabetical order, from 0."""
    return videos["category"].rank("dense").to_numpy().astype(np.int64) - 1


def categories_of(videos: pl.DataFrame) -> dict[str, Category]:
    """Return the statistics of each category, in alphabetical order."""
    # NumPy's sums do not depend on the number of threads, and those of polars may.
    code, views = category_codes(videos), videos["adview"].to_numpy()
    sizes = np.bincount(code)
    mean = np.bincount(code, views) / sizes
    deviation = np.sqrt(np.bincount(code, (views - mean[code]) ** 2) / sizes)
    figures = map(Category, sizes.tolist(), mean.tolist(), deviation.tolist())
    return dict(zip(videos["category"].unique().sort(), figures, strict=True))


def summary_of(videos: pl.DataFrame) -> dict[str, dict[str, float]]:
    """Return each category's figures for its card, to three digits."""
    summary = {}
    for name, category in categories_of(videos).items():
        if category.videos >= _FEWEST_VIDEOS:
            views = np.sort(videos.filter(category=name)["adview"].to_numpy())
            figures = {"median": np.median(views), "mean": category.mean}
            figures |= {"deviation": category.deviation, "without_top": views[:-1].std()}
            summary[name] = {key: float(f"{value:.3g}") for key, value in figures.items()}
    return summary

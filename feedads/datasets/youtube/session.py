"""The browsing model: the order in which one reader watches all the videos."""

from bisect import bisect_right
from itertools import accumulate
from pathlib import Path

import numpy as np
import polars as pl

from feedads.datasets.rng import probability, random_stream
from feedads.datasets.stage_file import open_stage_file, write_stage_file
from feedads.datasets.youtube.statistics import category_codes, summary_of
from feedads.model.arrays import Ints
from feedads.runtime.forks import needs_polars


@needs_polars
def simulate_youtube(raw: Path, out: Path, *, seed: int, stay: float = 0.5) -> None:
    """Write a session to `out`: each `slot`, the `video` before it (a row of `raw`), its category.

    With chance `stay` the next video is an unseen one of the same category, and otherwise an
    unseen one of another. When one kind has run out, the other is taken.
    """
    stay, random = probability("stay", stay), random_stream(seed, "simulate youtube")
    videos = open_stage_file(raw, "download_youtube")
    table = videos.read()
    category, order = table["category"], _browse(category_codes(table), stay, random)
    session = pl.DataFrame(
        {"slot": np.arange(1, len(order) + 1), "video": order, "category": category.gather(order)}
    )
    parameters = videos.parameters | {"simulate": {"seed": int(seed), "stay": stay}}
    write_stage_file(
        [session],
        out,
        made_by="simulate_youtube",
        source=videos.source,
        parameters=parameters,
        summary=summary_of(table),
    )


def _browse(category: Ints, stay: float, random: np.random.Generator) -> Ints:
    """Walk over the categories, then deal each one's videos to its visits at random."""
    unseen = np.bincount(category).tolist()
    visits = np.empty_like(category)
    current = int(random.choice(category))
    for step, (to_stay, to_pick) in enumerate(random.random((len(category), 2)).tolist()):
        visits[step] = current
        unseen[current] -= 1
        elsewhere = len(category) - step - 1 - unseen[current]
        if elsewhere and (to_stay >= stay or not unseen[current]):
            current = _other_category(unseen, current, int(to_pick * elsewhere))
    shuffled = random.permutation(len(category))
    order = np.empty_like(category)
    order[visits.argsort(kind="stable")] = shuffled[category[shuffled].argsort(kind="stable")]
    return order


def _other_category(unseen: list[int], current: int, pick: int) -> int:
    """Return the category of the unseen video number `pick` outside the current category."""
    others = unseen.copy()
    others[current] = 0
    return bisect_right(list(accumulate(others)), pick)

"""The one YouTube instance behind the paper's figures, drawn again from its authors' seed.

Their recipe departs from the paper's text twice: a reader who moves on may draw the same
category again, and a reward follows the ad's category and not the video's.
"""

import logging
import math
import random
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from feedads.datasets.instances import write_matrix
from feedads.datasets.stage_file import open_stage_file
from feedads.datasets.youtube.statistics import PUBLISHED, Category, categories_of
from feedads.model.arrays import Floats
from feedads.runtime.forks import needs_polars

_SEED = 100
_ORDER = "FDCHEBGA"  # in which the categories first appear in the real file
_ADVERTISERS = 15
_STAY = 0.5
_ALPHA_MATCH, _ALPHA_OTHER = 0.8, 0.01
_PUBLISHED_PRECISION = 1e-6


@needs_polars
def build_youtube_paper(out: Path, raw: Path | None = None) -> None:
    """Write the paper's own YouTube instance to `out`, labelled as regenerated.

    `raw` is the real file as `download_youtube` wrote it. Without it, or if it holds other
    videos, the real file's published statistics serve: they differ only past the sixth decimal.
    """
    categories, origin = PUBLISHED, "published statistics"
    if raw is not None:
        videos = open_stage_file(raw, "download_youtube")
        if _is_published(found := categories_of(videos.read())):
            categories, origin = found, videos.source
        else:
            logging.getLogger("feedads").warning(
                "Warning: %s does not hold the paper's videos, so the paper's instance is "
                "regenerated from their published statistics.",
                videos.source,
            )
    write_matrix(
        _draw(categories),
        out,
        source=f"regenerated from {origin}",
        parameters={"build": {"paper_seed": _SEED}},
    )


def _is_published(categories: Mapping[str, Category]) -> bool:
    return categories.keys() == PUBLISHED.keys() and np.allclose(
        list(categories.values()), list(PUBLISHED.values()), rtol=0, atol=_PUBLISHED_PRECISION
    )


def _draw(by_name: Mapping[str, Category]) -> Floats:
    """Every draw comes from one stream of Python's generator, so their order is fixed."""
    rng, categories = random.Random(_SEED), [by_name[name] for name in _ORDER]
    for category in categories:
        rng.shuffle([None] * category.videos)  # which video comes when has no other effect
    watched = _browse(rng, [category.videos for category in categories])
    ads = categories * _ADVERTISERS
    _, mean, deviation = np.array(ads).T
    views = mean + _gauss(rng, len(watched) * len(ads)).reshape(-1, len(ads)) * deviation
    matches = np.array(watched)[:, None] == np.arange(len(ads)) % len(categories)
    rewards: Floats = np.where(matches, _ALPHA_MATCH, _ALPHA_OTHER) * np.abs(views)
    return rewards.T


def _gauss(rng: random.Random, count: int) -> Floats:
    """Return what an even number of calls to `rng.gauss()` would, by the same Box-Muller steps."""
    *key, position = rng.getstate()[1]
    twister = np.random.RandomState()
    twister.set_state(("MT19937", np.array(key, np.uint32), position, 0, 0.0))
    turn, chance = twister.random_sample((count // 2, 2)).T
    # NumPy's own cos, sin and log differ from these in the last bit on some processors.
    cos, sin, log = (
        np.fromiter(map(function, values.data), np.float64)
        for function, values in [
            (math.cos, turn * math.tau),
            (math.sin, turn * math.tau),
            (math.log, 1 - chance),
        ]
    )
    return (np.column_stack([cos, sin]) * np.sqrt(-2 * log)[:, None]).ravel()


def _browse(rng: random.Random, unseen: list[int]) -> list[int]:
    watched = [0]
    unseen[0] -= 1
    while any(unseen):
        current = watched[-1]
        if rng.random() >= _STAY or not unseen[current]:
            current = rng.choice([category for category, left in enumerate(unseen) if left])
        watched.append(current)
        unseen[current] -= 1
    return watched

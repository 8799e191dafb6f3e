"""The one YouTube instance behind the paper's figures, drawn again from its authors' seed.

Their recipe departs from the paper's text twice: a reader who moves on may draw the same
category again, and a reward follows the ad's category and not the video's.
"""

import logging
import random
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from feedads.datasets.stage_file import open_stage_file
from feedads.datasets.youtube.statistics import PUBLISHED, Category, categories_of
from feedads.model.instance import Instance

_SEED = 100
_ORDER = "FDCHEBGA"  # in which the categories first appear in the real file
_ADVERTISERS = 15
_STAY = 0.5
_ALPHA_MATCH, _ALPHA_OTHER = 0.8, 0.01
_PUBLISHED_PRECISION = 1e-6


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
    _draw(categories).write_parquet(
        out, source=f"regenerated from {origin}", parameters={"build": {"paper_seed": _SEED}}
    )


def _is_published(categories: Mapping[str, Category]) -> bool:
    return categories.keys() == PUBLISHED.keys() and np.allclose(
        list(categories.values()), list(PUBLISHED.values()), rtol=0, atol=_PUBLISHED_PRECISION
    )


def _draw(by_name: Mapping[str, Category]) -> Instance:
    """Every draw comes from one stream of Python's generator, so their order is fixed."""
    rng, categories = random.Random(_SEED), [by_name[name] for name in _ORDER]
    for category in categories:
        rng.shuffle([None] * category.videos)  # which video comes when has no other effect
    watched = _browse(rng, [category.videos for category in categories])
    ads = categories * _ADVERTISERS
    views = np.array([[rng.gauss(ad.mean, ad.deviation) for ad in ads] for _ in watched])
    matches = np.array(watched)[:, None] == np.arange(len(ads)) % len(categories)
    return Instance.from_matrix((np.where(matches, _ALPHA_MATCH, _ALPHA_OTHER) * np.abs(views)).T)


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

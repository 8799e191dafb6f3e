"""The YouTube instance: every ad may follow every video of a session."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from feedads.datasets.instances import write_matrix
from feedads.datasets.rng import random_stream
from feedads.datasets.sources.kinds import RESAMPLED, STAND_IN
from feedads.datasets.stage_file import open_stage_file
from feedads.datasets.youtube.statistics import categories_of, category_codes
from feedads.model.arrays import Ints
from feedads.model.errors import InputError
from feedads.model.limits import check_fits
from feedads.model.scalars import number, whole_number
from feedads.runtime.forks import needs_polars

_MADE_UP = (
    "Its rewards are resampled from the stand-in's made-up counts, and say nothing about the real "
    "ones. Set youtube.source to the real file."
)


@needs_polars
def build_youtube(
    raw: Path,
    session: Path,
    out: Path,
    *,
    seed: int,
    advertisers: int = 15,
    alpha_match: float = 0.8,
    alpha_other: float = 0.01,
    rewards: str = "normal",
) -> None:
    """Write the instance of a session to `out`.

    Each advertiser has one ad per category: ad `advertiser * categories + category`, both from 0.
    A reward is alpha * |N(mean, deviation)|, from the ad views of the video's category. Alpha is
    `alpha_match` if the ad has that category, and `alpha_other` if not.

    With `rewards="resampled"`, the ad views of a random video of that category take the place of
    the normal draw. The instance then holds the source's counts, and falls under its terms.
    """
    if rewards not in ("normal", "resampled"):
        raise InputError(f"rewards is {rewards!r}, but must be normal or resampled.")
    advertisers = whole_number("advertisers", advertisers, 1)
    alphas = {
        "alpha_match": number("alpha_match", alpha_match, 0),
        "alpha_other": number("alpha_other", alpha_other, 0),
    }
    random = random_stream(seed, "build youtube")
    videos = open_stage_file(raw, "download_youtube")
    browsed = open_stage_file(session, "simulate_youtube")
    if browsed.parameters["download"] != videos.parameters["download"]:
        raise InputError(f"{session} was not made from {raw}. Run simulate_youtube on it again.")
    table = videos.read()
    _, mean, deviation = np.array(list(categories_of(table).values())).T
    watched = category_codes(table)[browsed.read()["video"].to_numpy()]
    check_fits(advertisers * len(mean) * len(watched), "rows")
    advertised = np.tile(np.arange(len(mean)), advertisers)[:, None]
    alpha = np.where(advertised == watched, alphas["alpha_match"], alphas["alpha_other"])
    build: dict[str, Any] = {"seed": int(seed), "advertisers": advertisers, **alphas}
    source = videos.source
    if rewards == "normal":
        views = np.abs(random.normal(mean[watched], deviation[watched], alpha.shape))
    else:
        views, build["rewards"] = _resampled(table, watched, len(alpha), random), rewards
        if source == STAND_IN:
            build["warning"] = _MADE_UP  # the report takes it from the file
        else:
            source = RESAMPLED + source
    parameters = browsed.parameters | {"build": build}
    write_matrix(alpha * views, out, source=source, parameters=parameters)


def _resampled(
    videos: pl.DataFrame, watched: Ints, n_ads: int, random: np.random.Generator
) -> Ints:
    """Return, for each ad and slot, the count of a video drawn evenly from the slot's category."""
    counts: Ints = videos.sort("category", "adview")["adview"].to_numpy()
    sizes = np.bincount(category_codes(videos))
    ends = sizes.cumsum()[watched]
    return counts[random.integers(ends - sizes[watched], ends, (n_ads, len(watched)))]

"""The YouTube instance: every ad may follow every video of a session."""

from pathlib import Path

import numpy as np

from feedads.datasets.instances import write_matrix
from feedads.datasets.rng import random_stream
from feedads.datasets.stage_file import open_stage_file
from feedads.datasets.youtube.statistics import categories_of, category_codes
from feedads.model.errors import InputError
from feedads.model.limits import check_fits
from feedads.model.scalars import number, whole_number
from feedads.runtime.forks import needs_polars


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
) -> None:
    """Write the instance of a session to `out`.

    Each advertiser has one ad per category: ad `advertiser * categories + category`, both from 0.
    A reward is alpha * |N(mean, deviation)|, from the ad views of the video's category. Alpha is
    `alpha_match` if the ad has that category, and `alpha_other` if not.
    """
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
    rewards = alpha * np.abs(random.normal(mean[watched], deviation[watched], alpha.shape))
    build = {"seed": int(seed), "advertisers": advertisers, **alphas}
    parameters = browsed.parameters | {"build": build}
    write_matrix(rewards, out, source=videos.source, parameters=parameters)

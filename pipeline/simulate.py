from typing import Annotated, Literal

import typer

from feedads.datasets import simulate_criteo, simulate_youtube
from pipeline import paths
from pipeline.params import read_params


def simulate(
    dataset: Annotated[Literal["youtube", "criteo"], typer.Argument(help="Whose feed to draw.")],
) -> None:
    """For each seed, draw YouTube's browsing session or deal Criteo's minutes to ad blocks."""
    params = read_params()
    for seed in params.seeds:
        out = paths.feed(dataset, seed)
        if dataset == "youtube":
            simulate_youtube(paths.raw(dataset), out, seed=seed, stay=params.youtube.browsing.stay)
        else:
            day = params.criteo.day.model_dump()
            simulate_criteo(out, seed=seed, slots=params.criteo.slots, **day)

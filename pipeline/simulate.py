from typing import Annotated

import typer

from feedads.datasets import simulate_criteo, simulate_youtube
from pipeline import paths
from pipeline.download import is_dropped, rows_of
from pipeline.params import WithRows, read_params


def simulate(dataset: Annotated[WithRows, typer.Argument(help="Whose feed to draw.")]) -> None:
    """For each seed, draw YouTube's browsing session or deal Criteo's minutes to ad blocks."""
    params = read_params()
    if is_dropped(params, dataset, paths.feed(dataset, 0).parent):
        return
    for seed in params.seeds:
        out = paths.feed(dataset, seed)
        if dataset == "youtube":
            stay = params.youtube.browsing.stay
            simulate_youtube(rows_of(params, dataset), out, seed=seed, stay=stay)
        else:
            day = params.criteo.day.model_dump()
            simulate_criteo(out, seed=seed, slots=params.criteo.slots, **day)

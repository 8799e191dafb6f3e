from typing import Annotated

import typer

from feedads import datasets
from feedads.study.project import paths
from feedads.study.project.params import WithRows
from feedads.study.project.rows import rows_of
from feedads.study.project.running import stage


def simulate(dataset: Annotated[WithRows, typer.Argument(help="Whose feed to draw.")]) -> None:
    """For each seed, draw YouTube's browsing session or deal Criteo's minutes to ad blocks."""
    with stage("simulate", dataset) as run:
        youtube, criteo = run.params.youtube, run.params.criteo
        for seed in run.params.seeds_of(dataset):
            out = run.out(paths.feed(dataset, seed))
            if dataset == "youtube":
                videos = rows_of(run, "youtube")
                datasets.simulate_youtube(videos, out, seed=seed, stay=youtube.browsing.stay)
            else:
                datasets.simulate_criteo(out, seed=seed, slots=criteo.slots, **dict(criteo.day))

from typing import Annotated

import typer

from feedads.datasets import build_criteo, build_synthetic, build_youtube
from pipeline import paths
from pipeline.params import read_params


def build(
    dataset: Annotated[str, typer.Argument(help="youtube, criteo, or a family such as symmetric.")],
) -> None:
    """Write a dataset's reward instance for each seed into data/instances/."""
    params = read_params()
    for seed in params.seeds:
        out, feed = paths.instance(dataset, seed), paths.feed(dataset, seed)
        if dataset == "youtube":
            ads = params.youtube.ads.model_dump()
            build_youtube(paths.raw(dataset), feed, out, seed=seed, **ads)
        elif dataset == "criteo":
            build_criteo(paths.clusters(seed), feed, out)
        else:
            build_synthetic(dataset, out, seed=seed, **params.synthetic.model_dump())

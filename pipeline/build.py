import tempfile
from pathlib import Path
from typing import Annotated

import typer

from feedads.datasets import build_criteo, build_synthetic, build_youtube, build_youtube_paper
from pipeline import paths
from pipeline.download import fetch, is_absent, rows_of
from pipeline.params import PAPER_INSTANCE, Params, read_params


def build(dataset: Annotated[str, typer.Argument(help="One of `datasets`, such as bids.")]) -> None:
    """Write a dataset's reward instance for each seed into data/instances/."""
    params = read_params()
    if dataset == PAPER_INSTANCE:
        _regenerate(params, paths.instance(dataset, 0))
        return
    for seed in params.seeds:
        out, feed = paths.instance(dataset, seed), paths.feed(dataset, seed)
        if dataset == "youtube":
            ads = params.youtube.ads.model_dump()
            build_youtube(rows_of(params, dataset), feed, out, seed=seed, **ads)
        elif dataset == "criteo":
            build_criteo(paths.clusters(seed), feed, out)
        else:
            build_synthetic(dataset, out, seed=seed, **params.synthetic.model_dump())


def _regenerate(params: Params, out: Path) -> None:
    """This stage may run before download@youtube, so it reads the source for itself."""
    source = params.source_of(PAPER_INSTANCE)
    if source == "stand-in" or is_absent(source):
        build_youtube_paper(out)
        return
    with tempfile.TemporaryDirectory() as folder:
        fetch(params, "youtube", videos := Path(folder, "videos.parquet"))
        build_youtube_paper(out, videos)

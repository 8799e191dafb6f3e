from typing import Annotated, Literal

import typer

from feedads.datasets import download_criteo, download_youtube
from pipeline import paths
from pipeline.params import read_params


def download(
    dataset: Annotated[Literal["youtube", "criteo"], typer.Argument(help="Which to fetch.")],
) -> None:
    """Fetch and check a dataset's source, and keep the columns that are used in data/raw/."""
    params, out = read_params(), paths.raw(dataset)
    if dataset == "youtube":
        download_youtube(params.youtube.source, out, stand_in_seed=params.youtube.stand_in.seed)
    else:
        rows, seed = params.criteo.stand_in.rows, params.criteo.stand_in.seed
        download_criteo(params.criteo.source, out, stand_in_rows=rows, stand_in_seed=seed)

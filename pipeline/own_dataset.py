from typing import Annotated

import typer

from feedads.study import build_own_dataset
from pipeline import paths
from pipeline.params import pick, read_params


def own_dataset(name: Annotated[str, typer.Argument(help="A key of own_datasets.")]) -> None:
    """Call one of your functions for each seed, and add its instances to data/instances/."""
    params = read_params()
    spec = pick(name, params.own_datasets, "own dataset")
    build_own_dataset(spec, paths.instances(params)[name], options=params.options.get(name))

from typing import Annotated

import typer

from feedads.study import run_dataset
from pipeline import paths
from pipeline.params import pick, read_params
from pipeline.running import run_sweeps, setup_of


def own_algorithm(name: Annotated[str, typer.Argument(help="A key of own_algorithms.")]) -> None:
    """Run one of your algorithms on every dataset and along every sweep."""
    params, folder = read_params(), paths.by_algorithm(name)
    algorithm = {name: pick(name, params.own_algorithms, "own algorithm")}
    setup = setup_of(params, algorithm)
    run_dataset(paths.instances(params), paths.dataset_runs(folder), setup, readers=params.readers)
    run_sweeps(params, algorithm, paths.SWEEPS, paths.sweep_runs(folder))

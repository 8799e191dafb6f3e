from typing import Annotated

import typer

from feedads.study import run_dataset
from pipeline import paths
from pipeline.params import SWEEPS, pick, read_params
from pipeline.running import run_sweeps, setup_of


def own_algorithm(
    name: Annotated[str, typer.Argument(help="A key of own_algorithms.")],
    on: Annotated[str | None, typer.Option(help="Only this dataset, or `sweeps`.")] = None,
) -> None:
    """Run one of your algorithms on every dataset and along every sweep."""
    params = read_params()
    algorithm = {name: pick(name, params.own_algorithms, "own algorithm")}
    instances = paths.instances(params)
    for place in [on] if on else [*instances, "sweeps"]:
        if place == "sweeps":
            run_sweeps(params, algorithm, SWEEPS, paths.own_sweep_runs(name))
        else:
            files, out = pick(place, instances, "dataset"), paths.own_runs(name, place)
            run_dataset({place: files}, out, setup_of(params, algorithm), readers=params.readers)

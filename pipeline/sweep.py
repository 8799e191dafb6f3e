from typing import Annotated, Literal

import typer

from pipeline import paths
from pipeline.params import read_params
from pipeline.running import built_in, run_sweeps


def sweep(
    over: Annotated[Literal["ads", "slots", "q", "cap"], typer.Argument(help="What to vary.")],
) -> None:
    """Run the algorithms on synthetic instances along one of the grids under `sweeps`."""
    params = read_params()
    run_sweeps(params, built_in(params), [over], paths.sweep_runs(over))

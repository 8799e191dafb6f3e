from collections.abc import Callable
from typing import Annotated

import typer

from feedads.study import run_one_rate
from pipeline import paths
from pipeline.params import pick, read_params
from pipeline.running import built_in, setup_of

# Each takes the file to write, the setup, and the keys of its section of params.yaml.
RUNNERS: dict[str, Callable[..., None]] = {"one-rate": run_one_rate}


def experiment(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(RUNNERS)}.")],
    own: Annotated[str | None, typer.Option(help="Run this key of own_algorithms instead.")] = None,
) -> None:
    """Run the algorithms in one of the experiments that have a section in params.yaml."""
    params = read_params()
    section = pick(name, params.experiments, "experiment")
    specs = {own: pick(own, params.own_algorithms, "own algorithm")} if own else built_in(params)
    kept = {each: spec for each, spec in specs.items() if each not in section.leave_out}
    out = paths.experiment_runs(name, own)
    RUNNERS[name](out, setup_of(params, kept), **params.arguments_of(section))

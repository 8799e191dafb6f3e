from collections.abc import Callable
from typing import Annotated

import typer

from feedads import InputError
from feedads.study import run_budgets, run_one_rate, run_pages, run_payments
from pipeline import paths
from pipeline.params import OfAlgorithms, pick, read_params
from pipeline.running import built_in, experiment_arguments, setup_of, taking_part

# Each takes the file to write, the setup, and the keys of its section of params.yaml.
RUNNERS: dict[str, Callable[..., None]] = {
    "one-rate": run_one_rate,
    "pages": run_pages,
    "payments": run_payments,
    "budgets": run_budgets,
}


def experiment(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(RUNNERS)}.")],
    own: Annotated[str | None, typer.Option(help="Run this key of own_algorithms instead.")] = None,
) -> None:
    """Run one of the experiments that have a section in params.yaml."""
    params = read_params()
    section = pick(name, params.experiments, "experiment")
    specs = {own: pick(own, params.own_algorithms, "own algorithm")} if own else built_in(params)
    if own and not isinstance(section, OfAlgorithms):
        raise InputError(f"The experiment {name} runs refined alone. Leave out --own.")
    setup = setup_of(params, taking_part(section, specs))
    RUNNERS[name](paths.experiment_runs(name, own), setup, **experiment_arguments(params, section))

"""Turns parameters into the arguments of the stages that run algorithms."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from feedads.study import Setup, run_sweep
from pipeline import paths
from pipeline.params import Experiment, OfAlgorithms, Pages, Params


def built_in(params: Params) -> dict[str, str]:
    return {name: name for name in params.algorithms}


def setup_of(params: Params, algorithms: Mapping[str, str]) -> Setup:
    return Setup(
        algorithms=algorithms,
        q=params.q,
        time_limit=params.run_time_limit,
        options=params.options,
        scheduler=params.scheduler,
        settings=params.settings,
    )


def taking_part(section: Experiment, algorithms: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(section, OfAlgorithms):
        return {}
    return {name: spec for name, spec in algorithms.items() if name not in section.leave_out}


def experiment_arguments(params: Params, section: Experiment) -> dict[str, Any]:
    stored = {"instances": paths.instances(params)} if isinstance(section, Pages) else {}
    return params.arguments_of(section) | stored


def run_sweeps(
    params: Params, algorithms: Mapping[str, str], sweeps: Sequence[str], out: Path
) -> None:
    kept = {name: spec for name, spec in algorithms.items() if name not in params.sweeps.leave_out}
    grids = {sweep: getattr(params.sweeps, sweep) for sweep in sweeps}
    constants = params.synthetic.model_dump()
    seeds, families = params.sweep_seeds, params.sweeps.families
    run_sweep(
        grids, out, setup_of(params, kept), seeds=seeds, constants=constants, families=families
    )

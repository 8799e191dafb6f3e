"""Runs a user's function as the study does, but keeps no files and stops at its first failure."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from feedads.model.errors import InputError
from feedads.model.instance_file import holds_rates
from feedads.runtime.child import CallFailed, Child
from feedads.runtime.progress import progress
from feedads.study.running.experiments import Setup, source_of
from feedads.study.running.grid import Cell
from feedads.study.running.own_algorithm import measure_own
from feedads.study.running.trial import reading_ahead
from feedads.study.store import MAIN, SCHEMAS


def run_until_failure(instances: Mapping[str, Mapping[int, Path]], setup: Setup) -> pl.DataFrame:
    """Return the runs of the setup's one algorithm, with their `seconds`, or raise InputError."""
    cells = [
        Cell(MAIN, dataset, source_of(path), replace(trial, traced=True))
        for dataset, by_seed in instances.items()
        for seed, path in by_seed.items()
        for trial in setup._trials(path.resolve(), seed, holds_rates(path))
    ]
    cells.sort(key=lambda cell: cell.trial.per_edge)  # as in a grid, since it may keep state
    rows = []
    with Child() as child, progress("Trying", len(cells)) as advance:
        for cell, trial in zip(cells, reading_ahead([each.trial for each in cells]), strict=True):
            place = f"on {cell.dataset}, seed {trial.seed}"
            try:
                measured = measure_own(child, trial, setup.time_limit, True)
            except TimeoutError:
                raise InputError(
                    f"{trial.name} gave no answer {place}, within the run_time_limit of "
                    f"{setup.time_limit:g} s."
                ) from None
            except CallFailed as failure:
                raise InputError(f"{trial.name} failed {place}.\n{failure}") from None
            rows.append(cell.key | trial.conditions | measured.row | {"seconds": measured.seconds})
            advance(1)
    return pl.DataFrame(rows, SCHEMAS["runs"] | {"seconds": pl.Float64})

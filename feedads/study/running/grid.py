"""Runs a grid of trials. One that fails or hangs becomes a marked row, and the others go on."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from feedads.runtime.child import CallFailed, Child
from feedads.solve.policy import NotHonoured
from feedads.solve.workers import workers
from feedads.study.running.compiling import compile_side_by_side, compiling_meanwhile
from feedads.study.running.trial import Measured, Trial, load, measure, warm_up
from feedads.study.store import (
    FAILED,
    KEY,
    REFUSED,
    SCHEMAS,
    TIMED_OUT,
    describe_marked,
    write_results,
)


class Cell(NamedTuple):
    experiment: str
    dataset: str
    source: str
    trial: Trial
    value: float | None = None

    @property
    def key(self) -> dict[str, Any]:
        """The columns of KEY."""
        place = {"experiment": self.experiment, "dataset": self.dataset, "source": self.source}
        return place | {"value": self.value, "seed": self.trial.seed, "algorithm": self.trial.name}


Result = Measured | dict[str, Any]


def row_of(result: Result) -> dict[str, Any]:
    return result.row if isinstance(result, Measured) else result


def run_grid(cells: list[Cell], out: Path, time_limit: float, scheduler: str | None = None) -> None:
    """Write runs.parquet, placements.parquet and timings.parquet into the folder `out`."""
    runs, timings, placements = [], [], [pl.DataFrame(schema=SCHEMAS["placements"])]
    trials = [cell.trial for cell in cells]
    for cell, result in zip(cells, _results(trials, time_limit, scheduler, True), strict=True):
        key = cell.key
        row = key | cell.trial.conditions | row_of(result)
        runs.append(row)
        if isinstance(result, Measured) and result.placements is not None:
            timings.append(key | {"seconds": result.seconds})
            keys = [pl.lit(key[name], dtype).alias(name) for name, dtype in KEY.items()]
            placements.append(
                result.placements.with_columns(keys).select(SCHEMAS["placements"].names())
            )
    write_results(pl.concat(placements), out / "placements.parquet")
    write_results(pl.DataFrame(timings, SCHEMAS["timings"]), out / "timings.parquet")
    write_results(table := pl.DataFrame(runs, SCHEMAS["runs"]), out / "runs.parquet")
    warn_of_marked(table)


def run_untimed(trials: Sequence[Trial], time_limit: float, scheduler: str | None) -> list[Result]:
    """Return each trial's result, for an experiment that makes a table of its own.

    As no run is timed, those with one rate go first, while the others' kernels are compiled.
    """
    plain, rated = ([each for each in trials if each.per_edge == kind] for kind in (False, True))
    with compiling_meanwhile([] if scheduler else rated):
        results = {False: iter(list(_results(plain, time_limit, scheduler, False)))}
    results[True] = iter(list(_results(rated, time_limit, scheduler, False)))
    return [next(results[trial.per_edge]) for trial in trials]


def warn_of_marked(runs: pl.DataFrame) -> None:
    for line in describe_marked(runs):
        logging.getLogger("feedads").warning("Warning: %s", line)


def refusal(trial: Trial) -> str | None:
    """Say which setting a built-in algorithm cannot honour. A bad option raises InputError."""
    try:
        if not trial.is_own:
            trial.policy(trial.spec)
    except NotHonoured as refused:
        return str(refused).partition(" Use one of")[0]
    return None


def _results(
    trials: list[Trial], time_limit: float, scheduler: str | None, timed: bool
) -> Iterator[Result]:
    with workers(scheduler) as run:
        if scheduler is None:
            compile_side_by_side(trials)
            with Child() as child:
                yield from run(partial(_attempt, child, time_limit, timed), trials, "Running")
            return
        # Each task starts a process, which would take far longer than one small feed's runs.
        alike = groupby(trials, lambda trial: trial.recipe if timed else trial.seed)
        tasks = [list(group) for _, group in alike]
        for results in run(partial(_attempt_all, time_limit, timed), tasks, "Running"):
            yield from results


def _attempt_all(time_limit: float, timed: bool, trials: list[Trial]) -> list[Result]:
    with Child() as child:
        return [_attempt(child, time_limit, timed, trial) for trial in trials]


def _attempt(child: Child, time_limit: float, timed: bool, trial: Trial) -> Result:
    if message := refusal(trial):
        return {"status": REFUSED, "message": message}
    try:
        child.call(partial(load, trial))
        if trial.is_own:
            child.call(partial(warm_up, trial), time_limit)
        return child.call(partial(measure, trial, timed), time_limit)
    except TimeoutError:
        return {"status": TIMED_OUT, "message": f"It gave no answer within {time_limit:g} s."}
    except CallFailed as failure:
        return {"status": FAILED, "message": str(failure)}

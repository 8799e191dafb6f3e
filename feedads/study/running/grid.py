"""Runs a grid of trials. One that fails or hangs becomes a marked row, and the others go on."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from feedads.datasets.sources.kinds import RESAMPLED
from feedads.model.errors import InputError, NotHonoured
from feedads.runtime.child import CHILD_BYTES, CallFailed, Child, Killed
from feedads.runtime.machine import at_once
from feedads.runtime.progress import progress
from feedads.runtime.terminal import printable
from feedads.runtime.threads import Jobs, map_on, serve
from feedads.solve.warming import compile_the_scorer, compiling_jobs
from feedads.solve.workers import workers
from feedads.study.running.own_algorithm import measure_own
from feedads.study.running.trial import Measured, Result, Trial, load, measure, reading_ahead
from feedads.study.store import (
    FAILED,
    KEY,
    REFUSED,
    SCHEMAS,
    TIMED_OUT,
    describe_marked,
    write_results,
)

_PLACED = {name: kind for name, kind in SCHEMAS["placements"].items() if name not in KEY}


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


Attempt = Callable[[Child, Trial], Result]


def row_of(result: Result) -> dict[str, Any]:
    return result.row if isinstance(result, Measured) else result


def run_grid(cells: list[Cell], out: Path, time_limit: float, scheduler: str | None = None) -> None:
    """Write runs.parquet, placements.parquet and timings.parquet into the folder `out`."""
    runs, timings, placements = [], [], [pl.DataFrame(schema=_PLACED)]
    trials = [cell.trial for cell in cells]
    for cell, result in zip(cells, _results(trials, time_limit, scheduler, True), strict=True):
        runs.append(cell.key | cell.trial.conditions | row_of(result))
        if isinstance(result, Measured) and result.placements is not None:
            timings.append(cell.key | {"seconds": result.seconds})
            placements.append(result.placements)
    keys = pl.DataFrame(timings, KEY)[np.repeat(range(len(timings)), [*map(len, placements[1:])])]
    # Results are pushed, and a resampled reward gives away a real count.
    reward = pl.when(~pl.col("source").str.starts_with(RESAMPLED)).then("reward")
    placed = keys.hstack(pl.concat(placements)).with_columns(reward)
    write_results(placed, out / "placements.parquet")
    write_results(pl.DataFrame(timings, SCHEMAS["timings"]), out / "timings.parquet")
    write_results(table := pl.DataFrame(runs, SCHEMAS["runs"]), out / "runs.parquet")
    warn_of_marked(table)


def run_untimed(trials: Sequence[Trial], time_limit: float, scheduler: str | None) -> list[Result]:
    """Return each trial's result, for an experiment that makes a table of its own."""
    return _results(trials, time_limit, scheduler, False)


def warn_of_marked(runs: pl.DataFrame) -> None:
    for line in describe_marked(runs):
        logging.getLogger("feedads").warning("Warning: %s", line)


def _load_or_refuse(trial: Trial) -> str | None:
    """Get a built-in algorithm's run ready, or say why it cannot take place."""
    try:
        load(trial)
    except NotHonoured as refused:
        return str(refused).partition(" Use one of")[0]
    return None


@contextmanager
def children() -> Iterator[list[Child]]:
    """Yield a process for each core that has room for one, in which built-in algorithms run."""
    with ExitStack() as stack:
        yield [stack.enter_context(Child()) for _ in range(at_once(CHILD_BYTES))]


def _results(
    trials: Sequence[Trial], time_limit: float, scheduler: str | None, timed: bool
) -> list[Result]:
    # Rates for each edge go last, so that their kernels compile meanwhile.
    places = [(each.name if each.is_own else "", each.per_edge) for each in trials]
    order = sorted(range(len(trials)), key=places.__getitem__)
    ordered, attempt = [trials[at] for at in order], partial(_attempt, time_limit, timed)
    if scheduler is None:
        by_task = _run_here(attempt, ordered)
    else:
        # Each task starts a process, which would take far longer than one small feed's runs.
        tasks = _tasks(ordered, lambda trial: trial.recipe if timed else trial.seed)
        with workers(scheduler) as run:
            by_task = list(run(partial(_run_on_a_worker, attempt), tasks, "Running"))
    results = [*chain(*by_task)]
    return [results[at] for at in np.argsort(order)]


def _tasks(trials: list[Trial], key: Callable[[Trial], object]) -> list[list[Trial]]:
    """A user's algorithm shares no task, and so no process, with any other."""
    return [[*alike] for _, alike in groupby(trials, lambda t: (t.is_own and t.name, key(t)))]


def _run_on_a_worker(attempt: Attempt, task: list[Trial]) -> list[Result]:
    with Child() as child:
        return [attempt(child, trial) for trial in task]


def _run_here(attempt: Attempt, trials: list[Trial]) -> list[list[Result]]:
    """Deal the feeds to the cores. A user's algorithm may keep state, so its runs go in order."""
    tasks = _tasks(trials, lambda trial: trial.is_own or trial.recipe)
    with children() as pool, ExitStack() as stack, progress("Running", len(trials)) as advance:
        apart = {task[0].name: stack.enter_context(Child()) for task in tasks if task[0].is_own}

        def work(child: Child, job: list[Trial] | Callable[[], None]) -> list[Result]:
            if callable(job):
                with suppress(CallFailed):  # the run itself reports it
                    child.call(job)
                return []
            results = []
            for trial in reading_ahead(job) if job[0].is_own else job:
                results.append(attempt(apart.get(trial.name, child), trial))
                advance(1)
            return results

        lanes: list[Callable[[Jobs], None]] = [partial(serve, partial(work, each)) for each in pool]
        if compile_the_scorer in (first := _compiling_jobs(trials, False)):
            logging.getLogger("feedads").warning(
                "feedads is compiling its kernels, which takes a minute. Later runs reuse them."
            )
        list(map_on(lanes, first, None))
        return list(map_on(lanes, [*_compiling_jobs(trials, True), *tasks], None))


def _compiling_jobs(trials: list[Trial], per_edge: bool) -> list[Callable[[], object]]:
    specs = {trial.spec for trial in trials if trial.per_edge == per_edge and not trial.is_own}
    return compiling_jobs(specs, per_edge)


def _attempt(time_limit: float, timed: bool, child: Child, trial: Trial) -> Result:
    try:
        if trial.is_own:
            return measure_own(child, trial, time_limit, timed)
        if message := child.call(partial(_load_or_refuse, trial)):
            return {"status": REFUSED, "message": message}
        return child.call(partial(measure, trial, timed), time_limit)
    except TimeoutError:
        return {"status": TIMED_OUT, "message": f"It gave no answer within {time_limit:g} s."}
    except Killed:
        # That says nothing of the algorithm, so it must not be kept as its result.
        raise InputError(
            f"The process that ran {trial.name} was killed from outside. Run this again. If that "
            "was for lack of memory, free some, or leave that algorithm or the largest feeds out."
        ) from None
    except CallFailed as failure:
        return {"status": FAILED, "message": printable(str(failure))}

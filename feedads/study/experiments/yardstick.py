"""An experiment's runs, and the proven optimum that they are shares of."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from feedads.study.running.experiments import Setup
from feedads.study.running.grid import row_of, run_untimed, warn_of_marked
from feedads.study.running.trial import Result, Trial
from feedads.study.store import OK, REFUSED, write_results


class Runs:
    """Gathers trials, and runs the same one only once: `optimal` is often its own yardstick."""

    def __init__(self) -> None:
        self._places: dict[tuple[Any, ...], int] = {}
        self._trials: list[Trial] = []

    def add(self, trial: Trial) -> int:
        """Return the place that the trial's result will have."""
        parts = (
            each if isinstance(each, Hashable) else repr(each) for each in vars(trial).values()
        )
        place = self._places.setdefault(tuple(parts), len(self._trials))
        if place == len(self._trials):
            self._trials.append(trial)
        return place

    def results(self, setup: Setup) -> list[Result]:
        return run_untimed(self._trials, setup.time_limit, setup.scheduler)


def as_yardstick(trial: Trial) -> Trial:
    """Return the run of `optimal` on a trial's whole feed."""
    return replace(trial, name="optimal", spec="optimal", options={})


def bound_in(result: Result) -> dict[str, Any]:
    row = row_of(result)
    return {"upper_bound": row.get("upper_bound"), "proven": row["status"] == OK}


def write_with_shares(runs: pl.DataFrame, out: Path) -> None:
    """An experiment may ask what some algorithms cannot do, so a refusal gives no warning."""
    share = (pl.col("objective") / pl.col("upper_bound")).fill_nan(None)
    write_results(runs.with_columns(share=share), out)
    warn_of_marked(runs.filter(pl.col("status") != REFUSED))

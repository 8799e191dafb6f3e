"""The proven optimum that an experiment's runs are shares of."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from feedads.study.running.grid import Result, row_of, warn_of_marked
from feedads.study.running.trial import Trial
from feedads.study.store import OK, REFUSED, write_results

YARDSTICK = "the proven optimum"  # no algorithm's name has a space


def as_yardstick(trial: Trial) -> Trial:
    """Return the run of `optimal` on a trial's whole feed."""
    return replace(trial, name=YARDSTICK, spec="optimal", options={})


def bound_in(result: Result) -> dict[str, Any]:
    row = row_of(result)
    return {"upper_bound": row.get("upper_bound"), "proven": row["status"] == OK}


def write_with_shares(runs: pl.DataFrame, out: Path) -> None:
    """An experiment may ask what some algorithms cannot do, so a refusal gives no warning."""
    share = (pl.col("objective") / pl.col("upper_bound")).fill_nan(None)
    write_results(runs.with_columns(share=share), out)
    warn_of_marked(runs.filter(pl.col("status") != REFUSED))

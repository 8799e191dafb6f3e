"""The experiments that have a table of their own, and the figure that is made of each."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import polars as pl

from feedads.model.errors import InputError
from feedads.study.reporting.budgets import budgets_figure
from feedads.study.reporting.figures import Figure
from feedads.study.reporting.one_rate import one_rate_figure
from feedads.study.reporting.pages import pages_figure
from feedads.study.reporting.payments import payments_figure
from feedads.study.store import REFUSED, read_results, write_results

FIGURES: dict[str, Callable[[pl.DataFrame], Figure]] = {
    "one-rate": one_rate_figure,
    "pages": pages_figure,
    "payments": payments_figure,
    "budgets": budgets_figure,
}

_OF_A_RUN = ("experiment", "dataset", "value", "seed", "algorithm", "status", "message")


def gather_experiments(
    files: Mapping[str, Sequence[Path]], out: Path
) -> tuple[list[Figure], list[pl.DataFrame]]:
    """Join each experiment's files into the folder `out`. Returns the figures and the runs.

    Refusals are not among those runs. An experiment may ask what some algorithms cannot do, so
    its figure names them.
    """
    figures, runs = [], []
    for name, parts in files.items():
        if name not in FIGURES:
            raise InputError(f"There is no experiment {name!r}. Use one of {', '.join(FIGURES)}.")
        rows = pl.concat(map(read_results, parts))
        write_results(rows, out / f"{name}.parquet")
        if rows.height:
            figures.append(FIGURES[name](rows))
        if "status" in rows:
            runs.append(rows.filter(pl.col("status") != REFUSED).select(_OF_A_RUN))
    return figures, runs

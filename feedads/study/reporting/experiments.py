"""Turns the experiments' files into their figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from feedads.study.experiments.registry import EXPERIMENTS
from feedads.study.reporting.figures import Figure
from feedads.study.sections import check_known
from feedads.study.store import REFUSED, read_results, write_results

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
        check_known(name, EXPERIMENTS, "experiment")
        rows = pl.concat(map(read_results, parts))
        write_results(rows, out / f"{name}.parquet")
        figures += figures_of(name, rows)
        if "status" in rows:
            runs.append(rows.filter(pl.col("status") != REFUSED).select(_OF_A_RUN))
    return figures, runs


def figures_of(name: str, rows: pl.DataFrame) -> list[Figure]:
    return [EXPERIMENTS[name].figure(rows)] if rows.height else []

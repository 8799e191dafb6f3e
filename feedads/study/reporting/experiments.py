"""Turns the experiments' files into their figures."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from feedads.study.experiments.registry import EXPERIMENTS
from feedads.study.reporting.figures import Figure
from feedads.study.sections import check_known
from feedads.study.store import REFUSED, read_results, write_results
from feedads.study.tabulating.shares import set_apart

_OF_A_RUN = ("experiment", "dataset", "value", "seed", "algorithm", "status", "message")


def gather_experiments(
    files: Mapping[str, Sequence[Path]], out: Path, apart: Collection[str] = ()
) -> tuple[list[Figure], list[pl.DataFrame]]:
    """Join each experiment's files into the folder `out`. Returns the figures and the runs.

    Refusals are not among those runs. An experiment may ask what some algorithms cannot do, so
    its figure names them.
    """
    figures, runs = [], []
    for name, parts in files.items():
        check_known(name, EXPERIMENTS, "experiment")
        rows = pl.concat(_in_todays_columns(name, read_results(part)) for part in parts)
        write_results(rows, out / f"{name}.parquet")
        figures += figures_of(name, set_apart(rows, apart))
        if "status" in rows:
            runs.append(rows.filter(pl.col("status") != REFUSED).select(_OF_A_RUN))
    return figures, runs


def figures_of(name: str, rows: pl.DataFrame) -> list[Figure]:
    """The files of the first dataset have plain names, and the others' end in the dataset's."""
    experiment, rows = EXPERIMENTS[name], _in_todays_columns(name, rows)
    if experiment.joins_datasets:
        return [experiment.figure(rows)] if rows.height else []
    figures: list[Figure] = []
    for (dataset,), own in rows.group_by("dataset", maintain_order=True):
        figure, suffix = experiment.figure(own), f"-{dataset}" if figures else ""
        origin = {column: pl.lit(own[column][0]) for column in ("dataset", "source")}
        data = figure.rows.with_columns(**origin).select(*origin, pl.exclude(*origin))
        tables = [replace(table, name=table.name + suffix) for table in figure.tables]
        figures.append(replace(figure, name=figure.name + suffix, rows=data, tables=tables))
    return figures


def _in_todays_columns(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    """A file of version 2 that names no source is of a synthetic family."""
    rows = pl.concat([pl.DataFrame(schema=EXPERIMENTS[name].schema), rows], how="diagonal")
    return rows.with_columns(pl.col("source").fill_null("synthetic"))

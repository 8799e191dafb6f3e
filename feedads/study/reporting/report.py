"""The report: one page, with each of its figures also as a file."""

import logging
import os
import platform
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from feedads.files import write_table
from feedads.runtime.atomic import whole_file
from feedads.study.reporting import paper
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.findings import FINDINGS, judge
from feedads.study.store import (
    MAIN,
    OK,
    SCHEMAS,
    describe_run,
    read_joined,
    read_results,
    write_results,
)
from feedads.study.tables import rewards_table

# The algorithm to use is the quickest of those this close to the best on their worst dataset.
_AS_GOOD = 0.002
_STANDARD_ERRORS = 4


def write_report(results: Path, sweeps: Sequence[Path]) -> None:
    """Add findings.csv, figures/, report.html and the sweeps to the folder of `write_tables`.

    `sweeps` are the folders of `run_sweep`.
    """
    from feedads.charts.page import write_page
    from feedads.charts.style import looks_of
    from feedads.study.reporting.figures import all_figures, summary

    frames = {}
    for kind in SCHEMAS:
        swept = read_joined(sweeps, kind)
        write_results(swept, results / f"sweep-{kind}.parquet")
        frames[kind] = pl.concat([read_results(results / f"{kind}.parquet"), swept], how="diagonal")
    evidence = Evidence(**frames)
    findings = judge(evidence)
    write_table([findings], results / "findings.csv")

    looks = looks_of(evidence.runs["algorithm"])
    sections: dict[str, list[dict[str, Any]]] = {}
    for figure in all_figures(evidence):
        svg = figure.svg(looks)
        with whole_file(results / "figures" / f"{figure.name}.svg") as partial:
            partial.write_bytes(svg)
        write_table([figure.rows], results / "figures" / f"{figure.name}.csv")
        sections.setdefault(figure.section, []).append(vars(figure) | {"svg": svg})

    marked = [describe_run(row) for row in evidence.runs.filter(pl.col("status") != OK).to_dicts()]
    if marked:
        logging.getLogger("feedads").warning(
            "Warning: the report lists %d marked run(s).", len(marked)
        )
    overall = summary(evidence)
    write_page(
        "feedads.study.reporting",
        "report.html",
        results / "report.html",
        summary=overall.to_dicts(),
        advice=_advice(overall),
        findings=[
            row | {"rule": f.rule} for row, f in zip(findings.to_dicts(), FINDINGS, strict=True)
        ],
        datasets=pl.read_csv(
            (results / "datasets.csv").read_bytes(), schema_overrides={"dataset": pl.String}
        ).to_dicts(),
        table_1=paper.TABLE_1,
        rewards=rewards_table(evidence.runs).to_dicts(),
        seeds=evidence.runs.filter(experiment=MAIN)["seed"].n_unique(),
        readers=_agreement(evidence.runs),
        sections=sections,
        looks=looks,
        marked=marked,
        machine=f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
    )


def _advice(summary: pl.DataFrame) -> dict[str, Any] | None:
    able = summary.filter("whole").drop_nulls()
    good = able.filter(pl.col("lowest") >= pl.col("lowest").max() - _AS_GOOD).sort("seconds")
    return good.row(0, named=True) | {"margin": _AS_GOOD} if good.height else None


def _agreement(runs: pl.DataFrame) -> dict[str, int]:
    """Count the runs whose simulated readers agree with the scorer."""
    walked = runs.filter(experiment=MAIN).drop_nulls("readers_mean")
    allowed = _STANDARD_ERRORS * pl.col("readers_error") + 1e-9 * pl.col("reward")
    agree = walked.filter((pl.col("readers_mean") - pl.col("reward")).abs() <= allowed)
    return {"runs": walked.height, "agree": agree.height, "errors": _STANDARD_ERRORS}

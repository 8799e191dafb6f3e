"""The report: one page, with each of its figures and tables also as a file."""

import json
import os
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from feedads.files import write_table
from feedads.runtime.atomic import atomic_write, atomic_write_text
from feedads.study import paper
from feedads.study.reporting import tables
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.findings.verdicts import findings_table, judge, tally
from feedads.study.store import (
    BUT_FOR_OPTIMAL,
    MAIN,
    OK,
    SCHEMAS,
    describe_conditions,
    describe_marked,
    read_joined,
    read_results,
    write_results,
)
from feedads.study.tabulating.intervals import ENOUGH_SEEDS
from feedads.study.tabulating.replication import replication_headline, replication_table
from feedads.study.tabulating.shares import (
    ABOVE_THE_BOUND,
    OBJECTIVE_NOTE,
    PROVES_WORTHLESS,
    comparable,
    in_the_means,
    summary_table,
    values_items,
    with_shares,
)

if TYPE_CHECKING:
    from feedads.study.reporting.figures import Figure

# The algorithm to use is the quickest of those this close to the best on their worst dataset.
_AS_GOOD = 0.002
_STANDARD_ERRORS = 4
_RECORDED_LIBRARIES = ("feedads", "numpy", "numba", "polars", "scikit-learn", "highspy")


def write_report(
    results: Path,
    sweeps: Sequence[Path],
    *,
    parameters: Mapping[str, Any] | None = None,
    frontier: Path | None = None,
    experiments: Mapping[str, Sequence[Path]] | None = None,
) -> None:
    """Add the findings, figures/, tables/ and report.html to the folder of `write_tables`.

    `sweeps` are the folders of `run_sweep` and `run_theorems`, and `frontier` is the file of
    `run_frontier`. `experiments` has the files of each further one by its name, such as those of
    `run_one_rate` under "one-rate". They are joined into experiments/. `parameters` are recorded
    as they are, on the page and in provenance.json.
    """
    from feedads.charts.page import write_page
    from feedads.study.reporting.experiments import figures_of, gather_experiments
    from feedads.study.reporting.figures import all_figures

    datasets = pl.read_csv(
        (results / "datasets.csv").read_bytes(), schema_overrides={"dataset": pl.String}
    )
    evidence = _gather(results, sweeps, datasets)
    runs, verdicts = evidence.runs, judge(evidence)
    overall, share_of = _overall(evidence)
    write_table([findings_table(verdicts)], results / "findings.csv")
    provenance = _provenance(runs, parameters)
    atomic_write_text(results / "provenance.json", json.dumps(provenance, indent=2) + "\n")

    figures = all_figures(evidence, overall, share_of)
    if frontier and (points := read_results(frontier)).height:
        figures += figures_of("frontier", points)
    further, further_runs = gather_experiments(experiments or {}, results / "experiments")
    figures += further
    replicated, ranking = replication_table(runs), overall["algorithm"].to_list()
    headline = replication_headline(replicated)
    listed = [
        tables.replication(replicated) if headline else None,
        tables.summary(evidence, overall, share_of),
        tables.differences(evidence, overall, share_of),
        *tables.by_dataset(evidence, ranking),
        tables.instances(datasets),
        tables.findings(verdicts),
        *(verdict.table for verdict in verdicts),
        *(table for figure in figures for table in figure.tables),
    ]
    by_name = {table.name: table for table in listed if table and table.rows}
    for name, table in by_name.items():
        atomic_write_text(results / "tables" / f"{name}.tex", table.to_latex())

    # In a study with a page_size, `optimal` is only the yardstick: no server could run it so.
    is_paged = BUT_FOR_OPTIMAL in provenance["conditions"]
    algorithm_is_served = (pl.col("algorithm") != "optimal") | (not is_paged)
    every_run = pl.concat([runs, *further_runs], how="diagonal")
    write_page(
        "feedads.study.reporting",
        "report.html",
        results / "report.html",
        headline=headline,
        advice=_advice(overall.filter(algorithm_is_served)),
        is_paged=is_paged,
        share_of=share_of,
        objective_note=OBJECTIVE_NOTE if values_items(runs) else None,
        enough_seeds=ENOUGH_SEEDS,
        worthless=runs.filter(PROVES_WORTHLESS)["dataset"].to_list(),
        tally=tally(verdicts),
        verdicts=verdicts,
        tables=by_name,
        datasets=datasets.to_dicts(),
        criteo_ratio=_criteo_ratio(datasets),
        left_out=sorted(set(datasets["dataset"]) - set(in_the_means(runs)["dataset"])),
        readers=_agreement(runs),
        sections=_write_figures(figures, every_run, results / "figures"),
        marked=describe_marked(every_run),
        statuses=dict(
            every_run.filter(pl.col("status") != OK)["status"].value_counts().sort("status").rows()
        ),
        above_the_bound=runs.filter(ABOVE_THE_BOUND).height,
        provenance=provenance,
    )


def _gather(results: Path, sweeps: Sequence[Path], datasets: pl.DataFrame) -> Evidence:
    """Store the sweeps beside the main runs, and return both."""
    frames = {}
    for kind in SCHEMAS:
        swept = read_joined(sweeps, kind)
        swept = with_shares(swept) if kind == "runs" else swept
        write_results(swept, results / f"sweep-{kind}.parquet")
        frames[kind] = pl.concat([read_results(results / f"{kind}.parquet"), swept], how="diagonal")
    rows = {row["dataset"]: row.get("source_rows") for row in datasets.to_dicts()}
    return Evidence(frames["runs"], frames["placements"], frames["timings"], rows)


def _overall(evidence: Evidence) -> tuple[pl.DataFrame, str]:
    """Return the ranking with each algorithm's time, and what its shares are shares of."""
    runs, share_of = comparable(evidence.runs)
    timings = in_the_means(evidence.timings)
    seconds = timings.group_by("algorithm").agg(pl.col("seconds").log().mean().exp())
    overall = summary_table(runs)
    return overall.join(seconds, on="algorithm", how="left", maintain_order="left"), share_of


def _write_figures(
    figures: Sequence["Figure"], runs: pl.DataFrame, folder: Path
) -> dict[str, list[dict[str, Any]]]:
    """Write each figure's files, and return what the page shows of them, by section."""
    from feedads.charts.style import looks_of

    folder.mkdir(exist_ok=True)
    looks = looks_of(runs["algorithm"])
    sections: dict[str, list[dict[str, Any]]] = {}
    for figure in figures:
        files = figure.draw(looks)
        for suffix, content in files.items():
            with atomic_write(folder / f"{figure.name}.{suffix}") as partial:
                partial.write_bytes(content)
        write_table([figure.rows], folder / f"{figure.name}.csv")
        more = {"svg": files["svg"], "in_paper": paper.FIGURES.get(figure.name)}
        sections.setdefault(figure.section, []).append(vars(figure) | more)
    return sections


def _provenance(runs: pl.DataFrame, parameters: Mapping[str, Any] | None) -> dict[str, Any]:
    return {
        "versions": {name: metadata.version(name) for name in _RECORDED_LIBRARIES},
        "python": platform.python_version(),
        "machine": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        "conditions": describe_conditions(runs),
        "seeds": in_the_means(runs)["seed"].unique().sort().to_list(),
        "parameters": dict(parameters or {}),
    }


def _criteo_ratio(datasets: pl.DataFrame) -> float | None:
    """Return our largest Criteo reward over the paper's."""
    for largest in datasets.filter(dataset="criteo")["reward_max"].drop_nulls():
        return float(largest) / paper.TABLE_1["criteo"]["reward_max"]
    return None


def _advice(summary: pl.DataFrame) -> dict[str, Any] | None:
    able = summary.filter("whole").drop_nulls(["share", "seconds"])
    good = able.filter(pl.col("lowest") >= pl.col("lowest").max() - _AS_GOOD).sort("seconds")
    return good.row(0, named=True) | {"margin": _AS_GOOD} if good.height else None


def _agreement(runs: pl.DataFrame) -> dict[str, int]:
    """Count the runs whose simulated readers agree with the scorer."""
    walked = runs.filter(experiment=MAIN).drop_nulls("readers_mean")
    allowed = _STANDARD_ERRORS * pl.col("readers_error") + 1e-9 * pl.col("reward")
    agree = walked.filter((pl.col("readers_mean") - pl.col("reward")).abs() <= allowed)
    return {"runs": walked.height, "agree": agree.height, "errors": _STANDARD_ERRORS}

"""The report: one page, with each of its figures and tables also as a file."""

import json
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from feedads.files import write_table
from feedads.runtime.atomic import atomic_write, atomic_write_text
from feedads.runtime.forks import needs_polars
from feedads.runtime.machine import cores
from feedads.study import paper
from feedads.study.printing import PLAINLY, Printing
from feedads.study.reporting import opening
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.findings.verdicts import findings_table, judge, tally, verdicts_table
from feedads.study.reporting.latex import latex_files, write_latex
from feedads.study.reporting.resampling import survival
from feedads.study.reporting.tables import main_tables
from feedads.study.store import (
    BUT_FOR_OPTIMAL,
    MAIN,
    SCHEMAS,
    describe_marked,
    read_joined,
    read_results,
    write_results,
)
from feedads.study.tabulating.datasets import read_datasets
from feedads.study.tabulating.intervals import ENOUGH_SEEDS
from feedads.study.tabulating.marked import marked_sentences
from feedads.study.tabulating.replication import replication_headline, replication_table
from feedads.study.tabulating.shares import (
    ABOVE_THE_BOUND,
    PROVES_WORTHLESS,
    in_the_means,
    objective_note,
    with_shares,
)

if TYPE_CHECKING:
    from feedads.study.reporting.figures import Figure

_STANDARD_ERRORS = 4
_RECORDED_LIBRARIES = ("feedads", "numpy", "numba", "polars", "scikit-learn", "highspy")


@needs_polars
def write_report(
    results: Path,
    sweeps: Sequence[Path],
    *,
    parameters: Mapping[str, Any] | None = None,
    frontier: Path | None = None,
    experiments: Mapping[str, Sequence[Path]] | None = None,
    printing: Printing = PLAINLY,
    instances: Mapping[str, Mapping[int, Path]] | None = None,
    sessions: Sequence[Path] = (),
    clusters: Sequence[Path] = (),
) -> None:
    """Add the findings, figures/, their tables/ and report.html to the folder of `write_tables`.

    `sweeps` are the folders of `run_sweep` and `run_theorems`, and `frontier` is the file of
    `run_frontier`. `experiments` has the files of each further one by its name, such as those of
    `run_one_rate` under "one-rate". They are joined into experiments/. `parameters` are recorded
    as they are, on the page and in provenance.json. `printing` is the section `figures`.

    Each dataset in `instances` gets a card. YouTube's also shows the `sessions` of
    `simulate_youtube`, and Criteo's the `clusters` of `cluster_criteo`.
    """
    from feedads.charts.page import write_page
    from feedads.study.reporting.cards import cards_of
    from feedads.study.reporting.experiments import figures_of, gather_experiments
    from feedads.study.reporting.figures import all_figures

    evidence = _gather(results, sweeps)
    runs, verdicts = evidence.runs, judge(evidence)
    write_table([findings_table(verdicts)], results / "findings.csv")
    provenance = _provenance(evidence, parameters)
    atomic_write_text(results / "provenance.json", json.dumps(provenance, indent=2) + "\n")

    figures = all_figures(evidence)
    if frontier and (points := read_results(frontier)).height:
        figures += figures_of("frontier", points)
    further, further_runs = gather_experiments(
        experiments or {}, results / "experiments", evidence.apart
    )
    cards = cards_of(evidence, instances or {}, sessions, clusters)
    figures += further + [figure for card in cards for figure in card.figures]
    resampling, by_rewards = survival(evidence)
    tables = [
        *by_rewards,
        verdicts_table(verdicts, evidence),
        *(verdict.table for verdict in verdicts if verdict.table),
        *(table for figure in figures for table in figure.tables),
    ]
    write_latex(tables, results / "tables", printing)

    every_run = pl.concat([runs, *further_runs], how="diagonal")
    seeds = in_the_means(runs).group_by("dataset", maintain_order=True).agg(pl.n_unique("seed"))
    write_page(
        "feedads.study.reporting",
        "report.html",
        results / "report.html",
        evidence=evidence,
        opening=opening,
        cards=cards,
        resampling=resampling,
        by_rewards=by_rewards,
        headline=replication_headline(replication_table(runs)),
        is_paged=BUT_FOR_OPTIMAL in evidence.conditions,
        is_tiring="fatigue" in (runs.filter(experiment=MAIN)["settings"].str.join().item()),
        objective_note=objective_note(runs),
        seeds=dict(seeds.rows()),
        enough_seeds=ENOUGH_SEEDS,
        worthless=runs.filter(PROVES_WORTHLESS)["dataset"].to_list(),
        tally=tally(verdicts),
        verdicts=verdicts,
        tables={table.name: table for table in main_tables(evidence, printing)},
        latex_files=latex_files,
        printing=printing,
        criteo_ratio=_criteo_ratio(evidence),
        readers=_agreement(runs),
        sections=_write_figures(figures, every_run, results / "figures", printing),
        marked=describe_marked(every_run),
        marked_sentences=marked_sentences(every_run),
        above_the_bound=runs.filter(ABOVE_THE_BOUND).height,
        provenance=provenance,
    )


def _gather(results: Path, sweeps: Sequence[Path]) -> Evidence:
    """Store the sweeps beside the main runs, and return both."""
    frames = {}
    for kind in SCHEMAS:
        main, swept = read_results(results / f"{kind}.parquet"), read_joined(sweeps, kind)
        swept = with_shares(swept) if kind == "runs" else swept
        write_results(swept, results / f"sweep-{kind}.parquet")
        frames[kind] = pl.concat([main, swept], how="diagonal")
    return Evidence.of(frames, read_datasets(results / "datasets.csv"))


def _write_figures(
    figures: Sequence["Figure"], runs: pl.DataFrame, folder: Path, printing: Printing
) -> dict[str, list[dict[str, Any]]]:
    """Write each figure's files, and return what the page shows of them, by section."""
    from feedads.charts.style import looks_of
    from feedads.study.reporting.figures import draw_all

    folder.mkdir(exist_ok=True)
    sections: dict[str, list[dict[str, Any]]] = {}
    drawable = [figure for figure in figures if figure.shown(printing).height]
    drawings = draw_all(drawable, looks_of(runs["algorithm"]), printing)
    files = dict(zip((figure.name for figure in drawable), drawings, strict=True))
    for figure in figures:
        for suffix, content in files.get(figure.name, {}).items():
            with atomic_write(folder / f"{figure.name}.{suffix}") as partial:
                partial.write_bytes(content)
        write_table([figure.rows], folder / f"{figure.name}.csv")
        svg = files.get(figure.name, {}).get("svg")
        more = {"svg": svg, "in_paper": paper.FIGURES.get(figure.name)}
        sections.setdefault(figure.section, []).append(vars(figure) | more)
    return sections


def _provenance(evidence: Evidence, parameters: Mapping[str, Any] | None) -> dict[str, Any]:
    origin = {"source": "source", "sha256": "source_sha256", "rows": "source_rows"}
    return {
        "versions": {name: metadata.version(name) for name in _RECORDED_LIBRARIES},
        "python": platform.python_version(),
        "machine": f"{platform.system()} {platform.machine()}, {cores()} cores",
        "conditions": evidence.conditions,
        "seeds": in_the_means(evidence.runs)["seed"].unique().sort().to_list(),
        "parameters": dict(parameters or {}),
        "sources": {
            dataset: {key: evidence.fact(dataset, column) for key, column in origin.items()}
            for dataset in evidence.datasets
        },
    }


def _criteo_ratio(evidence: Evidence) -> float | None:
    """Return our largest Criteo reward over the paper's."""
    largest: float | None = evidence.fact("criteo", "reward_max")
    return largest and largest / paper.TABLE_1["criteo"]["reward_max"]


def _agreement(runs: pl.DataFrame) -> dict[str, int]:
    """Count the runs whose simulated readers agree with the scorer."""
    walked = runs.filter(experiment=MAIN).drop_nulls("readers_mean")
    allowed = _STANDARD_ERRORS * pl.col("readers_error") + 1e-9 * pl.col("reward")
    agree = walked.filter((pl.col("readers_mean") - pl.col("reward")).abs() <= allowed)
    return {"runs": walked.height, "agree": agree.height, "errors": _STANDARD_ERRORS}

"""Joins the runs, and writes all that rests on the main runs alone."""

import json
import logging
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from feedads.files import write_table
from feedads.runtime.atomic import atomic_write_text
from feedads.runtime.forks import needs_polars
from feedads.study.printing import PLAINLY, Printing
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.latex import write_latex
from feedads.study.reporting.tables import main_tables
from feedads.study.sections import check_apart
from feedads.study.store import SCHEMAS, read_joined, write_results
from feedads.study.tabulating.datasets import datasets_table
from feedads.study.tabulating.replication import replication_table
from feedads.study.tabulating.shares import (
    ABOVE_THE_BOUND,
    SHARE,
    set_apart,
    summary_table,
    with_shares,
)

_LOSS = pl.format("{} {}", *map(pl.element().struct.field, ("dataset", "seed")))
_LOSSES_IN_WORDS = pl.col("loses_most").list.eval(_LOSS).list.join("; ").replace("", None)


@needs_polars
def write_tables(
    instances: Mapping[str, Mapping[int, Path]],
    runs: Sequence[Path],
    out: Path,
    *,
    apart: Collection[str] = (),
    printing: Printing = PLAINLY,
) -> None:
    """Write the CSV tables, their LaTeX in tables/, metrics.json and the joined runs into `out`.

    `instances` are given by dataset and seed, and `runs` are the folders of `run_dataset` and
    `run_replication`. The datasets that are `apart` count in no mean over datasets, here or in
    the report. `printing` is the section `figures`, which only the LaTeX follows.
    """
    check_apart(apart, instances)
    joined = {kind: read_joined(runs, kind) for kind in SCHEMAS}
    joined["runs"] = set_apart(with_shares(joined["runs"]), apart)
    for kind, frame in joined.items():
        write_results(frame, out / f"{kind}.parquet")
    datasets = set_apart(datasets_table(instances, joined["runs"], joined["placements"]), apart)
    evidence = Evidence.of(joined, datasets)
    tables = {
        "datasets": datasets,
        "replication": replication_table(evidence.runs),
        "rewards": evidence.by_dataset,
        "summary": summary_table(evidence.runs),
        "differences": evidence.differences.with_columns(_LOSSES_IN_WORDS),
    }
    for name, table in tables.items():
        write_table([table], out / f"{name}.csv")
    write_latex(main_tables(evidence, printing), out / "tables", printing)
    metrics = _metrics(tables["rewards"], tables["summary"])
    atomic_write_text(out / "metrics.json", json.dumps(metrics, indent=2) + "\n")
    if above := evidence.runs.filter(ABOVE_THE_BOUND).height:
        logging.getLogger("feedads").warning(
            "Warning: %d of the runs earn more than the proven bound, so that bound is false. "
            "See the shares above 1 in runs.parquet, and report them as a fault.",
            above,
        )


def _metrics(rewards: pl.DataFrame, summary: pl.DataFrame) -> dict[str, dict[str, Any]]:
    """A bare number cannot be marked, so a mean that lacks some runs is left out."""
    label = pl.when(source="stand-in").then(pl.col("dataset") + "-stand-in").otherwise("dataset")
    rewards, summary = rewards.filter("whole").with_columns(dataset=label), summary.filter("whole")
    best = rewards.group_by("dataset", maintain_order=True).agg(pl.max("reward_mean"))
    shares = rewards.drop_nulls(SHARE).group_by("dataset", maintain_order=True)
    return {
        "share": dict(summary.select("algorithm", "share").drop_nulls().iter_rows()),
        "best_reward": dict(best.drop_nulls().iter_rows()),
        "share_by_dataset": {
            name: dict(each["algorithm", SHARE].rows()) for (name,), each in shares
        },
    }

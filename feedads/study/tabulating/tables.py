"""Joins the runs into the study's tables."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from feedads.files import read_instance, write_table
from feedads.model.instance_file import read_instance_notes
from feedads.model.parquet import scan
from feedads.runtime.atomic import atomic_write_text
from feedads.study.store import SCHEMAS, read_joined, source_rows, write_results
from feedads.study.tabulating.replication import replication_table
from feedads.study.tabulating.shares import (
    ABOVE_THE_BOUND,
    differences_table,
    rewards_table,
    summary_table,
    with_shares,
)


def write_tables(
    instances: Mapping[str, Mapping[int, Path]], runs: Sequence[Path], out: Path
) -> None:
    """Write the CSV tables, metrics.json and the joined Parquet files into `out`.

    `instances` are given by dataset and seed, and `runs` are the folders of `run_dataset` and
    `run_replication`.
    """
    joined = {kind: read_joined(runs, kind) for kind in SCHEMAS}
    scored = joined["runs"] = with_shares(joined["runs"])
    for kind, frame in joined.items():
        write_results(frame, out / f"{kind}.parquet")
    rewards, summary = rewards_table(scored), summary_table(scored)
    sources = dict(rewards.select("dataset", "source").iter_rows())
    sizes = [_sizes(name, sources.get(name), files) for name, files in instances.items()]
    tables = {
        "datasets": pl.DataFrame(sizes),
        "replication": replication_table(scored),
        "rewards": rewards,
        "summary": summary,
        "differences": differences_table(scored),
    }
    for name, table in tables.items():
        write_table([table], out / f"{name}.csv")
    atomic_write_text(out / "metrics.json", json.dumps(_metrics(rewards, summary), indent=2) + "\n")
    if above := scored.filter(ABOVE_THE_BOUND).height:
        logging.getLogger("feedads").warning(
            "Warning: %d of the runs earn more than the proven bound, so that bound is false. "
            "See the shares above 1 in runs.parquet, and report them as a fault.",
            above,
        )


def _sizes(dataset: str, source: str | None, files: Mapping[int, Path]) -> dict[str, object]:
    """The sizes are the first seed's, and the range of rewards covers all seeds."""
    first = next(iter(files.values()))
    instance, reward = read_instance(first), pl.col("reward")
    sizes = {name: getattr(instance, name) for name in ("n_ads", "n_slots", "n_edges")}
    rewards = pl.concat(scan(path).select(reward) for path in files.values())
    extremes = rewards.select(reward_min=reward.min(), reward_max=reward.max())
    notes = [read_instance_notes(path).get("parameters", {}) for path in files.values()]
    warnings = [each["build"]["warning"] for each in notes if "warning" in each.get("build", {})]
    return {
        "dataset": dataset,
        "source": source,
        **sizes,
        **extremes.collect(engine="streaming").row(0, named=True),
        "source_rows": source_rows(first),
        "warning": " ".join(warnings) or None,
    }


def _metrics(rewards: pl.DataFrame, summary: pl.DataFrame) -> dict[str, dict[str, float]]:
    """A bare number cannot be marked, so a mean that lacks some runs is left out."""
    rewards, summary = rewards.filter("whole"), summary.filter("whole")
    best = rewards.group_by("dataset", "source", maintain_order=True).agg(pl.max("reward_mean"))
    label = pl.when(source="stand-in").then(pl.col("dataset") + "-stand-in").otherwise("dataset")
    return {
        "share": dict(summary.select("algorithm", "share").drop_nulls().iter_rows()),
        "best_reward": dict(best.select(label, "reward_mean").drop_nulls().iter_rows()),
    }

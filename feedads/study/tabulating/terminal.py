"""The study's main results, on the terminal."""

import logging
from pathlib import Path

import polars as pl

from feedads.model.errors import InputError
from feedads.runtime.numbers import shown, shown_share
from feedads.runtime.terminal import print_table, printable
from feedads.study.store import OK, describe_conditions, read_results
from feedads.study.tabulating.replication import replication_headline, replication_table
from feedads.study.tabulating.shares import (
    INCOMPLETE,
    INCOMPLETE_NOTE,
    OBJECTIVE_NOTE,
    SHARE,
    rewards_table,
    values_items,
)


def show_rewards(results: Path) -> None:
    """Print the main table from a folder of results, and say where its files are."""
    runs = read_results(results / "runs.parquet")
    rewards = rewards_table(runs)
    if rewards.is_empty():
        raise InputError(f"{results} holds no runs. List some algorithms, and run: dvc repro")
    if headline := replication_headline(replication_table(runs)):
        print(f"\n{headline}")
    has_shares = rewards[SHARE].null_count() < rewards.height
    column, show = (SHARE, shown_share) if has_shares else ("reward_mean", shown)
    marks = [INCOMPLETE if row["runs"] and not row["whole"] else "" for row in rewards.to_dicts()]
    cells = pl.Series(
        [show(mean) + mark for mean, mark in zip(rewards[column], marks, strict=True)]
    )
    wide = rewards.with_columns(cell=cells).pivot("dataset", index="algorithm", values="cell")
    title = "Share of the optimum (rounded down)" if has_shares else "Reward"
    intervals = " rewards.csv has the 95% intervals." if has_shares else ""
    objective = f" {OBJECTIVE_NOTE}" if has_shares and values_items(runs) else ""
    print(f"\n{title}, with {describe_conditions(runs)}.{objective}{intervals}\n")
    print_table(wide.columns, wide.fill_null("-").rows())
    print(f"{INCOMPLETE_NOTE}\n" if any(marks) else "")
    for (source,), group in rewards.group_by("source", maintain_order=True):
        datasets = ", ".join(group["dataset"].unique(maintain_order=True))
        print(printable(f"Source of {datasets}: {source}"))
    swept = map(read_results, results.glob("sweep-runs.parquet"))
    if marked := sum(each.filter(pl.col("status") != OK).height for each in (runs, *swept)):
        logging.getLogger("feedads").warning(
            "Warning: %d of the runs, with the sweeps', are marked. The report says why.", marked
        )
    names = [path.name for path in sorted(results.iterdir()) if path.suffix in (".csv", ".html")]
    print(printable(f"In {results}: {', '.join(names)}"))

"""The study's main results, on the terminal."""

import logging
from pathlib import Path

import polars as pl

from feedads.model.errors import InputError
from feedads.runtime.numbers import shown, shown_share
from feedads.runtime.terminal import print_table, printable
from feedads.study.store import OK, describe_conditions, read_results
from feedads.study.tabulating.replication import replication_headline, replication_table
from feedads.study.tabulating.shares import SHARE, rewards_table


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
    wide = rewards.pivot("dataset", index="algorithm", values=column)
    title = "Share of the optimum (rounded down)" if has_shares else "Reward"
    intervals = " rewards.csv has the 95% intervals." if has_shares else ""
    print(f"\n{title}, with {describe_conditions(runs)}.{intervals}\n")
    print_table(wide.columns, [(name, *map(show, cells)) for name, *cells in wide.iter_rows()])
    print()
    for (source,), group in rewards.group_by("source", maintain_order=True):
        datasets = ", ".join(group["dataset"].unique(maintain_order=True))
        print(printable(f"Source of {datasets}: {source}"))
    if marked := runs.filter(pl.col("status") != OK).height:
        logging.getLogger("feedads").warning(
            "Warning: %d of the runs on the datasets are marked. The report says why.", marked
        )
    names = [path.name for path in sorted(results.iterdir()) if path.suffix in (".csv", ".html")]
    print(printable(f"In {results}: {', '.join(names)}"))

"""The study's main results, on the terminal."""

import logging
import textwrap
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from feedads.model.errors import InputError
from feedads.runtime.forks import needs_polars
from feedads.runtime.numbers import shown, shown_share
from feedads.runtime.terminal import print_table, printable
from feedads.study.store import describe_conditions, read_results
from feedads.study.tabulating.marked import marked_sentences
from feedads.study.tabulating.replication import replication_headline, replication_table
from feedads.study.tabulating.shares import (
    INCOMPLETE,
    INCOMPLETE_NOTE,
    SHARE,
    in_the_means,
    objective_note,
    rewards_table,
    summary_table,
    worst_place,
)

_COLUMNS = 100


@needs_polars
def show_rewards(results: Path) -> None:
    """Print the main tables from a folder of results, and say where its files are."""
    runs = read_results(results / "runs.parquet")
    rewards = rewards_table(runs)
    if rewards.is_empty():
        raise InputError(f"{results} holds no runs. List some algorithms, and run: dvc repro")
    if headline := replication_headline(replication_table(runs)):
        say(headline, before="\n")
    has_shares = rewards[SHARE].null_count() < rewards.height
    title = "Share of the optimum (rounded down)" if has_shares else "Reward"
    intervals = " rewards.csv has the 95% intervals." if has_shares else ""
    say(f"{title}, with {describe_conditions(runs)}.{intervals}", before="\n")
    if has_shares and (note := objective_note(runs)):
        say(note)
    for part in _parts(_by_dataset(rewards, has_shares)):
        print()
        print_table(part.columns, part.rows())
    if has_shares:
        _show_summary(runs)
    print(f"{INCOMPLETE_NOTE}\n" if (~rewards["whole"] & (rewards["runs"] > 0)).any() else "")
    for (source,), group in rewards.group_by("source", maintain_order=True):
        say(f"Source of {', '.join(group['dataset'].unique(maintain_order=True))}: {source}")
    swept = map(read_results, results.glob("sweep-runs.parquet"))
    if marked := marked_sentences(pl.concat([runs, *swept], how="diagonal")):
        logging.getLogger("feedads").warning(_filled(f"Warning: {marked}"))
    names = [path.name for path in sorted(results.iterdir()) if path.suffix in (".csv", ".html")]
    say(f"In {results}: {', '.join(names)}")


def _by_dataset(rewards: pl.DataFrame, has_shares: bool) -> pl.DataFrame:
    column, show = (SHARE, shown_share) if has_shares else ("reward_mean", shown)
    cells = [
        show(mean) + (INCOMPLETE if runs and not whole else "")
        for mean, runs, whole in rewards[column, "runs", "whole"].rows()
    ]
    wide = rewards.with_columns(cell=pl.Series(cells))
    return wide.pivot("dataset", index="algorithm", values="cell").fill_null("-")


def _parts(wide: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Part the datasets until each table fits. `print_table` breaks a header at its hyphens."""
    first, *others = wide.columns
    widths = {
        name: 2 + max(map(len, [*name.replace("-", "- ").split(), *wide[name]]))
        for name in wide.columns
    }
    part = [first]
    for name in others:
        if len(part) > 1 and sum(widths[each] for each in [*part, name]) > _COLUMNS:
            yield wide[part]
            part = [first]
        part.append(name)
    yield wide[part]


def _show_summary(runs: pl.DataFrame) -> None:
    datasets = in_the_means(runs)["dataset"].unique(maintain_order=True)
    say(f"Over {', '.join(datasets)}:", before="\n")
    rows = [
        [
            row["algorithm"] + ("" if row["whole"] or row["share"] is None else INCOMPLETE),
            shown_share(row["share"]),
            shown_share(row["worst_share"]),
            worst_place(row) or "-",
        ]
        for row in summary_table(runs).to_dicts()
    ]
    print()
    print_table(["algorithm", "mean", "worst run", "on"], rows)


def say(text: str, before: str = "") -> None:
    print(before + _filled(text))


def _filled(text: str) -> str:
    return textwrap.fill(printable(text), _COLUMNS, break_long_words=False, break_on_hyphens=False)

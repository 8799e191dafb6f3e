"""Joins the runs into the study's tables."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from feedads.files import read_instance, write_table
from feedads.model.errors import InputError
from feedads.runtime.atomic import write_whole_text
from feedads.runtime.numbers import shown, shown_share
from feedads.runtime.terminal import print_table, printable
from feedads.study.store import (
    ANSWERED,
    MAIN,
    OK,
    SCHEMAS,
    STOPPED_EARLY,
    TIMED_OUT,
    read_joined,
    read_results,
    write_results,
)

_SAME_PROBLEM = ["dataset", "seed", "q"]


def write_tables(
    instances: Mapping[str, Mapping[int, Path]], runs: Sequence[Path], out: Path
) -> None:
    """Write datasets.csv, rewards.csv, metrics.json and the joined Parquet files into `out`.

    `instances` are given by dataset and seed, and `runs` are the folders of `run_dataset`.
    """
    joined = {kind: read_joined(runs, kind) for kind in SCHEMAS}
    joined["runs"] = with_shares(joined["runs"])
    rewards = rewards_table(joined["runs"])
    sources = dict(rewards.select("dataset", "source").iter_rows())
    sizes = [_sizes(name, sources.get(name), files) for name, files in instances.items()]
    for kind, frame in joined.items():
        write_results(frame, out / f"{kind}.parquet")
    write_table([pl.DataFrame(sizes)], out / "datasets.csv")
    write_table([rewards], out / "rewards.csv")
    write_whole_text(out / "metrics.json", json.dumps(_metrics(rewards), indent=2) + "\n")


def with_shares(runs: pl.DataFrame) -> pl.DataFrame:
    """Add each run's reward over the bound that `optimal` proved for its instance.

    This works in logs, since both round to 0 when the first edge is far down the feed.
    """
    bounds = runs.filter(ANSWERED, algorithm="optimal", experiment=MAIN).select(
        *_SAME_PROBLEM, log_bound=pl.col("log_reward") - (-pl.col("gap")).log1p()
    )
    ratio = (pl.col("log_reward") - pl.col("log_bound")).exp().clip(upper_bound=1.0)
    share = pl.when(pl.col("log_bound").is_infinite() & ANSWERED).then(1.0).otherwise(ratio)
    joined = runs.join(bounds, on=_SAME_PROBLEM, how="left", maintain_order="left")
    return joined.with_columns(share_of_optimum=share).drop("log_bound")


def rewards_table(runs: pl.DataFrame) -> pl.DataFrame:
    """Return a row per dataset and algorithm. `runs` counts those that gave an answer."""
    main = runs.filter(experiment=MAIN)
    return (
        main.group_by("dataset", "source", "algorithm", "q", maintain_order=True)
        .agg(
            runs=ANSWERED.sum(),
            reward_mean=pl.col("reward").mean(),
            reward_sd=pl.col("reward").std(),
            ads_mean=pl.col("ads").mean(),
            share_of_optimum=pl.col("share_of_optimum").mean(),
            stopped_early=pl.col("status").is_in([STOPPED_EARLY, TIMED_OUT]).any(),
        )
        .sort(
            pl.col("dataset").cast(pl.Enum(main["dataset"].unique(maintain_order=True))),
            maintain_order=True,
        )
    )


def show_rewards(results: Path) -> None:
    """Print the main table from a folder of results, and say where its files are."""
    runs = read_results(results / "runs.parquet")
    rewards = rewards_table(runs)
    if rewards.is_empty():
        raise InputError(f"{results} holds no runs. List some algorithms, and run: dvc repro")
    has_shares = rewards["share_of_optimum"].null_count() < rewards.height
    column, show = ("share_of_optimum", shown_share) if has_shares else ("reward_mean", shown)
    wide = rewards.pivot("dataset", index="algorithm", values=column)
    title = "Share of the optimum (rounded down)" if has_shares else "Reward"
    print(f"\n{title}, at q = {rewards['q'][0]}\n")
    rows = [(name, *map(show, cells)) for name, *cells in wide.iter_rows()]
    print_table(wide.columns, rows)
    print()
    for (source,), group in rewards.group_by("source", maintain_order=True):
        datasets = ", ".join(group["dataset"].unique(maintain_order=True))
        print(printable(f"Source of {datasets}: {source}"))
    if marked := runs.filter(pl.col("status") != OK).height:
        logging.getLogger("feedads").warning(
            "Warning: %d run(s) failed or stopped early. See their status in runs.parquet.", marked
        )
    names = [path.name for path in sorted(results.iterdir()) if path.suffix in (".csv", ".html")]
    print(printable(f"In {results}: {', '.join(names)}"))


def _sizes(dataset: str, source: str | None, files: Mapping[int, Path]) -> dict[str, object]:
    """The sizes are the first seed's, and the range of rewards covers all seeds."""
    sizes, lows, highs = [], [], []
    for path in files.values():
        instance = read_instance(path)
        sizes.append({name: getattr(instance, name) for name in ("n_ads", "n_slots", "n_edges")})
        if instance.n_edges:
            lows.append(float(instance.edge_rewards.min()))
            highs.append(float(instance.edge_rewards.max()))
    extremes = {"reward_min": min(lows, default=None), "reward_max": max(highs, default=None)}
    return {"dataset": dataset, "source": source, **sizes[0], **extremes}


def _metrics(rewards: pl.DataFrame) -> dict[str, dict[str, float]]:
    shares = rewards.group_by("algorithm", maintain_order=True).agg(pl.mean("share_of_optimum"))
    best = rewards.group_by("dataset", "source", maintain_order=True).agg(pl.max("reward_mean"))
    label = pl.when(source="stand-in").then(pl.col("dataset") + "-stand-in").otherwise("dataset")
    return {
        "share": dict(shares.drop_nulls().iter_rows()),
        "best_reward": dict(best.select(label, "reward_mean").drop_nulls().iter_rows()),
    }

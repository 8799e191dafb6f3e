"""What the experiments that hide later slots share: the feeds, and shares of their optimum."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from feedads.files.wording import listed
from feedads.model.settings import WHOLE_FEED
from feedads.runtime.numbers import counted
from feedads.study.reporting import captions
from feedads.study.reporting.evidence import dataset_label
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import ORIGIN, Sample
from feedads.study.running.grid import row_of
from feedads.study.running.trial import Result, Trial
from feedads.study.store import FAILED, KEY, MAIN, REFUSED
from feedads.study.tabulating.intervals import Estimate, estimates
from feedads.study.tabulating.shares import (
    OVERALL,
    SHARE,
    in_the_means,
    objective_note,
    summary_table,
)

# A row is a run on the top `n_slots` of an instance. The bound is that of all those slots.
ON_THE_TOP = pl.Schema(
    KEY
    | ORIGIN
    | dict.fromkeys(["settings", "status", "message"], pl.String)
    | dict.fromkeys(["n_slots", "min_gap", "ads"], pl.Int64)
    | dict.fromkeys(["reward", "objective", "upper_bound", "share"], pl.Float64)
    | {"proven": pl.Boolean}
)
SHARES = ["share", "share_low", "share_high"]
AS_LINES = dict(zip(SHARES, Estimate._fields, strict=True))  # the names that `draw_lines` takes


class Spaced(NamedTuple):
    """One feed under one gap, with a trial of each algorithm on the whole of it."""

    columns: dict[str, Any]
    trials: list[Trial]
    adds_a_rule: bool

    def row(self, result: Result) -> dict[str, Any]:
        """A user's algorithm declares no rules, so it may turn down or break one added here."""
        row = row_of(result) | self.columns
        is_refusal = row["status"] == FAILED and row["message"].startswith("InputError")
        return row | {"status": REFUSED} if self.adds_a_rule and is_refusal else row


def under_each_gap(setup: Setup, feed: Sample, min_gaps: Sequence[int]) -> Iterator[Spaced]:
    """A gap below the setup's is raised to that. Its page_size and lookahead are not used."""
    usual = setup._trials(feed.recipe, feed.seed, feed.per_edge, feed.past)
    whole = replace(usual[0].settings, **WHOLE_FEED)
    about = feed.origin | {"seed": feed.seed, "n_slots": feed.n_slots}
    about["settings"] = replace(usual[0], settings=whole).described
    for gap in dict.fromkeys(max(gap, whole.min_gap) for gap in min_gaps):
        trials = [replace(each, settings=replace(whole, min_gap=gap)) for each in usual]
        yield Spaced(about | {"min_gap": gap}, trials, gap > whole.min_gap)


def as_main_runs(stored: pl.DataFrame) -> pl.DataFrame:
    """Add each dataset's `label`, and the columns by which the main runs are ranked."""
    datasets = stored.select("dataset", "source", "source_rows").unique().rows()
    labels = {name: dataset_label(name, *origin) for name, *origin in datasets}
    return stored.with_columns(
        label=pl.col("dataset").replace(labels),
        experiment=pl.lit(MAIN),
        log_reward=pl.col("reward").log(),
        **{SHARE: pl.col("share")},
    )


def overall(runs: pl.DataFrame, varied: str) -> pl.DataFrame:
    """Return the means over the datasets, and the `lowest` dataset's. None lacks a feed."""
    keys = ["min_gap", varied, "algorithm"]
    ranked = [
        summary_table(point).with_columns(pl.lit(value).alias(varied), min_gap=gap)
        for (gap, value), point in runs.group_by("min_gap", varied)
    ]
    shares = pl.when("whole").then(pl.col(*SHARES, "lowest"))
    seeds = in_the_means(runs)["seed"].n_unique()
    points = runs.select(keys).unique(maintain_order=True)
    return (
        points.join(pl.concat(ranked), keys, maintain_order="left")
        .with_columns(shares, dataset=pl.lit(OVERALL), seeds=pl.lit(seeds, pl.UInt32))
        .select("dataset", "source", *keys, "seeds", *SHARES, "lowest")
        .cast({"min_gap": pl.Int64, varied: pl.Int64})
    )


def by_dataset(runs: pl.DataFrame, varied: str) -> pl.DataFrame:
    """A feed on which nothing can be earned has no share, and is not counted."""
    keys, share = ["label", "source", "min_gap", varied, "algorithm"], pl.col("share")
    is_whole = (share.is_not_null() | pl.col("upper_bound").eq_missing(0)).all()
    counts = runs.group_by(keys, maintain_order=True).agg(seeds=share.count(), whole=is_whole)
    ends = estimates(runs, "share", keys, 1).select(Estimate._fields)
    return (
        counts.hstack(ends.rename(dict(zip(Estimate._fields, SHARES, strict=True))))
        .with_columns(pl.when("whole").then(pl.col(SHARES)))
        .drop("whole")
        .rename({"label": "dataset"})
    )


def if_stand_ins(counted_runs: pl.DataFrame) -> str:
    return " (includes stand-in data)" if "stand-in" in counted_runs["source"] else ""


def caption(runs: pl.DataFrame, counted_runs: pl.DataFrame, protocol: str) -> str:
    """`protocol` says what the algorithms see."""
    seeds = counted_runs["seed"].n_unique()
    names = counted_runs["label"].unique(maintain_order=True).to_list()
    refused = runs.filter(captions.REFUSES_A_SETTING).group_by("min_gap", maintain_order=True)
    return captions.joined(
        f"A feed is the top {captions.size(runs['n_slots'], 'slot')} of an instance, with "
        f"{counted_runs.sort('settings')['settings'][-1]}. Means over {counted(seeds, 'seed')} of "
        f"{listed(names)}, with 95% intervals.",
        captions.if_rough(seeds),
        protocol,
        "A share is of the optimum that is proven with all those slots in view.",
        objective_note(runs),
        *(
            captions.naming(f"With min_gap={gap}, left out for not honouring the rules: {{}}.", own)
            for (gap,), own in refused
        ),
        captions.if_unanswered(runs),
        captions.if_unproven(runs),
        "Markers are nudged sideways. The data file has each algorithm on each dataset.",
    )

"""The stored runs, and what the findings ask of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from feedads.datasets.sources.kinds import RESAMPLED
from feedads.files.wording import listed
from feedads.study import paper
from feedads.study.store import MAIN, REPEATED, describe_conditions
from feedads.study.tabulating.shares import (
    comparable,
    differences_table,
    in_the_means,
    rewards_table,
    summary_table,
)


class NotRun(Exception):
    """A finding needs runs that the study does not have."""


@dataclass(frozen=True)
class Evidence:
    """Each frame holds the main runs and the other experiments alike."""

    runs: pl.DataFrame
    placements: pl.DataFrame
    timings: pl.DataFrame
    datasets: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each dataset's row of datasets.csv."""
    _of_best: dict[str, pl.DataFrame] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, frames: Mapping[str, pl.DataFrame], datasets: pl.DataFrame) -> "Evidence":
        """The runs with repeats have had their say in `datasets`, and count nowhere else."""
        kept = {
            kind: rows.filter(pl.col("experiment") != REPEATED) for kind, rows in frames.items()
        }
        return cls(**kept, datasets={row["dataset"]: row for row in datasets.to_dicts()})

    @cached_property
    def share_of(self) -> str:
        """What the shares of the `ranking` and the `differences` are shares of."""
        return comparable(self.runs)[1]

    @cached_property
    def counted(self) -> list[str]:
        """The datasets of the means."""
        return in_the_means(self.runs)["dataset"].unique(maintain_order=True).to_list()

    @property
    def apart(self) -> list[str]:
        return [name for name in self.datasets if self.fact(name, "apart")]

    @property
    def counts_stand_ins(self) -> bool:
        return any(self._sources[name] == "stand-in" for name in self.counted)

    @cached_property
    def ranking(self) -> pl.DataFrame:
        """The `summary_table` with `seconds`, a geometric mean that weighs the datasets alike."""
        seconds = (
            self.timings.filter(pl.col("dataset").is_in(self.counted), experiment=MAIN)
            .group_by("algorithm", "dataset")
            .agg(pl.col("seconds").log().mean())
            .group_by("algorithm")
            .agg(pl.mean("seconds").exp())
        )
        summary = summary_table(comparable(self.runs)[0])
        return summary.join(seconds, "algorithm", "left", maintain_order="left")

    @cached_property
    def by_dataset(self) -> pl.DataFrame:
        return rewards_table(self.runs)

    @cached_property
    def differences(self) -> pl.DataFrame:
        return differences_table(self.runs)

    @cached_property
    def conditions(self) -> str:
        return describe_conditions(self.runs) if self.counted else "no runs"

    @cached_property
    def _sources(self) -> dict[str, str]:
        return dict(self.runs["dataset", "source"].unique(maintain_order=True).iter_rows())

    def fact(self, dataset: str, column: str) -> Any:
        """Return a cell of datasets.csv, or None."""
        return self.datasets.get(dataset, {}).get(column)

    def has(self, dataset: str) -> bool:
        return not self.runs.filter(dataset=dataset, experiment=MAIN).is_empty()

    def require(self, datasets: Sequence[str]) -> None:
        if missing := [name for name in datasets if not self.has(name)]:
            raise NotRun(f"The study does not include {listed(missing)}.")

    def on_whole_seeds(self, sweep: str) -> "Evidence":
        """Drop the seeds on which one of the paper's algorithms gave no answer along a sweep."""
        ours = self.runs.filter(pl.col("algorithm").is_in(paper.ALGORITHMS), experiment=sweep)
        broken = ours.filter(pl.col("reward").is_null())
        kept = self.runs.join(broken, ["dataset", "seed"], "anti", maintain_order="left")
        # With no seed left, `rewards` says whose runs are missing.
        swept = kept.filter(experiment=sweep, dataset=paper.SWEPT_FAMILY)
        return replace(self, runs=kept) if swept.height else self

    def rewards(
        self, dataset: str, experiment: str = MAIN, value: float | None = None
    ) -> pl.DataFrame:
        """Return a column for each of the paper's algorithms, and a row for each seed with all."""
        rows = self.runs.filter(
            pl.col("value").eq_missing(value), dataset=dataset, experiment=experiment
        )
        return _by_seed(rows, "reward", dataset if experiment == MAIN else f"{experiment} runs")

    def of_best(self, dataset: str) -> pl.DataFrame:
        """Return each of those rewards over the best on the same instance."""
        if (shares := self._of_best.get(dataset)) is None:
            best = pl.max_horizontal(pl.all())
            shares = self.rewards(dataset).filter(best > 0).select(pl.all() / best)
            self._of_best[dataset] = shares
        if shares.is_empty():
            raise NotRun(f"No algorithm earns anything on {dataset}.")
        return shares

    def grid(self, sweep: str) -> list[float]:
        """Return the values of a sweep on the paper's family."""
        rows = self.runs.filter(experiment=sweep, dataset=paper.SWEPT_FAMILY)
        if rows.is_empty():
            raise NotRun(f"The {sweep} sweep has no runs on {paper.SWEPT_FAMILY}.")
        return rows["value"].unique().sort().to_list()

    def last_slots(self, dataset: str) -> dict[str, float]:
        """Return the mean over seeds of the last slot that each algorithm uses, or 0."""
        self.rewards(dataset)
        rows = self.placements.filter(dataset=dataset, experiment=MAIN)
        last = rows.group_by("algorithm", "seed", maintain_order=True).agg(pl.max("slot"))
        found = dict(last.group_by("algorithm").agg(pl.mean("slot")).iter_rows())
        return {name: found.get(name, 0.0) for name in paper.ALGORITHMS}

    def source(self, datasets: Sequence[str]) -> str:
        sources = {name: source for name, source in self._sources.items() if name in datasets}
        if len(distinct := set(sources.values())) == 1:
            return distinct.pop()
        return "; ".join(f"{dataset}: {source}" for dataset, source in sources.items())

    def label(self, dataset: str) -> str:
        return dataset_label(dataset, self.source([dataset]), self.fact(dataset, "source_rows"))


def dataset_label(dataset: str, source: str, source_rows: int | None) -> str:
    """Return a dataset's name, with whatever keeps it from being taken for the real data."""
    if source == "stand-in":
        return f"{dataset} (stand-in)"
    if dataset == paper.INSTANCE:
        return f"{dataset} (regenerated)"
    remarks = ["resampled"] if source.startswith(RESAMPLED) else []
    if source_rows and source_rows != paper.SOURCE_ROWS.get(dataset, source_rows):
        remarks.append(f"{source_rows:,} rows")
    return f"{dataset} ({', '.join(remarks)})" if remarks else dataset


def means(by_seed: pl.DataFrame) -> dict[str, float]:
    return by_seed.mean().row(0, named=True)


def _by_seed(rows: pl.DataFrame, column: str, where: str) -> pl.DataFrame:
    answered = rows.drop_nulls(column)
    if answered.is_empty():
        raise NotRun(f"The study does not include {where}.")
    present = set(answered["algorithm"].to_list())
    if missing := [name for name in paper.ALGORITHMS if name not in present]:
        raise NotRun(f"The study's own runs on {where} lack {', '.join(missing)}.")
    wide = answered.pivot("algorithm", index="seed", values=column)
    if (whole := wide.select(paper.ALGORITHMS).drop_nulls()).is_empty():
        raise NotRun(f"No seed of {where} has an answer from every algorithm.")
    return whole

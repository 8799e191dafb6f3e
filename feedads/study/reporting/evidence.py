"""The stored runs, and what the findings ask of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from feedads.files.wording import listed
from feedads.study import paper
from feedads.study.store import MAIN


class NotRun(Exception):
    """A finding needs runs that the study does not have."""


@dataclass(frozen=True)
class Evidence:
    """Each frame holds the main runs and the other experiments alike."""

    runs: pl.DataFrame
    placements: pl.DataFrame
    timings: pl.DataFrame
    source_rows: dict[str, int | None] = field(default_factory=dict)
    """How many rows each dataset was built from."""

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
        best = pl.max_horizontal(pl.all())
        shares = self.rewards(dataset).filter(best > 0).select(pl.all() / best)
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
        rows = self.runs.filter(pl.col("dataset").is_in(datasets))
        sources = dict(rows.select("dataset", "source").unique(maintain_order=True).iter_rows())
        if len(set(sources.values())) == 1:
            return str(rows["source"][0])
        return "; ".join(f"{dataset}: {source}" for dataset, source in sources.items())

    def label(self, dataset: str) -> str:
        return dataset_label(dataset, self.source([dataset]), self.source_rows.get(dataset))


def dataset_label(dataset: str, source: str, source_rows: int | None) -> str:
    """Return a dataset's name, with whatever keeps it from being taken for the real data."""
    if source == "stand-in":
        return f"{dataset} (stand-in)"
    if dataset == paper.INSTANCE:
        return f"{dataset} (regenerated)"
    if dataset == "criteo" and source_rows and source_rows != paper.CRITEO_ROWS:
        return f"{dataset} ({source_rows:,} rows)"
    return dataset


def means(by_seed: pl.DataFrame) -> dict[str, float]:
    return by_seed.mean().row(0, named=True)


def _by_seed(rows: pl.DataFrame, column: str, where: str) -> pl.DataFrame:
    answered = rows.drop_nulls(column)
    if answered.is_empty():
        raise NotRun(f"The study does not include {where}.")
    if missing := [name for name in paper.ALGORITHMS if name not in answered["algorithm"]]:
        raise NotRun(f"There is no run of {', '.join(missing)} on {where}.")
    wide = answered.pivot("algorithm", index="seed", values=column)
    if (whole := wide.select(paper.ALGORITHMS).drop_nulls()).is_empty():
        raise NotRun(f"No seed of {where} has an answer from every algorithm.")
    return whole

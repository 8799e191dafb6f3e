"""The stored runs, and the averages that the findings ask of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from feedads.study.reporting import paper
from feedads.study.store import MAIN


class NotRun(Exception):
    """A finding needs runs that the study does not have."""


@dataclass(frozen=True)
class Evidence:
    """Each frame holds the main runs and the sweeps alike."""

    runs: pl.DataFrame
    placements: pl.DataFrame
    timings: pl.DataFrame

    def rewards(
        self, dataset: str, experiment: str = MAIN, value: float | None = None
    ) -> dict[str, float]:
        """Return the mean reward of each of the paper's algorithms."""
        rows = self.runs.filter(
            pl.col("value").eq_missing(value), dataset=dataset, experiment=experiment
        )
        return _means(rows, "reward", f"{dataset} ({experiment})")

    def of_best(self, dataset: str) -> dict[str, float]:
        """Return each of those rewards over the best of them."""
        rewards = self.rewards(dataset)
        if not (best := max(rewards.values())):
            raise NotRun(f"No algorithm earns anything on {dataset}.")
        return {name: reward / best for name, reward in rewards.items()}

    def grid(self, sweep: str) -> list[float]:
        values: list[float] = self.runs.filter(experiment=sweep)["value"].unique().sort().to_list()
        if not values:
            raise NotRun(f"The {sweep} sweep has no runs.")
        return values

    def seconds(self, sweep: str) -> dict[str, float]:
        """Return the mean times at the largest value of a sweep."""
        rows = self.timings.filter(experiment=sweep, value=self.grid(sweep)[-1])
        return _means(rows, "seconds", f"the {sweep} sweep")

    def last_slots(self, dataset: str) -> dict[str, float]:
        """Return the mean over seeds of the last slot that each algorithm uses, or 0."""
        self.rewards(dataset)
        rows = self.placements.filter(dataset=dataset, experiment=MAIN)
        last = rows.group_by("algorithm", "seed", maintain_order=True).agg(pl.max("slot"))
        means = dict(last.group_by("algorithm").agg(pl.mean("slot")).iter_rows())
        return {name: means.get(name, 0.0) for name in paper.ALGORITHMS}

    def source(self, datasets: Sequence[str]) -> str:
        rows = self.runs.filter(pl.col("dataset").is_in(datasets))
        sources = dict(rows.select("dataset", "source").unique(maintain_order=True).iter_rows())
        if len(set(sources.values())) == 1:
            return str(rows["source"][0])
        return "; ".join(f"{dataset}: {source}" for dataset, source in sources.items())


def _means(rows: pl.DataFrame, column: str, where: str) -> dict[str, float]:
    means = dict(rows.group_by("algorithm").agg(pl.mean(column)).iter_rows())
    if missing := [name for name in paper.ALGORITHMS if means.get(name) is None]:
        raise NotRun(f"There is no run of {', '.join(missing)} on {where}.")
    return {name: means[name] for name in paper.ALGORITHMS}

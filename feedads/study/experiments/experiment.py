"""What all the experiments have in common."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import polars as pl
from pydantic import BeforeValidator

from feedads.algorithms.registry import ALGORITHMS
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import Datasets
from feedads.study.sections import Grid, Section

if TYPE_CHECKING:
    from feedads.study.reporting.figures import Figure


def names_in(family: str | Sequence[str]) -> Sequence[str]:
    return [family] if isinstance(family, str) else family


def drawn(rows: pl.DataFrame, usual: Sequence[str]) -> pl.DataFrame:
    """Keep the rows that a figure draws: the usual algorithms' and users' own, or else all.

    Where `figures` chooses the algorithms, the rows have only those, and all are kept.
    """
    from feedads.study.reporting.labels import printing

    chosen = printing.get()
    name = pl.col("algorithm")
    is_own = ~name.str.split(",").list.first().is_in(list(ALGORITHMS))
    kept = rows.filter(name.is_in(usual) | name.eq_missing(chosen.highlight) | is_own)
    return kept if kept.height and not chosen.algorithms else rows


Names = Annotated[Grid[str] | None, BeforeValidator(names_in)]


class OnDatasets(Section):
    """An experiment's section of params.yaml. Its keys are the keywords of its runner."""

    family: Names = ["bids", "youtube"]  # None stands for all the study's datasets

    @property
    def families(self) -> list[str]:
        """The datasets that it names."""
        return self.family or []


class OfAlgorithms(OnDatasets):
    """The section of an experiment that the study's algorithms take part in, and users' own too."""

    leave_out: list[str] = []


@dataclass(frozen=True)
class Experiment:
    section: type[OnDatasets]
    schema: pl.Schema
    runner: Callable[..., None]
    figure: Callable[[pl.DataFrame], "Figure"]
    """It imports Matplotlib when it is called, so that a stage which only runs does not."""
    joins_datasets: bool = False
    """It has one figure for all its datasets, and not one for each."""
    also_runs: Sequence[str] = ()
    """Built-in algorithms that join the study's, unless they are left out."""

    @property
    def takes_own(self) -> bool:
        return issubclass(self.section, OfAlgorithms)

    def run(self, out: Path, setup: Setup, section: OnDatasets, datasets: Datasets) -> None:
        """Write the Parquet file `out`. A dataset that the study lacks is skipped."""
        keys: dict[str, Any] = section.model_dump()
        left_out = keys.pop("leave_out", ())
        is_of_ours = any(spec in ALGORITHMS for spec in setup.algorithms.values())
        given = {**setup.algorithms, **{name: name for name in self.also_runs if is_of_ours}}
        algorithms = {name: spec for name, spec in given.items() if name not in left_out}
        size: dict[str, int] = {n: keys.pop(n) for n in ("n_ads", "n_slots") if n in keys}
        names = datasets.stored if section.family is None else section.family
        keys["family"] = [name for name in names if name in datasets]
        keys |= {"stored": datasets.stored, "constants": {**datasets.synthetic, **size}}
        self.runner(out, replace(setup, algorithms=algorithms), **keys)

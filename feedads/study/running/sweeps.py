"""The sweeps: a dataset's feeds along a grid of one size or setting."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from feedads.datasets import FAMILIES
from feedads.model.errors import InputError
from feedads.runtime.forks import needs_polars
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import Datasets, Sample, Stored
from feedads.study.running.grid import Cell, run_grid
from feedads.study.running.trial import Trial
from feedads.study.sections import Count, Grid, QuitRate, Section

SWEEPS = ("ads", "slots", "q", "cap")
_SIZES = {"ads": "n_ads", "slots": "n_slots"}  # the sweeps that vary the feed


class Sweeps(Section):
    families: Grid[str] = ["symmetric", "bids", "youtube"]
    seeds: Count | None = None
    leave_out: list[str] = []
    ads: Grid[Count] = [100, 300, 1000, 3000, 10000]
    slots: Grid[Count] = [1000, 3000, 10000, 30000, 100000]
    q: Grid[QuitRate] = [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.9]
    cap: Grid[Count] = [1, 2, 5, 10, 15, 20, 30, 50, 100]


@needs_polars
def run_sweep(
    grids: Mapping[str, Sequence[float]],
    out: Path,
    setup: Setup,
    *,
    seeds: Sequence[int],
    constants: Mapping[str, Any],
    families: Sequence[str] = ("symmetric",),
    stored: Stored | None = None,
) -> None:
    """Run each algorithm on each of the `families` along each grid: "ads", "slots", "q" or "cap".

    `constants` are the arguments of `synthetic_instance` that a sweep does not vary. A family may
    also be one of the `stored` datasets, whose instances are cut to the same sizes. A size beyond
    its largest instance is lowered to that, and an instance that falls short of a size sits it out.
    Given `stored`, a family that is neither is skipped.
    """
    if unknown := [sweep for sweep in grids if sweep not in SWEEPS]:
        raise InputError(f"There is no sweep {unknown[0]!r}. Use ads, slots, q or cap.")
    seeded = {
        name: {seed: files[seed] for seed in seeds if seed in files} or files
        for name, files in (stored or {}).items()
    }
    datasets, cells = Datasets(seeded, constants), []
    names = [name for name in families if stored is None or name in datasets]
    for (sweep, values), name in product(grids.items(), names if setup.algorithms else ()):
        points = _points(datasets, name, seeds, sweep, values)
        for feed, value in sorted(points, key=lambda point: point[0].seed):
            cells += [
                Cell(sweep, name, feed.origin["source"], _varied(trial, sweep, value), value)
                for trial in setup._trials(feed.recipe, feed.seed, feed.per_edge, feed.past)
            ]
    run_grid(cells, out, setup.time_limit, setup.scheduler)


def _points(
    datasets: Datasets, name: str, seeds: Sequence[int], sweep: str, values: Sequence[Any]
) -> Iterator[tuple[Sample, Any]]:
    def feeds(**size: int) -> list[Sample]:
        return datasets.sized(**size).samples(name, seeds, tops_only=True)

    if sweep not in _SIZES or not values:
        yield from product(feeds(), values)
        return
    size, most = _SIZES[sweep], max(values)
    has = {
        feed.seed: most if name in FAMILIES else _size(feed, size) for feed in feeds(**{size: most})
    }
    for value in dict.fromkeys(min(value, max(has.values(), default=0)) for value in values):
        if value:
            yield from ((feed, value) for feed in feeds(**{size: value}) if has[feed.seed] >= value)


def _size(feed: Sample, size: str) -> int:
    return feed.n_slots if size == "n_slots" else feed.recipe.draw().n_ads


def _varied(trial: Trial, sweep: str, value: Any) -> Trial:
    """The sweep's value takes the place of the study's own q or cap."""
    if sweep == "cap":
        return replace(trial, settings=replace(trial.settings, max_ads=value))
    return replace(trial, q=value) if sweep == "q" else trial

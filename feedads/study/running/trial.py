"""One run of one algorithm on one instance. These functions run in the child process."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from feedads.algorithms.forward import default_threshold
from feedads.attention.readers import simulate_readers
from feedads.datasets import synthetic_instance
from feedads.files import read_instance
from feedads.model.allocation import Allocation
from feedads.model.attention import Attention
from feedads.model.instance import Instance
from feedads.model.rules import Rules
from feedads.solve.request import Request, make_request
from feedads.solve.single import solve
from feedads.study.running.own import load_algorithm
from feedads.study.store import OK, STOPPED_EARLY

# A quick run is timed again, up to these limits, and the least time counts.
_TIMING_SECONDS = 0.1
_TIMING_RUNS = 5

# An instance's file, or the arguments that draw a symmetric one.
Recipe = Path | tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Trial:
    name: str
    spec: str  # a built-in name, or module:function
    project: Path
    recipe: Recipe
    seed: int
    q: float
    options: dict[str, Any]
    max_ads: int | None = None
    threshold_factor: float | None = None
    readers: int = 0

    @property
    def is_own(self) -> bool:
        return ":" in self.spec


class Measured(NamedTuple):
    row: dict[str, Any]
    placements: pl.DataFrame
    seconds: float


def load(trial: Trial) -> None:
    """Read the instance and compile what a built-in algorithm needs, outside any time limit."""
    _instance(trial.recipe)
    _rehearse(replace(trial, spec="forward-greedy", options={}) if trial.is_own else trial)


def warm_up(trial: Trial) -> None:
    """Let a user's algorithm import and compile. A failure counts only on the real instance."""
    with suppress(Exception):
        _rehearse(trial)


def measure(trial: Trial) -> Measured:
    instance = _instance(trial.recipe)
    request = _request(trial, instance)
    result, seconds = _timed(instance, request)
    times = [seconds]
    while len(times) < _TIMING_RUNS and sum(times) < _TIMING_SECONDS:
        times.append(_timed(instance, request)[1])
    row = {
        "status": STOPPED_EARLY if result.stopped_early else OK,
        "ads": len(result.ads),
        "reward": result.reward,
        "log_reward": result._score.log_reward,
        "upper_bound": result.upper_bound,
        "gap": result.gap,
    }
    if trial.readers:
        row |= _walk(trial, instance, result)
    placements = result.to_frame().drop("expected").cast({"ad": pl.String})
    return Measured(row, placements, min(times))


@lru_cache(maxsize=1)
def _instance(recipe: Recipe) -> Instance:
    if isinstance(recipe, Path):
        return read_instance(recipe)
    return synthetic_instance("symmetric", **dict(recipe))


def _request(trial: Trial, instance: Instance) -> Request:
    options = dict(trial.options)
    if trial.threshold_factor is not None:
        options["threshold"] = trial.threshold_factor * default_threshold(instance._edges)
    algorithm = load_algorithm(trial.spec, trial.project) if trial.is_own else trial.spec
    attention, rules = Attention(trial.q, trial.q), Rules(max_ads=trial.max_ads)
    request = make_request(algorithm, attention, rules, options)
    return replace(request, name=trial.name) if trial.is_own else request


def _rehearse(trial: Trial) -> None:
    instance = synthetic_instance("bids", seed=0, n_ads=6, n_slots=12)
    result = solve(instance, _request(trial, instance))
    simulate_readers(instance, result.ads, result.slots, readers=1)


def _timed(instance: Instance, request: Request) -> tuple[Allocation, float]:
    start = time.perf_counter()
    return solve(instance, request), time.perf_counter() - start


def _walk(trial: Trial, instance: Instance, result: Allocation) -> dict[str, float]:
    readers = simulate_readers(
        instance, result.ads, result.slots, trial.q, readers=trial.readers, seed=trial.seed
    )
    spread = {f"readers_p{p}": float(np.percentile(readers.rewards, p)) for p in (10, 50, 90)}
    return {"readers_mean": readers.mean, "readers_error": readers.standard_error, **spread}

"""One run of one algorithm on one instance. These functions run in the child process."""

import inspect
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from feedads.algorithms.forward import default_threshold
from feedads.attention.readers import simulate_readers
from feedads.files import read_instance
from feedads.model.allocation import Allocation
from feedads.model.attention import Attention
from feedads.model.instance import Instance
from feedads.model.problem import Algorithm, Choice, Problem
from feedads.model.rules import Rules
from feedads.solve.request import Request, make_request
from feedads.solve.single import solve
from feedads.study.running.own import load_function
from feedads.study.store import OK, STOPPED_EARLY

# A quick run is timed again, up to these limits, and the least time counts.
_TIMING_SECONDS = 0.01
_TIMING_RUNS = 3

_rehearsed: set[str] = set()


class Drawn(NamedTuple):
    """An instance that is made where it is needed, and never stored."""

    function: Callable[..., Instance]
    arguments: tuple[tuple[str, Any], ...] = ()


Recipe = Path | Drawn


@dataclass(frozen=True)
class Trial:
    name: str
    spec: str  # a built-in name, or module:function
    recipe: Recipe
    q: float
    seed: int = 0
    project: Path = Path()
    options: dict[str, Any] = field(default_factory=dict)
    max_ads: int | None = None
    repeat: bool = False
    plan_q: float | None = None  # the algorithm is told this rate, and is scored at q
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
    return recipe.function(**dict(recipe.arguments))


def _request(trial: Trial, instance: Instance) -> Request:
    options = dict(trial.options)
    if trial.threshold_factor is not None:
        options["threshold"] = trial.threshold_factor * default_threshold(instance._edges)
    algorithm: str | Algorithm = trial.spec
    if trial.is_own:
        algorithm = load_function(trial.spec, trial.project)
        if "seed" in inspect.signature(algorithm).parameters:
            options.setdefault("seed", trial.seed)
    attention = Attention(trial.q, trial.q)
    rules = Rules(max_ads=trial.max_ads, repeat=trial.repeat)
    request = make_request(algorithm, attention, rules, options)
    if trial.plan_q is not None:
        return replace(request, own=_misinformed(request.entry.choose, trial.plan_q))
    return replace(request, name=trial.name) if trial.is_own else request


def _misinformed(algorithm: Algorithm, q: float) -> Algorithm:
    def choose(problem: Problem, **options: Any) -> Choice:
        return algorithm(replace(problem, attention=Attention(q, q)), **options)

    return choose


def _rehearse(trial: Trial) -> None:
    """Run on a tiny instance, once for each set of arguments that may reach other kernels."""
    if (kind := repr(replace(trial, recipe=Path(), seed=0))) in _rehearsed:
        return
    _rehearsed.add(kind)
    rng = np.random.default_rng(0)
    instance = Instance.from_matrix(rng.lognormal(0, 1, (6, 1)) * rng.lognormal(0, 0.5, (6, 12)))
    result = solve(instance, _request(trial, instance))
    simulate_readers(instance, result.ads, result.slots, readers=1)


def _timed(instance: Instance, request: Request) -> tuple[Allocation, float]:
    start = time.perf_counter()
    return solve(instance, request), time.perf_counter() - start


def _walk(trial: Trial, instance: Instance, result: Allocation) -> dict[str, float]:
    readers = simulate_readers(
        instance, result.ads, result.slots, trial.q, readers=trial.readers, seed=trial.seed
    )
    low, median, high = np.percentile(readers.rewards, [10, 50, 90]).tolist()
    spread = {"readers_p10": low, "readers_p50": median, "readers_p90": high}
    return {"readers_mean": readers.mean, "readers_error": readers.standard_error, **spread}

"""One run of one algorithm on one instance."""

import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from feedads.algorithms.forward import default_threshold
from feedads.files import read_instance
from feedads.model.arrays import Floats
from feedads.model.attention import Attention, as_attention
from feedads.model.effects import Effects
from feedads.model.instance import Instance
from feedads.model.outcome import Allocation, Answer
from feedads.model.problem import Algorithm, Choice, Problem
from feedads.model.reduction import reduce
from feedads.model.scorer import finish
from feedads.model.settings import Settings
from feedads.model.terms import terms_of
from feedads.runtime.kernel import always_compile
from feedads.solve.policy import Policy, describe_settings, make_policy
from feedads.solve.single import solve
from feedads.study.running.crowd import walk_crowd
from feedads.study.store import BUT_FOR_OPTIMAL, OK, STOPPED_EARLY

# A quick run is timed again, up to these limits, and the least time counts.
_TIMING_SECONDS = 0.01
_TIMING_RUNS = 3

_rehearsed: set[str] = set()


class Drawn(NamedTuple):
    """An instance that is made where it is needed, and never stored."""

    function: Callable[..., Instance]
    arguments: tuple[tuple[str, Any], ...] = ()

    def draw(self) -> Instance:
        return self.function(**dict(self.arguments))


Recipe = Path | Drawn


@dataclass(frozen=True)
class Trial:
    name: str
    spec: str  # a built-in name, or module:function
    recipe: Recipe
    q: float | Sequence[float] | Attention  # of several, the last serves all deeper slots
    seed: int = 0
    project: Path = Path()
    options: dict[str, Any] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    plan_q: float | None = None  # the algorithm is told this rate, and is scored at q
    threshold_factor: float | None = None
    readers: int = 0
    per_edge: bool = False  # the instance's edges have rates of their own
    pages_alone: bool = False  # as in Policy
    pages_optimal: bool = False  # or else `optimal`, as the yardstick, ignores any page_size
    opened_log: Path | None = None  # where a user's algorithm notes the files that it opens

    @property
    def is_own(self) -> bool:
        return ":" in self.spec

    @property
    def attention(self) -> Attention:
        return open_ended(self.q, self.settings.q_ad)

    @property
    def conditions(self) -> dict[str, Any]:
        """The columns `q` and `settings`. The second is empty in the paper's own model."""
        attention, settings = self.attention, self.settings
        q = attention.q if isinstance(attention.q, float) else None
        is_plain = q == attention.q_ad and not (
            self.per_edge
            or settings._in_force()
            or np.any(settings.item_value)
            or settings.page_size
        )
        return {"q": q, "settings": None if is_plain else self.described}

    @property
    def described(self) -> str:
        """The rates and settings, in words that hold for all the algorithms beside this one."""
        text = describe_settings(self.attention, self.settings, self.per_edge)
        text = marking_assumed(text, self.q, self.settings.q_ad)
        return f"{text} {BUT_FOR_OPTIMAL}" if self.settings.page_size else text

    def policy(self, algorithm: str | Algorithm) -> Policy:
        """One study has one set of limits, which are meant for `optimal` alone."""
        limits = {"tolerance": Settings.tolerance, "time_limit": Settings.time_limit}
        settings = self.settings if algorithm == "optimal" else replace(self.settings, **limits)  # type: ignore[arg-type]
        if algorithm == "optimal" and not self.pages_optimal:
            settings = replace(settings, page_size=None)
        policy = make_policy(algorithm, self.attention, settings, self.options, self.per_edge)
        return replace(policy, pages_alone=True) if self.pages_alone else policy


def open_ended(q: float | Sequence[float] | Attention, q_ad: float | None) -> Attention:
    """A study's feeds differ in length, so the last rate serves all deeper slots.

    They have no columns for fitted effects to act on, so they get the log's average reader and ad.
    """
    rates = as_attention(q, q_ad)
    return Attention(rates.q, rates.q_ad, True, _effects=Effects(q_ad=rates._effects.q_ad))


def marking_assumed(
    conditions: str, q: float | Sequence[float] | Attention, q_ad: float | None
) -> str:
    """Mark the ads' rate in a description of these rates, if no log or setting settles it.

    >>> from feedads.study.curves import read_curve
    >>> marking_assumed("q=0.3, q_ad=0.4, min_gap=2", read_curve("shop"), None)
    'q=0.3, q_ad=0.4 (assumed), min_gap=2'
    """
    is_assumed = bool(as_attention(q, q_ad)._effects.ad_doubts)
    return re.sub("q_ad=[^,]+", r"\g<0> (assumed)", conditions) if is_assumed else conditions


class Measured(NamedTuple):
    row: dict[str, Any]
    layout: Answer
    placements: pl.DataFrame | None = None  # these two are for a run that is timed
    seconds: float | None = None


def load(trial: Trial) -> None:
    """Read the instance and compile what a built-in algorithm needs, outside any time limit."""
    always_compile()
    _instance(trial.recipe)
    _rehearse(trial)


def reading_ahead(trials: Sequence[Trial]) -> Iterator[Trial]:
    """Yield each once its instance is in this process's memory, and read the next meanwhile."""
    with ThreadPoolExecutor(1) as reader:
        reading = reader.submit(_instance, trials[0].recipe)
        for trial, following in pairwise([*trials, trials[-1]]):
            wait([reading])  # the run itself reports any fault
            if following.recipe != trial.recipe:
                reading = reader.submit(_instance, following.recipe)
            yield trial


def measure(trial: Trial, timed: bool, own: Algorithm | None = None) -> Measured:
    """`own` stands for a user's algorithm, which is called only once."""
    instance = _instance(trial.recipe)
    policy = policy_of(trial, instance, own)
    result, seconds = _timed(instance, policy)
    times = [seconds]
    while timed and not own and len(times) < _TIMING_RUNS and sum(times) < _TIMING_SECONDS:
        times.append(_timed(instance, policy)[1])
    row = {
        "status": STOPPED_EARLY if result.stopped_early else OK,
        "ads": len(result.ads),
        "reward": result.reward,
        "log_reward": result._outcome.sessions["log_reward"].item(),
        "objective": result.objective,
        "items_read": result.items_read,
        "ads_seen": result.ads_seen,
        "upper_bound": result.upper_bound,
        "gap": result.gap,
    }
    if result.payments is not None:
        row |= {"payments": float(result.payments.sum()), "lie_gain": result.lie_gain}
    placed = result._outcome.placements
    layout = Answer(placed["ad"].astype(np.int64), placed["slot"].astype(np.int64), math.nan, False)
    if trial.readers:
        row |= walk_crowd(instance, layout, trial.attention, trial.readers, trial.seed)
    if not timed:
        return Measured(row, layout)
    placements = result.to_frame().select("ad", "slot", "reward", "reach").cast({"ad": pl.String})
    return Measured(row, layout, placements, min(times))


def score(trial: Trial, layout: Answer) -> dict[str, float]:
    """Value, under a trial's rates, a layout that was chosen and checked under other ones."""
    feed = _instance(trial.recipe)._feed
    settings = _with_a_value_for_each_slot(trial.settings, feed.n_slots)
    session = finish(feed, terms_of(trial.attention, settings, feed.n_slots), layout).sessions
    return {name: session[name].item() for name in ("reward", "objective")}


def with_rates(instance: Instance, by_ad: Floats) -> Instance:
    """Give each ad of an instance that has no advertisers its own quit rate."""
    feed = instance._feed
    return Instance(feed._replace(q_ad=by_ad[feed.edges.ad]), instance._ad_ids)


def _instance(recipe: Recipe) -> Instance:
    return _kept(recipe, isinstance(recipe, Path) and recipe.stat().st_mtime_ns)


@lru_cache(maxsize=2)  # the one in use, and the next
def _kept(recipe: Recipe, written: int) -> Instance:
    return read_instance(recipe) if isinstance(recipe, Path) else recipe.draw()


def policy_of(trial: Trial, instance: Instance, own: Algorithm | None = None) -> Policy:
    trial = replace(trial, settings=_with_a_value_for_each_slot(trial.settings, instance.n_slots))
    if own:
        return replace(trial.policy(own), name=trial.name)
    policy = trial.policy(trial.spec)
    if trial.threshold_factor is not None:
        usual = default_threshold(reduce(instance._feed, policy.terms(instance.n_slots)).edges)
        policy.options["threshold"] = trial.threshold_factor * usual
    if trial.plan_q is None:
        return policy
    planning = replace(policy, attention=Attention(trial.plan_q, trial.plan_q))

    def choose(problem: Problem) -> Choice:
        placements = solve(problem.instance, planning)._outcome.placements
        return Choice(placements["ad"], placements["slot"])

    return replace(policy, own=choose)


def _with_a_value_for_each_slot(settings: Settings, n_slots: int) -> Settings:
    """A study's feeds differ in length, so the last of a list of values serves all deeper slots."""
    values = settings.item_value
    if not isinstance(values, Sequence):
        return settings
    return replace(settings, item_value=[*values, *[values[-1]] * (n_slots - len(values))])


def _rehearse(trial: Trial) -> None:
    """Run on a tiny instance, once for each set of arguments that may reach other kernels."""
    if (kind := repr(replace(trial, recipe=Path(), seed=0))) in _rehearsed:
        return
    _rehearsed.add(kind)
    solve(tiny := tiny_instance(trial), policy_of(trial, tiny))


def tiny_instance(trial: Trial) -> Instance:
    rng = np.random.default_rng(0)
    instance = Instance.from_matrix(rng.lognormal(0, 1, (6, 1)) * rng.lognormal(0, 0.5, (6, 12)))
    return with_rates(instance, rng.uniform(0, 0.4, 6)) if trial.per_edge else instance


def _timed(instance: Instance, policy: Policy) -> tuple[Allocation, float]:
    start = time.perf_counter()
    return solve(instance, policy), time.perf_counter() - start

"""One run of one algorithm on one instance."""

import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from feedads.algorithms.forward import default_threshold
from feedads.algorithms.learned import slots_learned
from feedads.algorithms.registry import ALGORITHMS
from feedads.datasets.rng import random_stream
from feedads.files import read_instance
from feedads.model.allocation import Allocation
from feedads.model.attention import Attention, as_attention
from feedads.model.effects import Effects
from feedads.model.errors import NotHonoured
from feedads.model.instance import Instance
from feedads.model.outcome import Answer
from feedads.model.problem import Algorithm, Choice, Problem
from feedads.model.reduction import reduce
from feedads.model.scorer import sold
from feedads.model.settings import WHOLE_FEED, Scoring, Settings
from feedads.runtime.kernel import always_compile
from feedads.solve.builder import Solver
from feedads.solve.policy import LIMITS, Policy, describe_settings
from feedads.solve.single import solve
from feedads.solve.warming import example
from feedads.study.running.bidders import best_lie
from feedads.study.running.crowd import walk_crowd
from feedads.study.store import BUT_FOR_OPTIMAL, LEARNED, NO_PAST, OK, STOPPED_EARLY

# A quick run is timed again, up to these limits, and the least time counts.
_TIMING_SECONDS = 0.01
_TIMING_RUNS = 3

# Each run of `learned` walks its past feeds, so with no limit the time would be quadratic.
MOST_PAST = 100

_RANDOM = [name for name, entry in ALGORITHMS.items() if entry.is_random]

_rehearsed: set[str] = set()


class Drawn(NamedTuple):
    """An instance that is made where it is needed, and never stored."""

    function: Callable[..., Instance]
    arguments: tuple[tuple[str, Any], ...] = ()

    def draw(self) -> Instance:
        return self.function(**dict(self.arguments))


Recipe = Path | Drawn
Past = tuple[Recipe, ...] | str  # the feeds that `learned` learns from, or why there are none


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
    lies: tuple[float, ...] = ()  # factors that each bidder tries on its bids
    per_edge: bool = False  # the instance's edges have rates of their own
    pages_alone: bool = False  # as in Solver
    pages_optimal: bool = False  # or else `optimal`, as the yardstick, ignores any page_size
    opened_log: Path | None = None  # where a user's algorithm notes the files that it opens
    traced: bool = False  # its exception comes with a traceback, and not as one line
    draw: int = 0  # each gives a user's algorithm another seed
    past: Past = "these runs have no other feeds of a dataset"
    fitted: Effects | None = None  # of the study's rates, whose fatigue holds under another q too

    @property
    def is_own(self) -> bool:
        return ":" in self.spec

    @property
    def attention(self) -> Attention:
        return open_ended(self.q, self.settings, self.fitted)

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
            or len(attention._by_gap())
        )
        return {"q": q, "settings": None if is_plain else self.described}

    @property
    def described(self) -> str:
        """The rates and settings, in words that hold for all the algorithms beside this one."""
        text = describe_settings(self.attention, self.settings, self.per_edge)
        text = marking_assumed(text, self.q, self.settings, self.fitted)
        return f"{text} {BUT_FOR_OPTIMAL}" if self.settings.page_size else text

    def policy(self, algorithm: str | Algorithm) -> Policy:
        """One study has one set of limits, which are meant for `optimal` alone."""
        settings = {each.name: getattr(self.settings, each.name) for each in fields(Settings)}
        if algorithm != "optimal":
            settings |= {name: getattr(Settings, name) for name in LIMITS}
        elif not self.pages_optimal:
            settings |= WHOLE_FEED
        options = {"past": self.past_feeds()} if algorithm == LEARNED else self.options
        if isinstance(algorithm, str) and algorithm in _RANDOM:
            options = {"seed": algorithm_seed(self.seed, self.draw), **options}
        policy = Policy(self.attention, algorithm, options=options, **settings)
        policy._check_honours(self.per_edge)
        return policy

    def past_feeds(self) -> list[Instance]:
        if isinstance(self.past, str):
            raise NotHonoured(f"{NO_PAST}, since {self.past}.")
        n_slots = slots_learned(1 - np.atleast_1d(self.attention.q))
        return [_top(recipe, _written(recipe), n_slots) for recipe in self.past]


def algorithm_seed(instance_seed: int, draw: int = 0) -> int:
    """With the instance's own seed, it could draw the very numbers that made the instance."""
    return int(random_stream(instance_seed, "an own algorithm").integers(2**31, size=draw + 1)[-1])


def open_ended(
    q: float | Sequence[float] | Attention, settings: Scoring, fitted: Effects | None = None
) -> Attention:
    """A study's feeds differ in length, so the last rate serves all deeper slots.

    They have no columns for fitted effects to act on, so they get the log's average reader and ad.
    The `fitted` curves of fatigue serve where neither q nor the settings have one.
    """
    rates = as_attention(q, settings)
    rates._check_rates_ads(1, np.empty(0))
    fitted = fitted or rates._effects
    effects = Effects(
        rates._effects.q_ad,
        fatigue=rates.fatigue or fitted.fatigue,
        fatigue_odds=rates.fatigue_odds or fitted.fatigue_odds,
    )
    return Attention(rates.q, rates.q_ad, True, _effects=effects)


def marking_assumed(
    conditions: str,
    q: float | Sequence[float] | Attention,
    settings: Scoring,
    fitted: Effects | None = None,
) -> str:
    """Mark in a description of these rates what no log settles: the ads' rate, or a curve.

    >>> from feedads.study.curves import read_curve
    >>> marking_assumed("q_ad=0.4, fatigue=[0.5]", read_curve("shop"), Scoring(fatigue=[0.5]))
    'q_ad=0.4 (assumed), fatigue=[0.5] (assumed)'
    """
    effects = as_attention(q, settings)._effects
    if effects.ad_doubts:
        conditions = re.sub("q_ad=[^,]+", r"\g<0> (assumed)", conditions)
    fitted = fitted or effects
    for name, gap in {"fatigue": fitted.least_gap, "fatigue_odds": fitted.least_odds_gap}.items():
        if (is_typed := getattr(settings, name)) or (gap or 1) > 1:
            mark = "assumed" if is_typed else f"assumed below a gap of {gap}"
            conditions = re.sub(rf"{name}=\[.*?\]", rf"\g<0> ({mark})", conditions)
    return conditions


class Measured(NamedTuple):
    row: dict[str, Any]
    layout: Answer
    placements: pl.DataFrame | None = None  # these two are for a run that is timed
    seconds: float | None = None


Result = Measured | dict[str, Any]  # or the status and message of a run with no answer


def load(trial: Trial) -> None:
    """Read the instance and compile what a built-in algorithm needs, outside any time limit.

    Raises NotHonoured for a run that the algorithm refuses.
    """
    always_compile()
    _rehearse(trial)
    if trial.spec == LEARNED:
        trial.past_feeds()
    _instance(trial.recipe)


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
    solver = solver_of(trial, instance, own)
    result, seconds = _timed(instance, solver)
    times = [seconds]
    while timed and not own and len(times) < _TIMING_RUNS and sum(times) < _TIMING_SECONDS:
        times.append(_timed(instance, solver)[1])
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
    if trial.lies:
        row["best_lie"] = best_lie(instance, solver, trial.lies)
    placed = result._outcome.placements
    layout = Answer(placed["ad"].astype(np.int64), placed["slot"].astype(np.int64), math.nan, False)
    if trial.readers:
        row |= walk_crowd(instance, layout, trial.attention, trial.readers, trial.seed)
    if not timed:
        return Measured(row, layout)
    placements = result.to_frame().select("ad", "slot", "reward", "reach").cast({"ad": pl.String})
    kept, _ = trial.attention._tiring(layout.slots)
    return Measured(row, layout, placements.with_columns(kept=kept), min(times))


def scorer(trial: Trial) -> Callable[[Result], dict[str, Any]]:
    """Return what values, for a trial's readers, a run that was chosen and checked for others."""
    terms = trial.policy("refined")._terms

    def scored(result: Result) -> dict[str, Any]:
        if not isinstance(result, Measured):
            return result
        session = sold(_instance(trial.recipe)._feed, terms, result.layout).sessions
        row = {"status": result.row["status"], "ads": session["ads_placed"].item()}
        return row | {name: session[name].item() for name in ("reward", "objective")}

    return scored


def _instance(recipe: Recipe) -> Instance:
    return _kept(recipe, _written(recipe))


def _written(recipe: Recipe) -> int:
    return recipe.stat().st_mtime_ns if isinstance(recipe, Path) else 0


@lru_cache(maxsize=2)  # the one in use, and the next
def _kept(recipe: Recipe, written: int) -> Instance:
    return read_instance(recipe) if isinstance(recipe, Path) else recipe.draw()


@lru_cache(maxsize=MOST_PAST + 1)
def _top(recipe: Recipe, written: int, n_slots: int) -> Instance:
    """Keep only as much of a past feed as is learnt from, since all are in memory at once."""
    whole = _kept(recipe, written)
    if whole.n_slots <= n_slots:
        return whole
    return instance_of(whole.to_frame().filter(pl.col("slot") <= n_slots), n_slots)


def instance_of(edges: pl.DataFrame, n_slots: int) -> Instance:
    more = {name: edges[name] for name in ("advertiser", "q_ad") if name in edges}
    return Instance.from_edges(edges["ad"], edges["slot"], edges["reward"], n_slots, **more)


def solver_of(trial: Trial, instance: Instance, own: Algorithm | None = None) -> Solver:
    policy = trial.policy(own or trial.spec)
    if trial.threshold_factor is not None and not own:
        usual = default_threshold(reduce(instance._feed, policy._terms, policy._traits).edges)
        options = {**policy.options, "threshold": trial.threshold_factor * usual}
        policy = replace(policy, options=options)
    if own or trial.plan_q is None:
        # An experiment on pages has `optimal` for its bound, and needs no second one.
        return Solver(policy, pages_alone=trial.pages_alone, bounds_replay=not trial.pages_optimal)
    planning = Solver(replace(policy, q=trial.plan_q, q_ad=None))

    def choose(problem: Problem) -> Choice:
        placements = solve(problem.instance, planning)._outcome.placements
        return Choice(placements["ad"], placements["slot"])

    return Solver(replace(policy, algorithm=choose, options={}))


def _rehearse(trial: Trial) -> None:
    """Run on a tiny instance, once for each set of arguments that may reach other kernels."""
    tiny = Drawn(example, (("per_edge", trial.per_edge),))
    trial = replace(
        trial, recipe=tiny, seed=0, past=(tiny,) if isinstance(trial.past, tuple) else trial.past
    )
    if (kind := repr(trial)) not in _rehearsed:
        solver = solver_of(trial, instance := tiny.draw())
        _rehearsed.add(kind)
        solve(instance, solver)


def _timed(instance: Instance, solver: Solver) -> tuple[Allocation, float]:
    start = time.perf_counter()
    return solve(instance, solver), time.perf_counter() - start

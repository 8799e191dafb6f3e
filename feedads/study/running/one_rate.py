"""What an algorithm loses by assuming one quit rate, where the rates vary by ad or by depth."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from feedads.datasets import synthetic_instance
from feedads.datasets.rng import random_stream
from feedads.datasets.synthetic import Constants
from feedads.model.instance import Instance
from feedads.model.scalars import number
from feedads.study.running.experiments import Setup
from feedads.study.running.grid import Result, run_untimed
from feedads.study.running.trial import Drawn, Measured, Trial, score, with_rates
from feedads.study.running.true_rates import falling_rates, pooled, spread_rates
from feedads.study.running.yardstick import YARDSTICK, as_yardstick, bound_in, write_with_shares
from feedads.study.store import FALL, ONE_RATE, SPREAD, TOLD_ONE, TOLD_TRUTH


class _World(NamedTuple):
    """One feed and its true rates."""

    recipe: Drawn
    q: float | tuple[float, ...]
    per_edge: bool = False


class _Point(NamedTuple):
    columns: dict[str, Any]
    truth: _World
    assumed: _World


def run_one_rate(
    out: Path,
    setup: Setup,
    *,
    family: str,
    seeds: int,
    constants: Mapping[str, Any],
    spreads: Sequence[float],
    falls: Sequence[float],
) -> None:
    """Run each algorithm told one rate, and told the true ones, and score both by the true ones.

    Feed s is `synthetic_instance(family, seed=s, **constants)`. At each of the `spreads`, that is
    the standard deviation of its ads' log odds of losing the reader. At each of the `falls`, the
    odds of leaving are that many times as high after its first item as after its last. The true
    rates always pool to the setup's q and q_ad, which are what the algorithm is told.

    The file `out` has a row for each run, with its share of the bound that `optimal` proves under
    the true rates. With no seeds or no algorithms it has no rows.
    """
    falls = [number("A fall", fall, 1) for fall in falls]
    spreads = [number("A spread", spread, 0) for spread in spreads]
    trials: dict[tuple[str, int, _World], Trial] = {}
    points = []
    for seed in range(seeds if setup.algorithms else 0):
        feed = Drawn(synthetic_instance, (*constants.items(), ("family", family), ("seed", seed)))
        usual = [_with_q_ad(trial) for trial in setup._trials(feed, seed)]
        usual.append(as_yardstick(usual[0]))
        for point in _points(usual[0], feed, spreads, falls):
            points.append(point)
            for trial in usual:
                for world in (point.assumed, point.truth):
                    trials[trial.name, seed, world] = replace(trial, **world._asdict())
    runs = run_untimed([*trials.values()], setup.time_limit, setup.scheduler)
    results = dict(zip(trials, runs, strict=True))

    rows = []
    for point in points:
        seed = point.columns["seed"]
        judge = trials[YARDSTICK, seed, point.truth]
        shared = point.columns | bound_in(results[YARDSTICK, seed, point.truth])
        for name in setup.algorithms:
            for told, world in {TOLD_ONE: point.assumed, TOLD_TRUTH: point.truth}.items():
                run = _scored(results[name, seed, world], judge)
                rows.append(shared | run | {"algorithm": name, "told": told})
    write_with_shares(pl.DataFrame(rows, ONE_RATE), out)


def _with_q_ad(trial: Trial) -> Trial:
    """Spell out the ads' rate, which a q by slot does not imply."""
    return replace(trial, settings=replace(trial.settings, q_ad=trial.attention.q_ad))


def _points(
    trial: Trial, feed: Drawn, spreads: Sequence[float], falls: Sequence[float]
) -> Iterator[_Point]:
    """A feed keeps its rewards and its ads' draws at every point, so the points are paired too."""
    given = dict(feed.arguments)
    n_ads, n_slots = given.get("n_ads", Constants.n_ads), given.get("n_slots", Constants.n_slots)
    q, q_ad = trial.attention.q, trial.attention.q_ad
    q = q if isinstance(q, float) else pooled(trial.attention.per_slot(n_slots), q_ad)
    assumed = _World(feed, q)
    about = {"dataset": given["family"], "seed": trial.seed, "n_ads": n_ads, "n_slots": n_slots}
    about["settings"] = replace(trial, q=q).described

    def point(experiment: str, value: float, rates: Any, truth: _World) -> _Point:
        place = {"experiment": experiment, "value": value}
        ends = {"lowest_rate": np.min(rates), "highest_rate": np.max(rates)}
        return _Point(about | place | ends, truth, assumed)

    draws = random_stream(trial.seed, "the ads' quit rates").standard_normal(n_ads)
    for spread in spreads:
        by_ad = spread_rates(q_ad, spread, draws)
        rated = Drawn(_rated, (("feed", feed), ("by_ad", tuple(by_ad.tolist()))))
        yield point(SPREAD, spread, by_ad, _World(rated, q, True) if spread else assumed)
    for fall in falls:
        by_slot = falling_rates(q, q_ad, fall, n_slots)
        falling = _World(feed, tuple(by_slot.tolist()))
        yield point(FALL, fall, by_slot, assumed if fall == 1 else falling)


def _rated(feed: Drawn, by_ad: tuple[float, ...]) -> Instance:
    return with_rates(feed.draw(), np.array(by_ad))


def _scored(result: Result, judge: Trial) -> dict[str, Any]:
    if not isinstance(result, Measured):
        return result
    return {"status": result.row["status"], "ads": result.row["ads"]} | score(judge, result.layout)

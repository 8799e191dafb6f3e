"""Reward against items read: the item value that keeps a share of them, and what intervals earn."""

import math
from collections.abc import Sequence
from copy import copy
from itertools import product
from typing import NamedTuple

import polars as pl

from feedads.comparison.measuring import Column, Measurer
from feedads.comparison.policies import at_item_value, changed, fixed_interval
from feedads.comparison.tally import Point
from feedads.model.errors import InputError
from feedads.solve.builder import Solver
from feedads.solve.sessions.items import HAS_VALUES

_INTERVALS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20)
# The frontier's values, as multiples of what `refined` earns above the reserve for each item lost.
_MULTIPLES = (0.25, 0.5, 0.8, 1.25, 2.0, 3.5)
_SEARCH_RUNS = 6
_CLOSE_ENOUGH = 1e-4  # of the target
_ROUNDING = 1e-9


class Interval(NamedTuple):
    solver: Solver
    every: int | None  # or no ads at all
    first_slot: int
    point: Point


class Frontier:
    """It costs at most 1 + len(_MULTIPLES) + _SEARCH_RUNS runs of `refined`."""

    def __init__(self, measurer: Measurer, baseline: Column, intervals: Sequence[int]) -> None:
        self._measurer, self.refined = measurer, measurer.usual
        rules, plain = self.refined.policy, at_item_value(self.refined, 0.0)
        least = max(rules.min_gap, measurer.least_gap)
        steps = sorted({max(each, least) for each in (*_INTERVALS, *intervals)})
        # A team's first ad is either as early as the rules allow, or a whole interval down.
        grid = sorted({(g, max(rules.first_slot, start)) for g in steps for start in (1, g)})
        solvers = [fixed_interval(plain, every, first_slot=start) for every, start in grid]
        no_ads = fixed_interval(plain, steps[0], max_ads=0)
        columns = [baseline, *map(Column, (plain, no_ads, *solvers))]
        means, counts, self._top_value = measurer.means(columns, "Comparing fixed intervals")
        self.baseline, free, self._no_ads, *points = means
        self.items_have_values = counts.of[HAS_VALUES] > 0
        self.intervals = [
            Interval(solver, *place, point)
            for solver, place, point in zip(solvers, grid, points, strict=True)
        ]
        self._nothing = Interval(no_ads, None, 0, self._no_ads)
        self.points = {0.0: free}

    def spaced(self, min_gap: int) -> "Frontier":
        """Return the frontier under a wider gap, which costs as many runs again."""
        other = copy(self)
        other.refined, other.points = changed(self.refined, min_gap=min_gap), {}
        other._run([0.0], "The frontier")
        return other

    def trace(self) -> None:
        """Run `refined` at values from about 0 to where few ads are left."""
        free = self.points[0.0]
        lost = self._no_ads["items_read"] - free["items_read"]
        if lost > _ROUNDING * free["items_read"]:
            surplus = free["reward"] - self.refined.policy.reserve * free["ads_seen"]
            rate = (surplus if surplus > 0 else self._top_value) / lost
            self._run([min(rate * each, self._top_value) for each in _MULTIPLES], "The frontier")

    def most_kept(self) -> float:
        """Return the largest share of the baseline's items read that any layout keeps."""
        return float(self._no_ads["items_read"] / self.baseline["items_read"])

    def can_keep(self, share: float) -> bool:
        return share <= self.most_kept() * (1 + _ROUNDING)

    def check_can_keep(self, share: float) -> None:
        if self.baseline["items_read"] is None:
            raise InputError(
                "keep_items needs the items read today, which impressions do not give. Give their "
                "mean per session as served_items_read (--served-items-read), or a served layout."
            )
        if not self.can_keep(share):
            most = math.floor(self.most_kept() * 1e4) / 1e4
            raise InputError(
                f"keep_items is {share:g}, but even a feed with no ads keeps only {most:g} of the "
                f"baseline's items read ({self._no_ads['items_read']:.4g} against "
                f"{self.baseline['items_read']:.4g} a session). Give a share of {most:g} or less, "
                "as in --keep-items 0.98 for 98%."
            )

    def least_value_keeping(self, share: float) -> float:
        """Find it by the secant method, kept inside a bracket by bisection."""
        target = share * self.baseline["items_read"]

        def excess(value: float) -> float:
            return float(self.points[value]["items_read"] / target - 1)

        for left in range(_SEARCH_RUNS, -1, -1):
            high = min((v for v in self.points if excess(v) >= -_ROUNDING), default=None)
            low = max((v for v in self.points if high is None or v < high), default=None)
            if low is None or not left or (high is not None and excess(high) <= _CLOSE_ENOUGH):
                break
            if high is None:
                most = 2 * self._top_value
                guess = most if left == 1 else min(low * 3 ** (1 + _SEARCH_RUNS - left), most)
            else:
                one, other = sorted(self.points, key=lambda v: (abs(excess(v)), -v))[:2]
                slope = (excess(other) - excess(one)) / (other - one)
                guess = one + (_CLOSE_ENOUGH / 2 - excess(one)) / slope if slope > 0 else low
                guess = guess if low < _short(guess) < high else (low + high) / 2
            self._run([guess], "Finding the item value")
        assert high is not None  # no ad that costs an item is left at the last guess
        return high

    def _run(self, values: list[float], what: str) -> None:
        values = sorted(set(map(_short, values)) - self.points.keys())
        if values:
            columns = [Column(at_item_value(self.refined, value)) for value in values]
            self.points |= zip(values, self._measurer.means(columns, what)[0], strict=True)

    def best_mix(self, items_read: float) -> list[tuple[float, Interval]]:
        """Return the fixed intervals that earn most with that many items read, and their weights.

        An interval rarely lands on a given figure, so two may each take a share of the sessions.
        That is the upper concave envelope of their points.
        """
        every = [*self.intervals, self._nothing]
        enough = [
            each for each in every if each.point["items_read"] >= items_read * (1 - _ROUNDING)
        ]
        mixes = [[(1.0, each)] for each in enough]
        for high, low in product(enough, every):
            above, below = (each.point["items_read"] - items_read for each in (high, low))
            if above > 0 and below < -_ROUNDING * items_read:
                mixes.append([(-below / (above - below), high), (above / (above - below), low)])
        return max(mixes, key=lambda mix: sum(w * each.point["reward"] for w, each in mix))

    def tables(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the points of `refined` by item value, and those of the fixed intervals."""
        by_value = [
            {"item_value": value, **_shown(self.points[value])} for value in sorted(self.points)
        ]
        by_step = [{"interval": g, "first_slot": s, **_shown(p)} for _, g, s, p in self.intervals]
        base = self.baseline
        shares = {
            "lift": pl.col("reward") / pl.lit(base["reward"] or None, pl.Float64) - 1,
            "items_kept": pl.col("items_read") / pl.lit(base["items_read"], pl.Float64),
        }
        refined, fixed = (pl.DataFrame(rows).with_columns(**shares) for rows in (by_value, by_step))
        return refined, fixed


def _shown(point: Point) -> Point:
    return {name: point[name] for name in ("reward", "ads_placed", "ads_seen", "items_read")}


def _short(value: float) -> float:
    """Four digits are easy to copy, and finer than the search."""
    return float(f"{value:.4g}")

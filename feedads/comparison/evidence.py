"""How close ads may come before their lift rests on fatigue that nobody has measured.

Fitted rates measure it from their own least gap on. Without them, the model overstates the close
ads of every layout alike, the served one too. So a lift is safe where the new layout's ads are no
closer than the served ones, or with no log, than the baseline's.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from feedads.comparison.measuring import Column, Measurer
from feedads.comparison.policies import Lineup
from feedads.comparison.rules import Habits
from feedads.comparison.tally import REVENUE, Point
from feedads.comparison.views import WIDE
from feedads.model.arrays import Floats

_GAPS = np.arange(1, WIDE + 1)
_SKIPS = 0.05  # the share of a fixed interval's gaps that may be wider, as a slot found no ad
_ALIKE = 1.05  # two samples of one policy differ a little
_LEVEL, _POWER = 0.05, 0.8


class Evidence(NamedTuple):
    gap: int = 1  # every ad may come this soon after the one before
    source: Literal["typed", "fit", "served", "baseline"] = "typed"
    by_gap: Floats = np.zeros(WIDE + 1)  # of the served log, or else the baseline

    @property
    def seen_gaps(self) -> list[int]:
        return [int(gap) for gap in _GAPS[self.by_gap[1:] > 0]]

    def has_close_ads(self, layout: Point) -> bool:
        return bool(layout["by_gap"][1 : self.gap].any())

    def covers(self, layout: Point) -> bool:
        """Tell whether a layout has no close ads, or is no more crowded than the one that had."""
        return not self.has_close_ads(layout) or bool(
            (_crowding(layout["by_gap"]) <= _ALIKE * _crowding(self.by_gap)).all()
        )


ANY_GAP = Evidence()


def _crowding(by_gap: Floats) -> Floats:
    """Return, for each gap, the slots by which the mean ad seen falls short of it.

    Any loss that eases ever more slowly with the gap is a sum of these, with positive weights.
    """
    return np.asarray((_GAPS[:, None] - _GAPS).clip(0) @ by_gap[1:] / (by_gap.sum() or 1))


def find_evidence(measurer: Measurer, lineup: Lineup, habits: Habits | None) -> Evidence:
    policy = lineup.refined.policy
    if policy.fatigue:
        return ANY_GAP
    if habits:
        by_gap = habits.by_gap
    else:
        (baseline,), _, _ = measurer.means([Column(lineup.named[lineup.baseline])], "The baseline")
        by_gap = baseline["by_gap"]
    gap = _vouched_for(by_gap[1:])
    if (fitted := policy._attention._effects.least_gap) and fitted <= gap:
        return Evidence(fitted, "fit", by_gap)
    return Evidence(gap, "served" if habits else "baseline", by_gap)


def _vouched_for(seen: Floats) -> int:
    """Gaps that vary vouch for their mean, and not their least. By Jensen's inequality, an ad at
    the mean loses no more than they did, if a loss eases ever more slowly with the gap."""
    if not seen.any():
        return WIDE
    usual = int(np.searchsorted(seen.cumsum(), (1 - _SKIPS) * seen.sum())) + 1
    return min(math.ceil(np.average(_GAPS, weights=seen)), usual)


def with_fit_error(row: Point, baseline: Point, margins: Sequence[float]) -> Point:
    """Widen a row's intervals for the error of a fitted `fatigue`, to first order.

    Each share is relative to the widest gaps, so about half of its variance is common to all.
    """
    row, margin = dict(row), np.array(margins[: WIDE - 1])
    for of, measure in (("", "reward"), (REVENUE, "payments")):
        if row.get(f"{of}lift_low") is None:
            continue
        ours, theirs = (
            each["earned_by_gap"][1 : len(margin) + 1] * each[measure] for each in (row, baseline)
        )
        moves = (ours - theirs) * margin
        gain = math.sqrt((moves @ moves + moves.sum() ** 2) / 2)
        for name, more in ((f"{of}gain", gain), (f"{of}lift", gain / baseline[measure])):
            wider = math.hypot(row[f"{name}_high"] - row[name], more)
            row[f"{name}_low"], row[f"{name}_high"] = row[name] - wider, row[name] + wider
    return row


def break_even(closer: Point, other: Point) -> float | None:
    """Return the share of their reward that close ads must lose for the gain over `other` to go."""
    gain, at_stake = (closer[name] - other[name] for name in ("reward", "close_reward"))
    return gain / at_stake if gain > 0 and at_stake > 0 else None


def sessions_needed(ours: Point, theirs: Point) -> int:
    """Return the size of each arm at which a two-sided z test finds the gain with that power."""
    variance = sum(each["reward_squared"] - each["reward"] ** 2 for each in (ours, theirs))
    errors = special.ndtri(1 - _LEVEL / 2) + special.ndtri(_POWER)
    return max(math.ceil(errors**2 * variance / (ours["reward"] - theirs["reward"]) ** 2), 1)

"""What could make the headline wrong, as warnings and notes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from feedads.comparison.frontier import Frontier, Point
from feedads.comparison.headline import TIE
from feedads.comparison.sentences import every
from feedads.files.wording import quoted
from feedads.model.attention import Attention
from feedads.runtime.numbers import percent

MAY_BE_NOISE = "Rewards vary by slot."
_WORTH_A_WARNING = 0.01  # of lift, when it is also half of it
_SEGMENT_LOSS = 0.05  # of its items read, beyond what all sessions lose
_ITEMS_OFF_BY, _STANDARD_ERRORS = 0.03, 3
_LONGEST_FEED = 100_000  # slots that are looked at for the spread of the items read


class MeasuredItems(NamedTuple):
    """The mean items read behind a log of impressions: as the user gave it, and by the model."""

    given: float | None
    implied: float
    standard_error: float
    sessions: int

    def widened(self, row: Point, slope: float) -> Point:
        """Allow for the sampling error of the target, which costs `slope` of reward per item.

        Readers who happen to stay long both earn more and raise the target, so the two errors are
        added, and not their variances.
        """
        if row["lift_low"] is None:
            return row
        gain = special.stdtrit(self.sessions - 1, 0.975) * self.standard_error * slope
        margins = {"gain": gain, "lift": gain / (row["reward"] - row["gain"])}
        signs = {"low": -1, "high": 1}
        return row | {
            f"{name}_{end}": float(row[f"{name}_{end}"] + sign * margin)
            for name, margin in margins.items()
            for end, sign in signs.items()
        }


def measured_items(
    given: float | None, implied: float, attention: Attention, length: float, sessions: int
) -> MeasuredItems:
    """Take the spread from the quit rates, each moved alike until they give that mean."""
    rates = attention.per_slot(min(max(round(length), 1), _LONGEST_FEED))
    mean, low, high = given or implied, -1.0, 1.0
    for _ in range(40):
        shift = (low + high) / 2
        reach = np.cumprod(np.append(1, 1 - np.clip(rates[:-1] + shift, 0, 1)))
        low, high = (shift, high) if reach.sum() > mean else (low, shift)
    variance = reach @ np.arange(1, 2 * len(reach), 2) - reach.sum() ** 2
    return MeasuredItems(given, implied, math.sqrt(max(variance, 0) / sessions), sessions)


def doubts(
    headline: Mapping[str, Any], frontier: Frontier, measured: MeasuredItems | None
) -> tuple[list[str], list[str]]:
    """Return warnings and notes."""
    warnings, notes = _of_items(measured) if measured else ([], [])
    if (left := headline["averaged_lift"]) is not None:
        lost = headline["lift"] - left
        (warnings if lost > max(_WORTH_A_WARNING, abs(headline["lift"]) / 2) else notes).append(
            f"{MAY_BE_NOISE} With each ad's averaged over its slots, the lift of "
            f"{percent(headline['lift'])} becomes {percent(left)}. An optimiser also picks the "
            "slots where a prediction errs upwards, so the difference is real only if those "
            "variations are. A second, independent estimate settles it (--score-reward)."
        )
    if headline["item_value"]:
        notes.append(
            "The items read are kept on average. Sessions whose ads are worth more get more ads, "
            "and end sooner. --by shows who they are."
        )
    if headline["items_read_change"] is not None and not measured:
        warnings += _of_segments(headline)
    best = max(frontier.intervals, key=lambda each: each.point["reward"])
    free = frontier.points[0.0]["reward"]
    if free and abs(free - best.point["reward"]) <= TIE * free:
        notes.append(
            f"With no value on items, refined ties with {every(best.every, best.first_slot)}: "
            "its lift there comes from the number and order of the ads, and needs no optimiser."
        )
    return warnings, notes


def _of_items(measured: MeasuredItems) -> tuple[list[str], list[str]]:
    given, implied, error, _ = measured
    if given is None:
        return [
            "Impressions do not give the items read today, so this lift may cost reading. Give "
            "their mean per session with --served-items-read, or give a served layout. If the "
            f"quit rates are right, it is about {implied:.3g}."
        ], []
    note = (
        "The served items read are your figure, and the others are the model's. The headline's "
        "interval takes your figure to be a mean over these sessions."
    )
    if abs(given - implied) <= max(_ITEMS_OFF_BY * implied, _STANDARD_ERRORS * error):
        return [], [note]
    return [
        f"You gave {given:g} items read a session, but at these quit rates the impressions imply "
        f"about {implied:.3g}. So the headline is not at today's reading, and its lift is too "
        f"{'high' if given < implied else 'low'}. Check the quit rates, the feed's length and what "
        "your figure counts."
    ], [note]


def _of_segments(headline: Mapping[str, Any]) -> list[str]:
    worst = min(
        headline.get("segments", ()), key=lambda row: row["items_read_change"], default=None
    )
    if (
        not worst
        or worst["items_read_change"] > min(headline["items_read_change"], 0) - _SEGMENT_LOSS
    ):
        return []
    names = list(worst)[: list(worst).index("sessions")]
    segment = " and ".join(f"{name} is {quoted(worst[name])}" for name in names)
    return [
        f"Some readers pay more than others: where {segment}, the items read change by "
        f"{percent(worst['items_read_change'])}. The items table can give them a higher item_value."
    ]

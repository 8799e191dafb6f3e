"""A log of impressions is measured and the other layouts are predicted, so the two must agree."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from feedads.comparison.measuring import LENGTH
from feedads.comparison.served import Found, ServedLog
from feedads.comparison.tally import REVENUE, Point
from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.solve.sessions.counts import Counts

# A figure contradicts the quit rates if it is off by such a share, and by so many standard errors.
_SESSIONS_OFF_BY, _ITEMS_OFF_BY, _STANDARD_ERRORS = 0.1, 0.03, 3
_LONGEST_FEED = 100_000  # slots that are looked at for the spread of the items read


class MeasuredItems(NamedTuple):
    """The mean items read behind a log of impressions: as the user gave it, and by the model."""

    given: float | None
    implied: float
    standard_error: float
    sessions: int
    without_ads: float

    def widened(self, row: Point, slope: float) -> Point:
        """Allow for the sampling error of the target, which costs `slope` of reward per item.

        Readers who happen to stay long both earn more and raise the target, so the two errors are
        added, and not their variances. Revenue is taken to move in proportion to the reward.
        """
        row = dict(row)
        for of, measure in (("", "reward"), (REVENUE, "payments")):
            if row.get(f"{of}lift_low") is None:
                continue
            gain = special.stdtrit(self.sessions - 1, 0.975) * self.standard_error * slope
            gain *= row[measure] / row["reward"] if row["reward"] else 1
            for name, margin in (
                ("gain", gain),
                ("lift", gain / (row[measure] - row[f"{of}gain"])),
            ):
                row[f"{of}{name}_low"] -= float(margin)
                row[f"{of}{name}_high"] += float(margin)
        return row


def measured_items(counts: Counts, log: ServedLog, attention: Attention) -> MeasuredItems:
    """Take the spread from the quit rates, each moved alike until they give that mean."""
    sessions = counts.of[Found.COMPARED_SESSIONS]
    implied = counts.of[Found.IMPLIED_ITEMS] / sessions
    length = sum(size * count for size, count in counts.histogram(LENGTH).items()) / sessions
    rates = attention.per_slot(min(max(round(length), 1), _LONGEST_FEED))
    mean, low, high = log.items_read or implied, -1.0, 1.0
    for _ in range(40):
        shift = (low + high) / 2
        reach = np.cumprod(np.append(1, 1 - np.clip(rates[:-1] + shift, 0, 1)))
        low, high = (shift, high) if reach.sum() > mean else (low, shift)
    variance = reach @ np.arange(1, 2 * len(reach), 2) - reach.sum() ** 2
    error, without_ads = (
        math.sqrt(max(variance, 0) / sessions),
        1 + np.cumprod(1 - rates[:-1]).sum(),
    )
    return MeasuredItems(log.items_read, implied, error, sessions, float(without_ads))


def check_impressions(counts: Counts, log: ServedLog, attention: Attention) -> None:
    """Refuse impressions that contradict the number of sessions, or the items read."""
    sessions, implied = counts.of[Found.COMPARED_SESSIONS], counts.of[Found.IMPLIED_SESSIONS]
    error = math.sqrt(counts.of[Found.IMPLIED_VARIANCE])
    allowed = max(_SESSIONS_OFF_BY * sessions, _STANDARD_ERRORS * error)
    finding = (
        f"At these quit rates, so many impressions would come from about {implied:,.0f} sessions, "
        f"but the candidates have {sessions:,}."
    )
    if implied > sessions + allowed:
        raise InputError(
            f"{finding} If the file lists unseen ads too, use --served-as layout. Otherwise add "
            "the candidates of the sessions that saw no ad, or give lower quit rates."
        )
    if implied < sessions - allowed and log.covered_only is None:
        raise InputError(
            f"{finding} If the file lacks sessions, leave them out of the candidates. If they were "
            "served no ad, add --all-sessions. Otherwise give higher quit rates."
        )
    given, items, error, _, without_ads = measured_items(counts, log, attention)
    # Readers who happen to stay long also see more ads, whose tolls lower the implied figure.
    error *= max(without_ads / max(items, 1), 1)
    if given and abs(given - items) > max(_ITEMS_OFF_BY * items, _STANDARD_ERRORS * error):
        raise InputError(
            f"served_items_read is {given:g}, but at these quit rates the impressions imply about "
            f"{items:.3g}. Check the quit rates, the feed's length and what your figure counts. To "
            f"go by the rates, give --served-items-read {items:.3g}."
        )

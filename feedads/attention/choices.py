"""What the user has settled about a log, and what is said of the rest."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from feedads.files.wording import quoted
from feedads.model.errors import InputError

USUAL_IDLE_GAP = 30 * 60.0  # seconds, as in web analytics
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3_600, "d": 86_400}


@dataclass(frozen=True)
class Choices:
    """The arguments that say how a log is counted. None leaves a matter to the data."""

    order_by: Sequence[str]
    by: Sequence[str]
    ad_by: Sequence[str]
    columns: Mapping[str, str | None]
    idle_gap: float | None
    min_length: int | None
    max_length: int | None
    clicks: str | None
    pctr: str | None


@dataclass
class Said:
    """Notes tell what was corrected. Doubts are assumptions, which every use of a fit repeats."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    ad_doubts: list[str] = field(default_factory=list)


def idle_seconds(gap: str | timedelta | None) -> float | None:
    """Read a length of time.

    >>> idle_seconds("1.5h"), idle_seconds("off")
    (5400.0, inf)
    """
    if gap is None:
        return None
    if gap == "off":
        return float("inf")
    seconds = gap.total_seconds() if isinstance(gap, timedelta) else 0.0
    if written := re.fullmatch(rf"([0-9]+(?:\.[0-9]+)?) ?({'|'.join(_SECONDS)})", str(gap)):
        seconds = float(written[1]) * _SECONDS[written[2]]
    if seconds <= 0:
        raise InputError(
            f"idle_gap (--idle-gap) is {quoted(gap)}, but must be a time above 0 with its unit, "
            "such as 90s, 30m or 2h, or else off."
        )
    return seconds

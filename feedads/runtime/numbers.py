"""Numbers as people read them, in terminals and pages alike."""

import math
from collections.abc import Iterable
from itertools import groupby

_OPTIMAL_WITHIN = 1e-6
_ROUNDING = 1e-9


def shown(value: float | None, style: str = "") -> str:
    """Format with `style`, or to about four digits. A missing value is a dash."""
    if value is None or math.isnan(value):
        return "-"
    if style:
        return format(value, style)
    return f"{value:,.0f}" if 1_000 <= abs(value) < 1e12 else f"{value:.4g}"


def shown_share(share: float | None, up: bool = False) -> str:
    """Format a share of the optimum, rounded down so that it never flatters, or else `up`.

    A share within the default tolerance of 1 is the optimum, and one above 1 is shown as it is.
    """
    if share is None or not math.isfinite(share):
        return shown(share)
    if 1 - _OPTIMAL_WITHIN <= share <= 1 + _ROUNDING:
        return "100%"
    rounded = math.ceil if up or share > 1 else math.floor
    return f"{rounded(share * 10_000) / 10_000:.2%}".replace("100.00%", "100%")


def counted(count: int, noun: str) -> str:
    """Return "1 seed" or "2,000 seeds"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def as_ranges(rising: Iterable[int]) -> str:
    """Return "2,10-12" for 2, 10, 11 and 12."""
    runs = groupby(enumerate(rising), lambda pair: pair[1] - pair[0])
    spans = [[number for _, number in run] for _, run in runs]
    return ",".join(f"{each[0]}-{each[-1]}" if each[1:] else str(each[0]) for each in spans)


def percent(change: float | None) -> str:
    """Format a change with its sign. One that rounds to nothing is +0.0%."""
    return shown(change, "+z.1%")

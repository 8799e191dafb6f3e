"""Numbers as people read them, in terminals and pages alike."""

import math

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


def percent(change: float | None) -> str:
    """Format a change with its sign. One that rounds to nothing is +0.0%."""
    return shown(change, "+z.1%")

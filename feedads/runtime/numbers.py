"""Numbers as people read them, in terminals and pages alike."""

import math


def shown(value: float | None, style: str = "") -> str:
    """Format with `style`, or to about four digits. A missing value is a dash."""
    if value is None or math.isnan(value):
        return "-"
    if style:
        return format(value, style)
    return f"{value:,.0f}" if 1_000 <= abs(value) < 1e12 else f"{value:.4g}"


def shown_share(share: float | None) -> str:
    """Format a share of the optimum, rounded down so that it never flatters."""
    return "-" if share is None else f"{math.floor(share * 10_000) / 10_000:.2%}"

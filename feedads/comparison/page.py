"""The comparison as a page."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from feedads.charts.page import write_page
from feedads.charts.style import Looks, legend_below, looks_of, new_axes, plain, to_svg

Row = dict[str, Any]
_INTERVAL = "fixed-interval-"


def write_comparison_page(
    path: Path, *, policies: list[Row], ad_load: list[Row], **facts: Any
) -> None:
    looks = looks_of(["served", *(_family(row) for row in policies)])
    figures = []
    for measure, label in (("ads_seen", "Ads seen"), ("items_read", "Items read")):
        with new_axes(f"Reward against {label.lower()}", height=4.6) as axes:
            _plot_trade_off(axes, measure, policies, ad_load, looks)
            axes.set(xlabel=f"{label} per session", ylabel="Reward per session (your units)")
            figures.append((f"Predicted reward against {label.lower()}", to_svg(axes)))
    colors = {row["policy"]: looks[_family(row)]["color"] for row in policies}
    best = max(policies, key=lambda row: row["reward"])
    tables = {"policies": policies, "ad_load": ad_load, "figures": figures, "colors": colors}
    write_page("feedads.comparison", "comparison.html", path, best=best, **tables, **facts)


def _family(row: Row) -> str:
    return "fixed-interval" if row["policy"].startswith(_INTERVAL) else str(row["policy"])


def _plot_trade_off(
    axes: Axes, measure: str, policies: list[Row], ad_load: list[Row], looks: Looks
) -> None:
    intervals = [row for row in policies if row["policy"].startswith(_INTERVAL)]
    caps = [(f"{row['max_ads']}", row) for row in ad_load]
    steps = [(row["policy"].removeprefix(_INTERVAL), row) for row in intervals]
    _plot_curve(axes, measure, caps, "refined, by cap", looks["refined"])
    _plot_curve(axes, measure, steps, "fixed-interval", looks["fixed-interval"])
    for row in policies:
        if row not in intervals:
            look: dict[str, Any] = looks[row["policy"]] | {"markersize": 8, "linestyle": ""}
            axes.plot(row[measure], row["reward"], label=plain(row["policy"]), **look)
    axes.margins(0.08)
    legend_below(axes)


def _plot_curve(
    axes: Axes, measure: str, points: list[tuple[str, Row]], label: str, look: dict[str, Any]
) -> None:
    if not points:
        return
    x, y = [row[measure] for _, row in points], [row["reward"] for _, row in points]
    axes.plot(x, y, label=label, markersize=4, **look)
    last = None
    for (text, _), here in zip(points, zip(x, y, strict=True), strict=True):
        # Points crowd together where the curve levels off, and only the first gets its number.
        if last is None or abs(here[0] - last) > 0.06 * (max(x) - min(x)):
            offset = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
            axes.annotate(text, here, color=look["color"], fontsize=9, **offset)  # type: ignore[arg-type]
            last = here[0]

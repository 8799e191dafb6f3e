"""The comparison as a page."""

from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from feedads.charts.page import write_page
from feedads.charts.style import legend_below, looks_of, new_axes, to_svg
from feedads.comparison.policies import SERVED
from feedads.comparison.rules import as_flags
from feedads.comparison.sentences import in_words

Row = dict[str, Any]

_SEGMENTS_SHOWN = 100
_LOOKS = looks_of([SERVED, "cap"])


def write_comparison_page(path: Path, facts: dict[str, Any]) -> None:
    """`facts` is what `Comparison.to_dict` gives."""
    policies, figures = {row["policy"]: row for row in facts["policies"]}, []
    for measure, label in (("items_read", "Items read"), ("ads_seen", "Ads seen")):
        with new_axes(f"Reward against {label.lower()}", height=4.8) as axes:
            _plot_trade_off(axes, measure, facts, policies)
            axes.set(xlabel=f"{label} per session", ylabel="Reward per 1,000 sessions")
            figures.append((f"Predicted reward against {label.lower()}", to_svg(axes)))
    first = next(iter(policies))
    segments = facts["headline"].get("segments") or [
        row for row in facts["segments"] if row["policy"] == first
    ]
    caps = [next(rows) for _, rows in groupby(facts["ad_load"], itemgetter("reward"))]
    columns = list(segments[0]) if segments else ["sessions"]
    write_page(
        "feedads.comparison",
        "comparison.html",
        path,
        **facts | {"segments": segments[:_SEGMENTS_SHOWN], "ad_load": caps},
        all_segments=len(segments),
        labels=columns[: columns.index("sessions")],
        first=first,
        best=max(policies.values(), key=lambda row: row["reward"]),
        words={name: in_words(name) for name in policies},
        figures=figures,
        flags=facts["headline"] and as_flags(facts["rules"], facts["headline"]["item_value"]),
    )


def _plot_trade_off(axes: Axes, measure: str, facts: Row, policies: dict[str, Row]) -> None:
    def plot(rows: list[Row], label: str, look: dict[str, Any], **style: Any) -> None:
        if rows := [row for row in rows if row[measure] is not None]:
            x, y = [row[measure] for row in rows], [1000 * row["reward"] for row in rows]
            axes.plot(x, y, label=label, **look | style)

    fixed = facts["fixed_intervals"] or [r for r in policies.values() if "interval" in r["policy"]]
    plot(facts["frontier"], "optimised", _LOOKS["refined"], markersize=4)
    plot(facts["ad_load"], "with a cap on ads", _LOOKS["cap"], markersize=4, linestyle=":")
    plot(fixed, "fixed intervals", _LOOKS["fixed-interval"], markersize=5, linestyle="")
    base = policies[facts["baseline"]]
    label = "served today" if facts["baseline"] == SERVED else "the baseline"
    plot([base], label, _LOOKS[SERVED], markersize=10, linestyle="")
    if base[measure] is None:
        axes.axhline(1000 * base["reward"], label=label, color=_LOOKS[SERVED]["color"])
    if SERVED in policies and facts["baseline"] != SERVED:
        plot([policies[SERVED]], "served today", _LOOKS["matching"], markersize=7, linestyle="")
    chosen = [facts["headline"]] if facts["headline"] else []
    plot(chosen, "the layout above", _LOOKS["optimal"], markersize=13, linestyle="")
    axes.margins(0.08)
    axes.set_ylim(bottom=0)
    legend_below(axes)

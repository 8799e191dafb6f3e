"""The comparison as a page."""

from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from feedads.charts.page import rendered, write_page
from feedads.charts.style import legend_below, looks_of, new_axes, plain, to_svg
from feedads.comparison.policies import CLOSER, SERVED
from feedads.comparison.rules import as_flags
from feedads.comparison.sentences import in_words

Row = dict[str, Any]

_SEGMENTS_SHOWN = 100
_TALLEST = 0.62  # of the room for a layout, which also holds its name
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
        **_leading(facts),
        best=facts["layouts"][0],
        words={name: in_words(name) for name in policies},
        figures=figures,
        flags=facts["headline"] and as_flags(facts["rules"], facts["headline"]),
    )


def for_a_notebook(facts: Row) -> str:
    return rendered("feedads.comparison", "notebook.html", **facts, **_leading(facts))


def _leading(facts: Row) -> Row:
    """Name the few layouts, and draw a row of bars for each, on one scale."""
    names, rows = [row["layout"] for row in facts["layouts"]], facts["layouts"]
    titles = {
        name: name if in_words(name) == name else in_words(name).capitalize() for name in names
    }
    most = max(max(row["ads_seen_by_slot"]) for row in rows) or 1
    with new_axes("Where readers see the ads", height=1 + 0.7 * len(rows)) as axes:
        for k, row in enumerate(rows):
            seen = [_TALLEST * each / most for each in row["ads_seen_by_slot"]]
            colour = _LOOKS["refined" if k == 0 else "fixed-interval"]["color"]
            axes.bar(range(1, len(seen) + 1), seen, bottom=-k, color=colour)
            axes.text(0.5, _TALLEST + 0.06 - k, plain(titles[row["layout"]]), fontsize=9.5)
        axes.set_yticks(range(0, -len(rows), -1), [])
        axes.set(xlim=(0.4, len(seen) + 0.6), ylim=(1 - len(rows), 1))
        axes.set_xlabel(f"Slot. The tallest bar is {100 * most:.3g} views in 100 sessions.")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.grid(visible=False, axis="x")
        axes.tick_params(left=False)
        axes.spines["left"].set_visible(False)
        return {"titles": titles, "landing": to_svg(axes)}


def _plot_trade_off(axes: Axes, measure: str, facts: Row, policies: dict[str, Row]) -> None:
    def plot(rows: list[Row], label: str, look: dict[str, Any], **style: Any) -> None:
        if rows := [row for row in rows if row[measure] is not None]:
            x, y = [row[measure] for row in rows], [1000 * row["reward"] for row in rows]
            axes.plot(x, y, label=label, **look | style)

    fixed = facts["fixed_intervals"] or [r for r in policies.values() if "interval" in r["policy"]]
    plot(facts["frontier"], "optimised", _LOOKS["refined"], markersize=4)
    caps = [row for row in facts["ad_load"] if row["within_evidence"]]
    plot(caps, "with a cap on ads", _LOOKS["cap"], markersize=4, linestyle=":")
    plot(fixed, "fixed intervals", _LOOKS["fixed-interval"], markersize=5, linestyle="")
    base = policies[facts["baseline"]]
    label = "served today" if facts["baseline"] == SERVED else "the baseline"
    plot([base], label, _LOOKS[SERVED], markersize=10, linestyle="")
    if base[measure] is None:
        axes.axhline(1000 * base["reward"], label=label, color=_LOOKS[SERVED]["color"])
    if SERVED in policies and facts["baseline"] != SERVED:
        plot([policies[SERVED]], "served today", _LOOKS["matching"], markersize=7, linestyle="")
    closer = [row for row in facts["layouts"] if row["layout"] == CLOSER]
    plot(closer, "closer ads: no evidence", _LOOKS["refined"], fillstyle="none", linestyle="")
    chosen = [facts["headline"]] if facts["headline"] else []
    plot(chosen, "the layout above", _LOOKS["optimal"], markersize=13, linestyle="")
    axes.margins(0.08)
    axes.set_ylim(bottom=0)
    legend_below(axes)

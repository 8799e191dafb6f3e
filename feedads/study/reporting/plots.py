"""Plot functions: each takes the rows of a figure's CSV, and draws them on a blank figure."""

import math
from itertools import cycle
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter
from matplotlib.transforms import offset_copy

from feedads.charts.style import Looks, looks_of, plain
from feedads.charts.text import wrapped
from feedads.model.arrays import Floats
from feedads.runtime.numbers import shown, shown_share
from feedads.study.reporting.labels import (
    algorithm_names,
    fit_rows,
    is_narrow,
    label_below,
    legend,
    name_of,
    printing,
)
from feedads.study.store import BASELINE, BY_CAP, BY_INTERVAL, BY_VALUE, KEPT

_NUDGE_POINTS = 12.0  # the width over which the markers of one value are spread
_WHISKERS: dict[str, Any] = {"ecolor": "#555555", "capsize": 1.5, "elinewidth": 0.7}
_MAGNIFIED_FROM = 0.75  # an algorithm with a lower share would flatten the others
_COINCIDE = 0.15  # of the best. On a scale from 0, or over decades, closer curves hide each other.
_BAND = "#bbbbbb"
# The room along the axes of a column's figure.
_AXES_POINTS, _AXES_DIGITS, _LABEL_EMS, _HEIGHT_EMS = 190, 46, 16, 20
_PLAIN_NUMBERS = FuncFormatter(lambda value, _: shown(value))
PERCENT = FuncFormatter(lambda share, _: f"{round(100 * share, 6):g}%")


def plot_bars(figure: Figure, rows: pl.DataFrame, looks: Looks, label: str) -> None:
    """Draw algorithm, mean, low and high, with each mean written at the right."""
    fit_rows(figure, algorithm_names(rows), 0.65)
    label_below(axes := figure.add_subplot(), label, rows)
    _bars(axes, rows, looks, *rows.select("mean", "low", "high"))
    _write_at_right(axes, [shown(mean) for mean in rows["mean"]])


def plot_quality(figure: Figure, rows: pl.DataFrame, looks: Looks, label: str) -> None:
    """Draw algorithm, share, share_low, share_high and worst_share, and beside them seconds."""
    fit_rows(figure, algorithm_names(rows), 0.65)
    shares, times = figure.subplots(1, 2, sharey=True, width_ratios=[4, 3])
    label_below(shares, label, rows)
    _bars(shares, rows, looks, *rows.select("share", "share_low", "share_high"))
    _write_at_right(shares, [shown_share(share) for share in rows["share"]])
    worst = {"marker": "D", "mec": "black", "mfc": "white", "markersize": 3, "clip_on": False}
    shares.plot(rows["worst_share"], range(rows.height), linestyle="", zorder=4, **worst)
    shares.set_xticks([0, 0.5, 1])
    shares.xaxis.set_major_formatter(PercentFormatter(1))
    for place, (name, seconds) in enumerate(rows.select("algorithm", "seconds").iter_rows()):
        times.plot(1000 * seconds, place, **looks[name])
    times.set(xscale="log", xlabel="Milliseconds")
    times.tick_params(axis="y", length=0)
    low, high = _decades(1000 * rows["seconds"].to_numpy())
    decades = np.geomspace(low, high, round(math.log10(high / low)) + 1)
    times.set(xticks=decades[:: 1 + len(decades) // 5], xlim=(low / 1.5, high))
    times.xaxis.set(major_formatter=_PLAIN_NUMBERS, minor_locator=NullLocator())


def plot_times(figure: Figure, rows: pl.DataFrame, looks: Looks, **labels: Any) -> None:
    """Draw algorithm, value and mean, on a log scale."""
    axes = _one_panel(figure, rows, rows["value"], looks, **labels)
    axes.set(yscale="log", ylim=_decades(rows["mean"].to_numpy()))
    axes.yaxis.set(major_formatter=_PLAIN_NUMBERS, minor_locator=NullLocator())
    legend(axes)


def plot_rewards(figure: Figure, rows: pl.DataFrame, looks: Looks, **labels: Any) -> None:
    """Draw the same from 0, with one band for the curves that would coincide near the best.

    The scale turns logarithmic if the rewards span decades.
    """
    close = rows.filter(pl.col("mean") >= (1 - _COINCIDE) * pl.max("mean").over("value"))
    always = close.filter(pl.len().over("algorithm") == rows["value"].n_unique())
    names = [name for name in always["algorithm"].unique() if name != printing.get().highlight]
    merged = names if len(names) > 2 else []
    apart = rows.filter(~pl.col("algorithm").is_in(merged))
    axes = _one_panel(figure, apart, rows["value"], looks, **labels)
    if merged:
        which = "the other" if apart.height else "all"
        in_band = always.filter(pl.col("algorithm").is_in(merged))
        _band(axes, in_band, f"{which} {len(merged)}, within\n{_COINCIDE:.0%} of the best")
    best = rows.group_by("value").agg(pl.max("mean"))["mean"].to_numpy()
    if 0 < 100 * best.min() < best.max():
        bend = _decades(best)[0]
        axes.set_yscale("symlog", linthresh=bend, linscale=0.5)
        axes.set(ylabel=f"{axes.get_ylabel()}\n(log scale above {bend:g})")
        axes.set_ylim(-0.3 * bend, 1.5 * best.max())
    else:
        axes.set_ylim(bottom=-0.05 * axes.get_ylim()[1])
    axes.yaxis.set(major_formatter=_PLAIN_NUMBERS, minor_locator=NullLocator())
    legend(axes)


def plot_shares(
    figure: Figure, rows: pl.DataFrame, looks: Looks, x_label: str, y_label: str
) -> None:
    """Draw the same with low and high: the best magnified, and below them any others.

    The values are set evenly, as categories, so that a nudged marker stands for no other value.
    """
    values = [shown(value) for value in rows["value"].unique().sort()]
    rows = rows.with_columns(pl.col("value").rank("dense") - 1.0)
    is_close = pl.min("mean").over("algorithm") >= _MAGNIFIED_FROM
    parts = [part for part in (rows.filter(is_close), rows.filter(~is_close)) if part.height]
    figure.set_figheight(3.7 if len(parts) > 1 else 2.8)
    grid = figure.subplots(
        len(parts), sharex=True, squeeze=False, height_ratios=[3, 2][: len(parts)]
    )
    panels = list(grid[:, 0])
    for axes, part in zip(panels, parts, strict=True):
        width = min(_NUDGE_POINTS, _AXES_POINTS / len(values) / 2)
        draw_lines(axes, part, looks, False, True, width, values=rows["value"])
        highest = max(1.0, *part["mean"])
        span = max(highest - axes.dataLim.y0, 0.001)
        axes.set_ylim(highest - 1.06 * span, highest + 0.06 * span)
        axes.yaxis.set_major_formatter(PERCENT)
    if len(parts) > 1:
        _band(panels[1], parts[0], "those above")
    step = math.ceil(sum(len(value) + 1 for value in values) / _AXES_DIGITS)
    panels[-1].set_xticks(range(0, len(values), step), values[::step])
    panels[-1].set(xlabel=x_label, xlim=(-0.5, len(values) - 0.5))
    figure.supylabel(plain(wrapped(y_label, _HEIGHT_EMS)), fontsize="medium", y=0.6)
    legend(*panels)


def _band(axes: Axes, rows: pl.DataFrame, label: str) -> None:
    """Draw the range of several algorithms' means as one."""
    ends = rows.group_by("value").agg(low=pl.min("mean"), high=pl.max("mean")).sort("value")
    axes.fill_between(*ends, color=_BAND, linewidth=0)
    axes.plot(ends["value"], ends["high"], "o-", color="#444444", markersize=2, label=label)


def plot_slots(figure: Figure, rows: pl.DataFrame, looks: Looks, label: str) -> None:
    """Draw algorithm, slot and share as cumulative distributions."""
    axes = figure.add_subplot(xscale="log", ylabel="Share of the ads up to the slot")
    label_below(axes, label, rows)
    count = rows["algorithm"].n_unique()
    for index, ((name,), line) in enumerate(rows.group_by("algorithm", maintain_order=True)):
        slots, shares = line["slot"].to_numpy(), line["share"].to_numpy()
        axes.step([slots[0], *slots], [0.0, *shares], where="post", **_stroke(looks[name]))
        heights = (np.arange(3) + (index + 0.5) / count) / 3
        marked = slots[shares.searchsorted(heights)]
        text = name_of(name, line["whole"].all())
        axes.plot(marked, heights, linestyle="", label=text, zorder=3, **looks[name])
    axes.set_xlim(0.8, max(10, 1.3 * rows["slot"].to_numpy().max()))
    axes.xaxis.set(major_formatter=_PLAIN_NUMBERS, minor_locator=NullLocator())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend(axes)


def plot_thresholds(figure: Figure, rows: pl.DataFrame, looks: Looks) -> None:
    """Draw dataset, value and mean as a table of shades of the colour of `online`."""
    grid = rows.sort("value", maintain_order=True).pivot("value", index="dataset", values="mean")
    names = [name_of(name.replace(" (", "\n(")) for name in grid["dataset"]]
    fit_rows(figure, names, 0.65, least_lines=2)
    label = printing.get().renamed("online's threshold, over the paper's")
    x_label = plain(wrapped(label, _LABEL_EMS))
    axes = figure.add_subplot(xlabel=f"{x_label}\n(cells: % of the optimum)")
    for (row, column), share in np.ndenumerate(grid.drop("dataset").to_numpy()):
        if not np.isnan(share):
            shade = {"color": looks["online"]["color"], "alpha": min(share, 1)}
            axes.barh(row, 1, 1, left=column - 0.5, edgecolor="white", **shade)
            axes.text(column, row, f"{math.floor(100 * share)}", ha="center", va="center")
    factors = [f"{float(name):g}" for name in grid.columns[1:]]
    axes.set_xticks(range(len(factors)), factors, rotation=90 * is_narrow())
    axes.set_yticks(range(grid.height), names)
    axes.set(xlim=(-0.5, len(factors) - 0.5), ylim=(grid.height - 0.5, -0.5))
    axes.grid(False)


def plot_readers(figure: Figure, rows: pl.DataFrame, looks: Looks, label: str) -> None:
    """Draw each algorithm's spread over readers, with their mean and the expected reward."""
    fit_rows(figure, algorithm_names(rows), 0.9)
    axes, places = figure.add_subplot(), np.arange(rows.height)
    label_below(axes, label, rows)
    colors = [looks[name]["color"] for name in rows["algorithm"]]
    low, high = rows["readers_p10"], rows["readers_p90"]
    axes.barh(places, high - low, 0.55, left=low, color=colors, alpha=0.55)
    axes.plot(rows["readers_p50"], places, "k|", markersize=7, label="median reader")
    axes.plot(rows["readers_mean"], places, "ko", mfc="white", markersize=6, label="mean reader")
    axes.plot(rows["reward"], places, "k.", markersize=3, label="expected reward")
    _name_rows(axes, rows)
    legend(axes)


def plot_frontier(
    figure: Figure, rows: pl.DataFrame, looks: Looks, y_label: str, baseline: str
) -> None:
    """Draw reward against items_read for each curve, with a scale of the baseline's above."""
    figure.set_figheight(3.1)
    axes = figure.add_subplot(xlabel="Items read per session", ylabel=y_label)
    refined, fixed = looks["refined"], looks["fixed-interval"]
    shares = ", ".join(f"{100 * share:g}%" for share in rows["keep_items"].drop_nulls())
    curves: dict[str, tuple[str, dict[str, Any]]] = {
        BY_VALUE: (name_of("refined, by item value"), refined | {"marker": "", "linewidth": 1.2}),
        KEPT: (name_of(f"keeping {shares}"), refined | {"linestyle": "", "zorder": 4}),
        BY_CAP: (
            name_of("refined, by cap"),
            looks["refined-capped"] | {"linestyle": "--", "mfc": "white"},
        ),
        BY_INTERVAL: ("fixed intervals", fixed | {"linestyle": ""}),
        BASELINE: (baseline, fixed | {"linestyle": "", "color": "black"}),
    }
    for curve, (label, look) in curves.items():
        if (line := rows.filter(curve=curve)).height:
            axes.plot(line["items_read"], line["reward"], label=label, **look)
    usual = rows.filter(curve=BASELINE)["items_read"].item()
    axes.axvline(usual, color="black", linestyle=":", linewidth=0.6)
    top = axes.secondary_xaxis("top", (lambda x: np.divide(x, usual), lambda x: np.dot(x, usual)))
    top.set_xlabel(f"Items read, relative to {baseline}")
    top.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylim(bottom=0)
    legend(axes)


def plot_payments(
    figure: Figure,
    rows: pl.DataFrame,
    looks: Looks,
    label: str,
    by_bidders: dict[str, pl.DataFrame],
    by_reserve: dict[str, pl.DataFrame],
) -> None:
    """Draw the curves' share by bidders, and by any reserve their share, value and items."""
    greys = zip(by_bidders, cycle(["black", "#888888"]), cycle("os^"))
    looks = looks_of(by_reserve) | {name: {"color": c, "marker": m} for name, c, m in greys}
    panels = [("Revenue", "share", "bidders", by_bidders)]
    titles = {"share": "Revenue", "value": "Value", "items": "Items read"} if by_reserve else {}
    panels += [(title, measure, "reserve", by_reserve) for measure, title in titles.items()]
    side = math.isqrt(len(panels))
    figure.set_figheight(1.2 + 1.5 * side)
    grid = figure.subplots(side, side, squeeze=False).T.ravel()
    for axes, (title, y, x, curves) in zip(grid, panels, strict=True):
        lines = pl.concat(own.with_columns(algorithm=pl.lit(name)) for name, own in curves.items())
        ends = {"mean": y, "low": f"{y}_low", "high": f"{y}_high"}
        lines = lines.with_columns(**ends, value=pl.col(x).rank("dense"))
        draw_lines(axes, lines, looks, False, True, _NUDGE_POINTS / 2)
        ticks = [format(at, ".0%" if x == "reserve" else "d") for at in lines[x].unique().sort()]
        axes.set_xticks(range(1, len(ticks) + 1), ticks)
        axes.set(xlabel=x.capitalize(), xlim=(0.6, len(ticks) + 0.4))
        axes.set_title(title, fontsize="medium", fontweight="normal")
        axes.yaxis.set_major_formatter(PERCENT)
    whole = "value, or of the items read, with no reserve" if by_reserve else "reward"
    y_label = wrapped(f"Share of the {whole} on {label}", _HEIGHT_EMS)
    figure.supylabel(plain(y_label), fontsize="medium", y=0.6)
    legend(*grid[:2])


def _bars(axes: Axes, rows: pl.DataFrame, looks: Looks, *estimate: pl.Series) -> None:
    colors = [looks[name]["color"] for name in rows["algorithm"]]
    places, whiskers = np.arange(rows.height), _whiskers(*estimate)
    bars = axes.barh(places, estimate[0], xerr=whiskers, color=colors, error_kw=_WHISKERS)
    for bar, (name, whole) in zip(bars, rows["algorithm", "whole"].rows(), strict=True):
        if not whole:
            bar.set(fill=False, hatch="//////", edgecolor=looks[name]["color"], linewidth=0.5)
        elif name == printing.get().highlight:
            bar.set(edgecolor="black", linewidth=1)
    _name_rows(axes, rows)
    axes.set_xlim(left=0)


def _whiskers(mean: pl.Series, low: pl.Series, high: pl.Series) -> Floats | None:
    # The two means come from different sums, and may differ in the last digit.
    return None if low.is_null().all() else np.abs([mean - low, high - mean])


def _write_at_right(axes: Axes, texts: list[str]) -> None:
    beside = offset_copy(axes.get_yaxis_transform(), axes.get_figure(root=True), 4, units="points")
    for place, text in enumerate(texts):
        axes.text(1, place, text, transform=beside, va="center")


def _name_rows(axes: Axes, rows: pl.DataFrame) -> None:
    axes.set_yticks(range(rows.height), algorithm_names(rows))
    axes.set_ylim(rows.height - 0.4, -0.6)
    axes.grid(False, axis="y")
    axes.locator_params(axis="x", nbins=3)
    axes.xaxis.set_major_formatter(_PLAIN_NUMBERS)


def _one_panel(
    figure: Figure,
    rows: pl.DataFrame,
    values: pl.Series,
    looks: Looks,
    x_label: str,
    y_label: str,
    log_x: bool,
) -> Axes:
    axes = figure.add_subplot(xlabel=x_label, ylabel=plain(wrapped(y_label, _LABEL_EMS)))
    draw_lines(axes, rows, looks, log_x, width=0, values=values)
    return axes


def draw_lines(
    axes: Axes,
    rows: pl.DataFrame,
    looks: Looks,
    log_x: bool,
    whiskers: bool = False,
    width: float = _NUDGE_POINTS,
    values: pl.Series | None = None,
) -> None:
    """Draw algorithm, value and mean, along `values` if the rows may lack some of the grid."""
    grid = (rows["value"] if values is None else values).unique().sort().to_frame("value")
    if log_x:
        axes.set_xscale("log")
        axes.set_xticks(_apart(grid["value"].to_list()))
        axes.xaxis.set(major_formatter=_PLAIN_NUMBERS, minor_locator=NullLocator())
    count, figure = rows["algorithm"].n_unique(), axes.get_figure(root=True)
    for index, ((name,), line) in enumerate(rows.group_by("algorithm", maintain_order=True)):
        line = grid.join(line, "value", "left", maintain_order="left")  # no line spans a gap
        # Only the markers move. Moved lines would part where the means are equal.
        x, y, look = line["value"].to_numpy(), line["mean"].to_numpy(), looks[name]
        nudge = width * ((index + 0.5) / count - 0.5)
        moved = offset_copy(axes.transData, figure, x=nudge, units="points")
        axes.plot(x, y, **_stroke(look))
        axes.plot(x, y, linestyle="", transform=moved, zorder=3, label=name_of(name), **look)
        if whiskers:
            ends = line["low"].to_numpy(), line["high"].to_numpy()
            axes.vlines(x, *ends, color=look["color"], linewidth=0.5, transform=moved)
            axes.update_datalim([point for end in ends for point in zip(x, end, strict=True)])
    axes.autoscale_view()


def _stroke(look: dict[str, Any]) -> dict[str, Any]:
    return {"color": look["color"], "linewidth": look.get("linewidth")}


def _apart(values: list[float]) -> list[float]:
    """Keep the values whose labels do not run into each other on a log scale."""
    step, kept = (values[-1] / values[0]) ** (1 / 7), values[:1]
    for value in values[1:]:
        if value >= step * kept[-1]:
            kept.append(value)
    return kept


def _decades(values: Floats) -> tuple[float, float]:
    """Return the powers of ten around positive values, so that an axis has two labels or more."""
    return 10.0 ** math.floor(math.log10(values.min())), 10.0 ** (
        math.floor(math.log10(values.max())) + 1
    )

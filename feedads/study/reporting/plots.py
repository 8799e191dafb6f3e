"""Plot functions: each takes the rows of a figure's CSV, and draws them on axes."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter

from feedads.charts.style import Looks, legend_below, plain
from feedads.runtime.numbers import shown


def plot_bars(axes: Axes, rows: pl.DataFrame, looks: Looks) -> None:
    """Draw algorithm, mean and sd, with each mean written at the right."""
    places = np.arange(rows.height)
    colors = [looks[name]["color"] for name in rows["algorithm"]]
    bars = {"ecolor": "#777777", "capsize": 2, "elinewidth": 1}
    axes.barh(places, rows["mean"], xerr=rows["sd"].fill_null(0), color=colors, error_kw=bars)
    _name_rows(axes, rows)
    axes.set_xlim(left=0)
    right = axes.secondary_yaxis("right")
    right.set_ticks(places, [shown(mean) for mean in rows["mean"]])
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)


def plot_lines(axes: Axes, rows: pl.DataFrame, looks: Looks) -> None:
    """Draw algorithm, value, mean and sd."""
    for index, ((name,), line) in enumerate(rows.group_by("algorithm", maintain_order=True)):
        # Lines often coincide, so later ones are thinner and do not hide the earlier.
        width = 2.2 - 1.2 * index / rows["algorithm"].n_unique()
        style: dict[str, Any] = looks[name] | {
            "linewidth": width,
            "markersize": 2 + 2.2 * width,
            "elinewidth": 0.8,
        }
        axes.errorbar(
            line["value"], line["mean"], line["sd"].fill_null(0), label=plain(name), **style
        )
    legend_below(axes)


def plot_slots(axes: Axes, rows: pl.DataFrame, looks: Looks) -> None:
    """Draw algorithm, slot and share as cumulative distributions."""
    for (name,), line in rows.group_by("algorithm", maintain_order=True):
        slots, shares = [line["slot"][0], *line["slot"]], [0.0, *line["share"]]
        axes.step(slots, shares, where="post", label=plain(name), markevery=[-1], **looks[name])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_below(axes)


def plot_quality(axes: Axes, rows: pl.DataFrame, looks: Looks) -> None:
    """Draw algorithm, seconds, share, lowest and highest. The scale stretches the top."""
    for name, seconds, share, lowest, highest in rows.select(
        "algorithm", "seconds", "share", "lowest", "highest"
    ).iter_rows():
        spread = [[max(highest - share, 0)], [max(share - lowest, 0)]]
        style: dict[str, Any] = looks[name] | {"markersize": 9, "elinewidth": 1, "linestyle": ""}
        axes.errorbar(seconds, 1 - share, spread, label=plain(name), **style)
    axes.set_yscale("symlog", linthresh=1e-4, linscale=0.5)
    axes.set_yticks([0, 1e-4, 1e-3, 1e-2, 0.1, 1], ["100%", "99.99%", "99.9%", "99%", "90%", "0%"])
    axes.set_ylim(1.3, -4e-5)
    legend_below(axes)


def plot_thresholds(axes: Axes, rows: pl.DataFrame, looks: Looks) -> None:
    """Draw dataset, value and mean as a table of shades of the colour of `online`."""
    grid = rows.sort("value", maintain_order=True).pivot("value", index="dataset", values="mean")
    shares = grid.drop("dataset").to_numpy()
    for (row, column), share in np.ndenumerate(shares):
        if not np.isnan(share):
            color = looks["online"]["color"]
            axes.barh(row, 1, 1, left=column - 0.5, color=color, alpha=share, edgecolor="white")
            axes.text(column, row, f"{100 * share:.0f}", ha="center", va="center", fontsize=9)
    factors = [f"{float(name):g}" for name in grid.columns[1:]]
    axes.set_xticks(range(len(factors)), factors)
    axes.set_yticks(range(grid.height), [plain(name) for name in grid["dataset"]])
    axes.set(xlim=(-0.5, len(factors) - 0.5), ylim=(grid.height - 0.5, -0.5))
    axes.grid(False)


def plot_readers(axes: Axes, rows: pl.DataFrame, looks: Looks) -> None:
    """Draw each algorithm's spread over readers, with their mean and the expected reward."""
    places = np.arange(rows.height)
    colors = [looks[name]["color"] for name in rows["algorithm"]]
    low, high = rows["readers_p10"], rows["readers_p90"]
    axes.barh(places, high - low, 0.55, left=low, color=colors, alpha=0.55)
    axes.plot(rows["readers_p50"], places, "k|", markersize=11, label="median reader")
    axes.plot(rows["readers_mean"], places, "ko", mfc="white", markersize=9, label="mean reader")
    axes.plot(rows["reward"], places, "k.", markersize=5, label="expected reward")
    _name_rows(axes, rows)
    legend_below(axes)


def _name_rows(axes: Axes, rows: pl.DataFrame) -> None:
    axes.set_yticks(range(rows.height), [plain(name) for name in rows["algorithm"]])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.locator_params(axis="x", nbins=3)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: shown(value)))

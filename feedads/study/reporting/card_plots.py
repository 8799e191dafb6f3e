"""The pictures on the datasets' cards. Each takes the rows of its CSV, as those in `plots` do."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator

from feedads.charts.style import Looks, plain
from feedads.charts.text import wrapped
from feedads.study.reporting.labels import fit_rows, legend, name_of
from feedads.study.reporting.plots import PERCENT

LOG_FROM_DECADES = 1.5  # rewards that span more get a logarithmic axis
_BLUE, _ORANGE = "#6699CC", "#EE7733"
_LABEL_EMS = 24


def plot_rewards(figure: Figure, rows: pl.DataFrame, looks: Looks, label: str) -> None:
    """Draw the mean by slot, and below it the shares of the edges and of the reward by size."""
    figure.set_figheight(3.1)
    depths, sizes = figure.subplots(2, height_ratios=[2, 3])
    edges, reward, by_slot = (
        (part["value"].to_numpy(), np.append(part["low"], part["high"][-1]))
        for part in rows.partition_by("measure")
    )
    sizes.stairs(*edges, fill=True, color=_BLUE, label="of the edges")
    sizes.stairs(*reward, color=_ORANGE, label="of all reward")
    sizes.set(xlabel="An edge's reward", ylabel="Share", xscale="log" if edges[1][0] else "linear")
    sizes.xaxis.set_minor_locator(NullLocator())
    sizes.xaxis.set_major_formatter("{x:g}")  # an exponent would be too small to read
    sizes.yaxis.set_major_formatter(PERCENT)
    means, ends = by_slot
    depths.stairs(means, ends - 0.5, fill=True, color=_BLUE)
    depths.set(xlabel=_text(f"Slot in {label}"), ylabel="Mean reward")
    depths.locator_params(axis="x", integer=True, nbins=5, min_n_ticks=1)
    legend(sizes)


def plot_session(figure: Figure, rows: pl.DataFrame, looks: Looks, label: str) -> None:
    """Draw each category's share of the slots, at the top of the feed and along all of it."""
    names = [name_of(name) for name in rows["category"].unique(maintain_order=True)]
    fit_rows(figure, names, 0.9)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, part, title in zip(panels, rows.partition_by("panel"), ("Top", "All"), strict=True):
        ends = np.append(part["low"].unique().sort(), part["high"][-1]) - 0.5
        shares = part["share"].to_numpy().reshape(len(names), -1)
        axes.pcolormesh(ends, np.arange(len(names) + 1) - 0.5, shares, cmap="Greys", vmin=0, vmax=1)
        axes.set_title(f"{title} slots", fontsize="medium", fontweight="normal")
        axes.locator_params(axis="x", integer=True, nbins=3)
        axes.grid(False)
    panels[0].set(yticks=range(len(names)), yticklabels=names, ylabel="Category")
    panels[0].invert_yaxis()
    figure.supxlabel(_text(f"Slot in {label}"), fontsize="medium")


def plot_counts(figure: Figure, rows: pl.DataFrame, looks: Looks, label: str) -> None:
    """Draw each category's median and mean, and the median of the paper's draws."""
    names, places = [name_of(name) for name in rows["category"]], range(rows.height)
    fit_rows(figure, names, 0.9)
    axes = figure.add_subplot(xlabel=_text(f"Ad views of a video in {label}"), ylabel="Category")
    axes.plot(rows["median"], places, "o", color=_BLUE, label="median")
    axes.plot(rows["mean"], places, "k^", mfc="white", label="mean")
    axes.plot(rows["normal_median"], places, "s", color=_ORANGE, label="median of |N|")
    axes.set(yticks=places, yticklabels=names, ylim=(rows.height - 0.5, -0.5))
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set_xlim(0, 2 * max(1, *rows["mean"], *rows["normal_median"]))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    legend(axes)


def plot_clusters(figure: Figure, rows: pl.DataFrame, looks: Looks, label: str) -> None:
    """Draw each cluster's rows against its centre. Both scales are logarithmic from 1 up."""
    x_label = _text(f"{rows['feature'][0]} at the centre of a cluster of {label}")
    axes = figure.add_subplot(xlabel=x_label, ylabel="Rows in the cluster")
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set_yscale("symlog", linthresh=1, linscale=0.3)
    axes.plot(rows["centre"], rows["rows"], "o", color=_BLUE, mec="black", mew=0.3)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))


def _text(label: str) -> str:
    return plain(wrapped(label, _LABEL_EMS))

"""The fit as a page."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from feedads.attention.estimates import Estimates
from feedads.attention.tables import effects_table, gaps_table, models_table, rates_table
from feedads.charts.page import write_page
from feedads.charts.style import legend_below, looks_of, new_axes, to_svg

_LEVELS_SHOWN = 50
_LEAST_SHARE = 0.01  # of the readers: the charts end where fewer are left
_FEWEST_DEPTHS, _MOST_MARKERS = 5, 60
_CURVES = {
    "fatigue": "The share of its reward that an ad keeps",
    "fatigue_odds": "The odds of leaving, against a rested ad",
}
_LOOKS = looks_of([])
_FITTED, _AD, _OBSERVED = (_LOOKS[name]["color"] for name in ("refined", "matching", "optimal"))


def write_rates_page(path: Path, fitted: Estimates) -> None:
    depths = fitted.rates["from_slot"].to_numpy().max()
    if fitted.check.height:
        depths = (fitted.check["observed"] >= _LEAST_SHARE).sum()
    depths, figures = max(int(depths), _FEWEST_DEPTHS), []
    charts = {
        "The chance of leaving": _plot_rates,
        "Held-out readers who get this far": _plot_check,
    }
    for title, plot in list(charts.items())[: 2 if fitted.check.height else 1]:
        with new_axes(title) as axes:
            plot(axes, fitted, depths)
            axes.set(xlabel="Items seen", ylim=(0, None))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            legend_below(axes)
            figures.append((title, to_svg(axes)))
    for name, title in _CURVES.items():
        if fitted.gap_effects[name].count():
            with new_axes(title) as axes:
                _plot_gaps(axes, fitted, name)
                figures.append((title, to_svg(axes)))
    write_page(
        "feedads.attention",
        "rates.html",
        path,
        fitted=fitted,
        notes=[note for note in fitted.notes if note not in fitted.warnings],
        kinds=list(fitted._effects.ad_by),
        figures=figures,
        rates=rates_table(fitted),
        effects=effects_table(fitted, _LEVELS_SHOWN),
        gaps=gaps_table(fitted),
        models=models_table(fitted),
    )


def _plot_rates(axes: Axes, fitted: Estimates, depths: int) -> None:
    slots, items = np.arange(1, depths + 1), fitted.rates.filter(after="item")
    band = np.searchsorted(items["from_slot"].to_numpy(), slots, "right") - 1
    low, high = (items[name].to_numpy()[band] for name in ("low", "high"))
    axes.plot(slots, fitted.per_slot(depths), color=_FITTED, label="after the item")
    axes.fill_between(slots, low, high, color=_FITTED, alpha=0.2, linewidth=0, label="95% interval")
    if items.height < fitted.rates.height:
        axes.plot(slots, fitted.q_ad_per_slot(depths), "--", color=_AD, label="after an ad there")


def _plot_check(axes: Axes, fitted: Estimates, depths: int) -> None:
    depth, observed, predicted = (each.to_numpy() for each in fitted.check.head(depths))
    axes.plot(depth, predicted, color=_FITTED, label="predicted")
    every = -(-len(depth) // _MOST_MARKERS)
    axes.plot(
        depth, observed, "o", color=_OBSERVED, markersize=3, markevery=every, label="observed"
    )


def _plot_gaps(axes: Axes, fitted: Estimates, name: str) -> None:
    gap, ratio, low, high = (
        fitted.gap_effects["gap", name, f"{name}_low", f"{name}_high"].to_numpy().T
    )
    known = ~np.isnan(low)
    axes.plot(gap, np.where(known, ratio, np.nan), "o-", color=_FITTED, label="fitted")
    axes.vlines(gap[known], low[known], high[known], _FITTED, alpha=0.5, label="95% interval")
    if not known.all():
        axes.plot(gap[~known], ratio[~known], "x", color=_AD, label="no evidence")
    axes.set(xlabel="Items since the last ad", ylim=(0, 1.08 * np.nanmax(high)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(axes)

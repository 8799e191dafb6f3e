"""The figure of what can be billed as budgets tighten, with its table and its sentence."""

from typing import Any

import polars as pl
from matplotlib.figure import Figure as Canvas

from feedads.charts.style import Looks
from feedads.runtime.numbers import counted, shown, shown_share
from feedads.study.reporting import captions
from feedads.study.reporting.figures import Figure
from feedads.study.reporting.labels import legend
from feedads.study.reporting.plots import PERCENT, draw_lines
from feedads.study.reporting.table import Table, share_cell
from feedads.study.tabulating.intervals import Estimate, estimate_ratio

_CLAIMED, _BOUND, _PACED = "claimed with no budgets", "proven bound", "paced"
_UNTIL_SPENT, _IGNORING = "until spent", "ignoring the budgets"
# Each curve's column, and the algorithm whose look it borrows.
_CURVES = {
    _CLAIMED: ("claimed", "fixed-interval"),
    _BOUND: ("upper_bound", "optimal"),
    _PACED: ("paced", "refined"),
    _UNTIL_SPENT: ("until_spent", "backward-proxy"),
    _IGNORING: ("ignoring", "matching"),
}
_SERVED = (_PACED, _UNTIL_SPENT, _IGNORING)
_WHOLES = {"of_claimed": "claimed", "of_bound": "upper_bound"}
_ENDS = ("", "_low", "_high")
_COLUMNS = pl.Schema(
    {"level": pl.Float64, "curve": pl.String, "days": pl.Int64, "reward": pl.Float64}
    | {name + end: pl.Float64 for name in _WHOLES for end in _ENDS}
    | {"of_bound_worst": pl.Float64}
)


def budgets_figure(days: pl.DataFrame) -> Figure:
    rows, family = _summary(days), days["dataset"][0]
    return Figure(
        "billed-by-budgets",
        "What the budgets allow",
        f"Billed reward on {family}",
        _caption(days),
        rows,
        _plot,
        {"family": family},
        _result(family, rows),
        [_table(family, rows)],
    )


def _summary(days: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each level and curve. A share is of the totals over the days."""
    rows = []
    for (level,), alike in days.sort("level", "seed").group_by("level", maintain_order=True):
        for curve, (column, _) in _CURVES.items():
            row: dict[str, Any] = {"level": level, "curve": curve, "days": alike.height}
            for name, whole in _WHOLES.items():
                share = estimate_ratio(alike[column], alike[whole])
                row |= {name + end: each for end, each in zip(_ENDS, share, strict=True)}
            worst = (alike[column] / alike["upper_bound"]).fill_nan(None).min()
            rows.append(row | {"reward": alike[column].mean(), "of_bound_worst": worst})
    return pl.DataFrame(rows, _COLUMNS)


def _caption(days: pl.DataFrame) -> str:
    first, seeds = days.row(0, named=True), days["seed"].n_unique()
    return captions.joined(
        f"{counted(seeds, 'day')} of {counted(first['sessions'], 'session')}, the same at every "
        f"point, with 95% intervals. In a session, {first['n_ads']} of the day's "
        f"{counted(first['advertisers'], 'advertiser')} bid for {counted(first['n_slots'], 'slot')}"
        f", and refined allocates with {first['settings']}.",
        captions.if_unused(first["unused"]),
        captions.if_rough(seeds),
        "An advertiser is billed its expected spend at its bids, up to its budget. Its budget "
        "follows what it would spend with none, times a lognormal factor with a spread of "
        f"{first['spread']:g}. The gains rest on that mismatch: with no spread, ignoring the "
        "budgets would bill all that can be billed.",
        "Until spent, an advertiser bids in full and then stops. Paced, its bids are scaled by a "
        "multiplier that is found in hindsight on the same day, which a server would have to "
        "forecast. No way to serve the day can pass the proven bound.",
    )


def _share(row: dict[str, Any]) -> Estimate:
    return Estimate(*(row[f"of_bound{end}"] for end in _ENDS))


def _result(family: str, rows: pl.DataFrame) -> str:
    """Speak of the level that is nearest to 1, and of pacing's worst day at any."""
    rows = rows.drop_nulls("of_bound")
    if rows.is_empty():
        return f"On {family} nothing can be billed."
    level = min(rows["level"], key=lambda level: abs(level - 1))
    at = {row["curve"]: row for row in rows.filter(level=level).to_dicts()}
    paced, until_spent, ignoring = (
        shown_share(at[curve]["of_bound"]) + captions.share_interval(*_share(at[curve])[1:])
        for curve in _SERVED
    )
    worst = rows.filter(curve=_PACED).select(pl.min("of_bound_worst")).item()
    return (
        f"On {family}, with budgets that add up to {100 * level:g}% of the reward with none, the "
        f"share of the proven bound that is billed is {paced} with pacing, {until_spent} with "
        f"serving until spent, and {ignoring} with the budgets ignored, where "
        f"{shown(at[_CLAIMED]['of_bound'], '.0%')} is claimed. On its worst day at any level, "
        f"pacing bills {shown_share(worst)}."
    )


def _table(family: str, rows: pl.DataFrame) -> Table:
    lines = []
    for (level,), curves in rows.group_by("level", maintain_order=True):
        at = {row["curve"]: row for row in curves.to_dicts()}
        billed = [share_cell(_share(at[curve])) for curve in _SERVED]
        lines.append([f"{100 * level:g}%", *billed, shown(at[_CLAIMED]["of_bound"], ".0%")])
    caption = (
        f"What is billed on {family}, and what is claimed, as shares of the proven bound, with 95% "
        "intervals. The budgets' total is relative to the reward with no budgets."
    )
    headers = ["Budgets", *map(str.capitalize, (*_SERVED, _CLAIMED))]
    return Table("budgets", caption, headers, lines[::-1], 0)


def _plot(canvas: Canvas, rows: pl.DataFrame, looks: Looks, family: str) -> None:
    """The budgets tighten from left to right."""
    canvas.set_figheight(4.2)
    amounts, shares = canvas.subplots(2, sharex=True)
    own = {curve: looks[algorithm] for curve, (_, algorithm) in _CURVES.items()}
    rows = rows.rename({"curve": "algorithm", "level": "value"})
    served = rows.filter(pl.col("algorithm").is_in(_SERVED))
    for axes, name, lines in ((amounts, "of_claimed", rows), (shares, "of_bound", served)):
        ends = {name + end: new for end, new in zip(_ENDS, Estimate._fields, strict=True)}
        draw_lines(axes, lines.rename(ends), own, True, True, 8)
        axes.xaxis.set_major_formatter(PERCENT)
        axes.yaxis.set_major_formatter(PERCENT)
    amounts.set(ylabel=f"Reward on {family},\nover that with no budgets", ylim=(0, 1.06))
    shares.set(
        xlabel="The budgets' total, over the reward with none",
        ylabel="Billed, as a share\nof the proven bound",
    )
    shares.invert_xaxis()
    canvas.align_ylabels()
    legend(amounts)

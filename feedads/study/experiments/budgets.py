"""What can be billed as budgets tighten, on seeded days whose sessions share their advertisers."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from feedads.datasets import FAMILIES, synthetic_instance
from feedads.datasets.rng import random_stream
from feedads.datasets.synthetic import Constants
from feedads.model.arrays import Floats
from feedads.model.attention import as_attention
from feedads.model.scalars import number, whole_number
from feedads.model.settings import Settings
from feedads.runtime.numbers import counted, shown, shown_share
from feedads.solve.budgets.allocate import allocate_budgeted
from feedads.solve.policy import describe_settings
from feedads.solve.sessions.allocate import allocate_sessions
from feedads.study.experiments.experiment import Experiment, OnDatasets
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table, share_cell
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import Stored
from feedads.study.sections import Count, Feeds, Grid, Positive
from feedads.study.store import write_results
from feedads.study.tabulating.intervals import Estimate, estimate_ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

    from feedads.charts.style import Looks
    from feedads.study.reporting.figures import Figure

# A row is a day whose budgets add up to `level` times the reward that is `claimed` with none. Then
# come what is billed by that same allocation and by two that heed the budgets, and the bound.
BUDGETS = pl.Schema(
    dict.fromkeys(["dataset", "settings", "unused"], pl.String)
    | dict.fromkeys(["seed", "sessions", "advertisers", "n_ads", "n_slots"], pl.Int64)
    | dict.fromkeys(["spread", "level", "claimed"], pl.Float64)
    | dict.fromkeys(["ignoring", "until_spent", "paced", "upper_bound"], pl.Float64)
)


class Budgets(OnDatasets):
    seeds: Feeds = 10
    sessions: Count = 300
    advertisers: Count = 20
    n_ads: Count = 6
    n_slots: Count = 10
    levels: Annotated[Grid[Positive], Field(min_length=1)] = [2.0, 1.0, 0.5, 0.25]
    spread: Annotated[float, Field(ge=0, le=10)] = 1.0

    @model_validator(mode="after")
    def _pool_is_large_enough(self) -> Self:
        if self.n_ads > self.advertisers:
            raise ValueError("n_ads of the advertisers bid in a session. Lower it, or raise those")
        return self


# With an item value the bound would not be on what is billed. An advertiser has one ad in a
# session, so it cannot repeat. In pages, each of a day's many passes would take far too long.
_UNUSED = ("item_value", "repeat", "page_size")


def run_budgets(
    out: Path,
    setup: Setup,
    *,
    family: str,
    seeds: int,
    constants: Mapping[str, Any],
    sessions: int,
    advertisers: int,
    levels: Sequence[float],
    spread: float,
) -> None:
    """Serve each of `seeds` days with `refined`: paced, until spent, and ignoring the budgets.

    A day is one long feed of the `family`, with an ad for each of the `advertisers`, cut into
    `sessions`. In `constants`, n_slots is a session's length, and n_ads how many of the advertisers
    bid in it. At each of the `levels`, the budgets add up to that multiple of the reward with no
    budgets. An advertiser's part follows what it would then spend, times a lognormal factor whose
    logarithm has the standard deviation `spread`.

    The setup's algorithms, item_value, repeat and page_size are not used, nor its time limit and
    scheduler. The file `out` has a row for each day and level, and none if there are no seeds.
    """
    levels, spread = [number("A level", level, 0) for level in levels], number("spread", spread, 0)
    sessions, size = whole_number("sessions", sessions, 1), Constants(**constants)
    advertisers = whole_number("advertisers", advertisers, size.n_ads)
    used, unused = setup._without(_UNUSED)
    used, _ = used._without(["tolerance", "time_limit"])  # which are for `optimal`
    rules = Settings(**used.settings)
    attention = replace(as_attention(setup.q, rules.q_ad), open_ended=True)
    about: dict[str, Any] = {"dataset": family, "unused": unused}
    about["settings"] = describe_settings(attention, rules)
    about |= {"sessions": sessions, "advertisers": advertisers, "spread": spread}
    about |= {"n_ads": size.n_ads, "n_slots": size.n_slots}
    keywords = {"q": attention, "n_slots": size.n_slots, **used.settings}
    rows = []
    for seed in range(seeds):
        day = _day(family, seed, size, sessions, advertisers)
        factors = random_stream(seed, "the budgets").lognormal(0, spread, advertisers)
        rows += [about | {"seed": seed} | row for row in _billed(day, factors, levels, keywords)]
    write_results(pl.DataFrame(rows, BUDGETS), out)


def _day(family: str, seed: int, size: Constants, sessions: int, advertisers: int) -> pl.DataFrame:
    whole = vars(size) | {"n_ads": advertisers, "n_slots": sessions * size.n_slots}
    edges = synthetic_instance(family, seed=seed, **whole).to_frame()
    session, slot = np.divmod(edges["slot"].to_numpy() - 1, size.n_slots)
    bids = np.tile(np.arange(advertisers) < size.n_ads, (sessions, 1))
    bids = random_stream(seed, "who bids in each session").permuted(bids, axis=1)
    day = edges.with_columns(session=session, slot=slot + 1, advertiser="ad")
    return day.filter(bids[session, edges["ad"].to_numpy()])


def _billed(
    day: pl.DataFrame, factors: Floats, levels: Sequence[float], keywords: Mapping[str, Any]
) -> Iterator[dict[str, float | None]]:
    """The day's advertisers keep their `factors` at every level, so the levels are paired too."""
    placed, bidders = allocate_sessions(day, **keywords), day["ad"].unique().sort().to_numpy()
    spend = np.bincount(placed["ad"], placed["expected"], len(factors))[bidders]
    claimed, weights = spend.sum(), spend * factors[bidders]
    for level in levels:
        budget = weights * (level * claimed / weights.sum()) if claimed else weights
        budgets = pl.DataFrame({"advertiser": bidders, "budget": budget})
        paced = allocate_budgeted(day, budgets, **keywords)
        yield {
            "level": level,
            "claimed": paced.unconstrained,
            "ignoring": float(np.minimum(spend, budget).sum()),
            "until_spent": paced.until_spent,
            "paced": paced.reward,
            "upper_bound": paced.upper_bound,
        }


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


def budgets_figure(days: pl.DataFrame) -> "Figure":
    from feedads.study.reporting.figures import Figure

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


def _plot(canvas: "Canvas", rows: pl.DataFrame, looks: "Looks", family: str) -> None:
    """The budgets tighten from left to right."""
    from feedads.study.reporting.labels import legend
    from feedads.study.reporting.plots import PERCENT, draw_lines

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


def _run(out: Path, setup: Setup, *, family: list[str], stored: Stored, **keys: Any) -> None:
    drawn = [name for name in family if name in FAMILIES]
    keys |= {"family": drawn[0]} if drawn else {"family": "bids", "seeds": 0}
    run_budgets(out, setup, **keys)


EXPERIMENT = Experiment(Budgets, _run, budgets_figure)

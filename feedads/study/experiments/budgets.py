"""What can be billed as budgets tighten, on seeded days whose sessions share their advertisers."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from feedads.datasets.rng import random_stream
from feedads.datasets.synthetic import Constants
from feedads.model.arrays import Floats
from feedads.model.scalars import number, whole_number
from feedads.model.settings import Settings
from feedads.runtime.forks import needs_polars
from feedads.runtime.numbers import counted, shown, shown_share
from feedads.runtime.threads import map_in_threads
from feedads.solve.budgets.allocate import allocate_budgeted
from feedads.solve.policy import describe_settings
from feedads.solve.sessions.allocate import allocate_sessions
from feedads.study.experiments.experiment import Experiment, OnDatasets, names_in
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table, share_cell
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import ORIGIN, Datasets, Sample, Stored
from feedads.study.running.trial import marking_assumed, open_ended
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
    ORIGIN
    | dict.fromkeys(["settings", "unused"], pl.String)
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


# With an item value or a reserve the bound would not be on what is billed. An advertiser has one
# ad in a session, so it cannot repeat. In pages, each of a day's many passes would take too long.
_UNUSED = ("item_value", "reserve", "repeat", "page_size", "lookahead")


@needs_polars
def run_budgets(
    out: Path,
    setup: Setup,
    *,
    family: str | Sequence[str],
    seeds: int,
    constants: Mapping[str, Any],
    sessions: int,
    advertisers: int,
    levels: Sequence[float],
    spread: float,
    stored: Stored | None = None,
) -> None:
    """Serve each of `seeds` days with `refined`: paced, until spent, and ignoring the budgets.

    A day is one long feed of the `family`, which is synthetic or one of the `stored` datasets, cut
    into `sessions`. In `constants`, n_slots is a session's length, and n_ads how many of the
    `advertisers` bid in it. At each of the `levels`, the budgets add up to that multiple of the
    reward with no budgets. An advertiser's part follows what it would then spend, times a
    lognormal factor whose logarithm has the standard deviation `spread`.

    The setup's algorithms, item_value, reserve, repeat and page_size are not used, nor its time
    limit and scheduler. The file `out` has a row for each day and level.
    """
    levels, spread = [number("A level", level, 0) for level in levels], number("spread", spread, 0)
    sessions, size = whole_number("sessions", sessions, 1), Constants(**constants)
    advertisers = whole_number("advertisers", advertisers, size.n_ads)
    used, unused = setup._without(_UNUSED)
    used, _ = used._without(["tolerance", "time_limit"])  # which are for `optimal`
    rules = Settings(**used.settings)
    attention = open_ended(setup.q, rules)

    def rows_of(feed: Sample) -> list[dict[str, Any]]:
        day, sizes = _day(feed, size, advertisers)
        conditions = describe_settings(attention, rules, feed.per_edge)
        about = feed.origin | sizes | {"seed": feed.seed, "spread": spread, "unused": unused}
        about["settings"] = marking_assumed(conditions, setup.q, rules)
        factors = random_stream(feed.seed, "the budgets").lognormal(0, spread, advertisers)
        keywords = {"q": attention, "n_slots": sizes["n_slots"], **used.settings}
        return [about | row for row in _billed(day, factors, levels, keywords)] if len(day) else []

    days = Datasets(stored or {}, constants).sized(
        n_ads=advertisers, n_slots=sessions * size.n_slots
    )
    feeds = [f for name in names_in(family) for f in days.samples(name, range(seeds), all_ads=True)]
    write_results(pl.DataFrame([*chain(*map_in_threads(rows_of, feeds))], BUDGETS), out)


def _day(feed: Sample, size: Constants, advertisers: int) -> tuple[pl.DataFrame, dict[str, int]]:
    """Return the day's candidates, and its true sizes.

    The feed's ads, or its own advertisers, are dealt to the day's advertisers in turn. One that
    bids in a session brings one of its ads that may appear there.
    """
    whole = feed.recipe.draw()
    edges, n_slots = whole.to_frame(), max(min(size.n_slots, whole.n_slots), 1)
    owner, owners = whole.edge_ads.astype(np.int64), whole.n_ads
    if "advertiser" in edges:
        names, owner = np.unique(edges["advertiser"].to_numpy(), return_inverse=True)
        owners = len(names)
    sessions, advertisers = whole.n_slots // n_slots, max(min(advertisers, owners), 1)
    bids = np.tile(np.arange(advertisers) < size.n_ads, (sessions, 1))
    bids = random_stream(feed.seed, "who bids in each session").permuted(bids, axis=1)
    session, slot = np.divmod(edges["slot"].to_numpy() - 1, n_slots)
    day = edges.with_columns(session=session, slot=slot + 1, advertiser=owner % advertisers)
    day = day.filter(session < sessions)
    day = day.filter(bids[day["session"].to_numpy(), day["advertiser"].to_numpy()])
    ads = day.select("session", "advertiser", "ad").unique(maintain_order=True)
    shuffled = ads[random_stream(feed.seed, "the ad that each brings").permutation(len(ads))]
    brought = shuffled.unique(["session", "advertiser"], keep="first")
    day = day.join(brought, ads.columns, "semi", maintain_order="left")
    sizes = {"sessions": sessions, "advertisers": advertisers, "n_slots": n_slots}
    return day.with_columns(ad="advertiser"), sizes | {"n_ads": min(size.n_ads, advertisers)}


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


_CLAIMED, _PACED = "claimed with no budgets", "paced"
_UNTIL_SPENT, _IGNORING = "until spent", "ignoring the budgets"
_CURVES = {
    _CLAIMED: "claimed",
    "proven bound": "upper_bound",
    _PACED: "paced",
    _UNTIL_SPENT: "until_spent",
    _IGNORING: "ignoring",
}
# The curves that are drawn, and the algorithm whose look each borrows.
_LOOKS = {_PACED: "refined", _UNTIL_SPENT: "backward-proxy", _IGNORING: "matching"}
_WHOLES = {"of_claimed": "claimed", "of_bound": "upper_bound"}
_ENDS = ("", "_low", "_high")
_COLUMNS = pl.Schema(
    {"level": pl.Float64, "curve": pl.String, "days": pl.Int64, "reward": pl.Float64}
    | {name + end: pl.Float64 for name in _WHOLES for end in _ENDS}
    | {"of_bound_worst": pl.Float64}
)


def budgets_figure(days: pl.DataFrame) -> "Figure":
    from feedads.study.reporting.figures import Figure

    rows, label = _summary(days), captions.label(days)
    return Figure(
        "billed-by-budgets",
        "What the budgets allow",
        f"Billed reward on {label}",
        _caption(days),
        rows,
        _plot,
        {"label": label},
        _result(label, rows, days["spread"][0]),
        [_table(label, rows)],
    )


def _summary(days: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each level and curve. A share is of the totals over the days."""
    rows = []
    for (level,), alike in days.sort("level", "seed").group_by("level", maintain_order=True):
        for curve, column in _CURVES.items():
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
        f"{counted(seeds, 'day')} of {captions.size(days['sessions'], 'session')}, the same at "
        "every point, with 95% intervals.",
        captions.if_shared(days, seeds),
        f"In a session, {captions.span(days['n_ads'])} of the day's "
        f"{captions.size(days['advertisers'], 'advertiser')} bid for "
        f"{captions.size(days['n_slots'], 'slot')}, and refined allocates with "
        f"{first['settings']}.",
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


def _result(label: str, rows: pl.DataFrame, spread: float) -> str:
    rows = rows.drop_nulls("of_bound")
    if rows.is_empty():
        return f"On {label} nothing can be billed."
    paced, ignoring = (
        captions.span(rows.filter(curve=curve)["of_bound"], shown_share)
        for curve in (_PACED, _IGNORING)
    )
    return (
        f"On {label}, pacing in hindsight bills {paced} of the proven bound, and ignoring the "
        f"budgets {ignoring}. The budgets are made up: they total "
        f"{captions.span(rows['level'], lambda level: f'{100 * level:g}%')} of the demand, and "
        f"miss each advertiser's by a spread of {spread:g}."
    )


def _table(label: str, rows: pl.DataFrame) -> Table:
    lines = []
    for (level,), curves in rows.group_by("level", maintain_order=True):
        at = {row["curve"]: row for row in curves.to_dicts()}
        worst = shown_share(at[_PACED]["of_bound_worst"])
        others = [shown_share(at[curve]["of_bound"]) for curve in (_UNTIL_SPENT, _IGNORING)]
        claimed = shown(at[_CLAIMED]["of_bound"], ".0%")
        paced = f"{share_cell(_share(at[_PACED]))}\nworst {worst}"
        lines.append([f"{100 * level:g}%", paced, *others, claimed])
    caption = (
        f"What is billed on {label}, and what is claimed, as shares of the proven bound. Pacing "
        "has its 95% interval and its worst day. The budgets' total is relative to the reward with "
        "no budgets."
    )
    headers = ["Budgets", "Paced", "Until spent", "Ignored", "Claimed"]
    return Table("budgets", caption, headers, lines[::-1], 0)


def _plot(canvas: "Canvas", rows: pl.DataFrame, looks: "Looks", label: str) -> None:
    """The budgets tighten from left to right."""
    from feedads.study.reporting.labels import legend
    from feedads.study.reporting.plots import PERCENT, draw_lines

    canvas.set_figheight(2.4)
    axes = canvas.add_subplot(
        xlabel="The budgets' total, over the reward with none",
        ylabel=f"Billed, over the proven bound\non {label}",
    )
    lines = rows.filter(pl.col("curve").is_in(list(_LOOKS))).select(
        algorithm="curve", value="level", mean="of_bound", low="of_bound_low", high="of_bound_high"
    )
    draw_lines(axes, lines, {curve: looks[name] for curve, name in _LOOKS.items()}, True, True, 8)
    axes.xaxis.set_major_formatter(PERCENT)
    axes.yaxis.set_major_formatter(PERCENT)
    axes.invert_xaxis()
    legend(axes)


EXPERIMENT = Experiment(Budgets, BUDGETS, run_budgets, budgets_figure)

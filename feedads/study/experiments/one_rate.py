"""What an algorithm loses by assuming one quit rate, where the rates vary by ad or by depth."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
import polars as pl
from pydantic import Field

from feedads.datasets.rng import random_stream
from feedads.model.effects import Effects
from feedads.model.instance import Instance
from feedads.model.scalars import number
from feedads.model.settings import Scoring
from feedads.runtime.forks import needs_polars
from feedads.runtime.numbers import counted, shown_share
from feedads.study.experiments.experiment import Experiment, OfAlgorithms, drawn, names_in
from feedads.study.experiments.true_rates import (
    LOGGED_INTERVAL,
    falling_rates,
    pooled,
    spread_rates,
)
from feedads.study.experiments.yardstick import Runs, as_yardstick, bound_in, write_with_shares
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import ORIGIN, Datasets, Stored
from feedads.study.running.grid import row_of
from feedads.study.running.trial import Drawn, Trial, instance_of, marking_assumed, scorer
from feedads.study.sections import Count, Feeds, Grid
from feedads.study.tabulating.intervals import estimate_within
from feedads.study.tabulating.shares import objective_note

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

    from feedads.charts.style import Looks
    from feedads.study.reporting.figures import Figure

# A row is a run that was `told` one rate or the true ones, with its figures under the true ones.
# `value` is the SPREAD or the FALL, and the two rates are the ends of what that makes vary.
SPREAD, FALL = "spread", "fall"
TOLD_ONE, TOLD_TRUTH = "one-rate", "true-rates"
ONE_RATE = pl.Schema(
    ORIGIN
    | dict.fromkeys(["experiment", "settings", "algorithm", "told"], pl.String)
    | dict.fromkeys(["status", "message"], pl.String)
    | dict.fromkeys(["seed", "n_ads", "n_slots", "ads"], pl.Int64)
    | dict.fromkeys(["value", "lowest_rate", "highest_rate", "reward", "objective"], pl.Float64)
    | {"upper_bound": pl.Float64, "proven": pl.Boolean, "share": pl.Float64}
)


class OneRate(OfAlgorithms):
    seeds: Feeds = 100
    n_ads: Count = 15
    n_slots: Count = 50
    spreads: Grid[Annotated[float, Field(ge=0, le=10)]] = [0.0, 0.5, 1.0, 1.5]
    falls: Grid[Annotated[float, Field(ge=1, le=1e6)]] = [1.0, 2.0, 4.0, 8.0, 16.0]


class _World(NamedTuple):
    """One feed and its true rates."""

    recipe: Drawn
    q: float | tuple[float, ...]
    per_edge: bool = False


class _Point(NamedTuple):
    columns: dict[str, Any]
    truth: _World
    assumed: _World


@needs_polars
def run_one_rate(
    out: Path,
    setup: Setup,
    *,
    family: str | Sequence[str],
    seeds: int,
    constants: Mapping[str, Any],
    spreads: Sequence[float],
    falls: Sequence[float],
    stored: Stored | None = None,
) -> None:
    """Run each algorithm told one rate, and told the true ones, and score both by the true ones.

    Feed s is `synthetic_instance(family, seed=s, **constants)`, or a feed of that size from one of
    the `stored` datasets, without any rates of its own. At each of the `spreads`, that is the
    standard deviation of its ads' log odds of losing the reader. At each of the `falls`, the odds
    of leaving are that many times as high after its first item as after its last. The true rates
    always pool to the setup's q and q_ad, which are what the algorithm is told.

    The file `out` has a row for each run, with its share of the bound that `optimal` proves under
    the true rates. With no seeds or no algorithms it has no rows.
    """
    falls = [number("A fall", fall, 1) for fall in falls]
    spreads = [number("A spread", spread, 0) for spread in spreads]
    datasets, runs, planned = Datasets(stored or {}, constants), Runs(), []
    for name in names_in(family) if setup.algorithms else ():
        for feed in datasets.samples(name, range(seeds)):
            recipe = Drawn(_unrated, (("feed", feed.recipe),)) if feed.per_edge else feed.recipe
            usual = [*map(_with_q_ad, setup._trials(recipe, feed.seed, past=feed.past))]
            points = _points(usual[0], recipe, spreads, falls)
            told_one = [runs.add(replace(t, q=p.assumed.q)) for p in points[:1] for t in usual]
            for point in points:
                told_truth = [replace(trial, **point.truth._asdict()) for trial in usual]
                judge = as_yardstick(told_truth[0])
                places = runs.add(judge), told_one, [*map(runs.add, told_truth)]
                planned.append((feed.origin | point.columns, scorer(judge), *places))
    results, rows = runs.results(setup), []
    of_ads = Scoring(q_ad=setup.settings.get("q_ad"))  # the trials spell out an assumed one too
    for about, scored, yardstick, *by_told in planned:
        about["settings"] = marking_assumed(about["settings"], setup.q, of_ads, Effects())
        about |= bound_in(results[yardstick])
        for name, one, truth in zip(setup.algorithms, *by_told, strict=True):
            blind = row_of(results[one]) if one == truth else scored(results[one])
            for told, run in {TOLD_ONE: blind, TOLD_TRUTH: row_of(results[truth])}.items():
                rows.append(run | about | {"algorithm": name, "told": told})
    write_with_shares(pl.DataFrame(rows, ONE_RATE), out)


def _with_q_ad(trial: Trial) -> Trial:
    """Spell out the ads' rate, which a q by slot does not imply."""
    return replace(trial, settings=replace(trial.settings, q_ad=trial.attention.q_ad))


def _points(
    trial: Trial, feed: Drawn, spreads: Sequence[float], falls: Sequence[float]
) -> list[_Point]:
    """A feed keeps its rewards and its ads' draws at every point, so the points are paired too."""
    instance = feed.draw()
    n_ads, n_slots = instance.n_ads, instance.n_slots
    if not n_ads:
        return []
    q, q_ad = trial.attention.q, trial.attention.q_ad
    q = q if isinstance(q, float) else pooled(trial.attention.per_slot(n_slots), q_ad)
    assumed = _World(feed, q)
    about: dict[str, Any] = {"seed": trial.seed, "n_ads": n_ads, "n_slots": n_slots}
    about["settings"] = replace(trial, q=q).described

    def point(experiment: str, value: float, rates: Any, truth: _World) -> _Point:
        place = {"experiment": experiment, "value": value}
        ends = {"lowest_rate": np.min(rates), "highest_rate": np.max(rates)}
        return _Point(about | place | ends, truth, assumed)

    points, draws = [], random_stream(trial.seed, "the ads' quit rates").standard_normal(n_ads)
    for spread in spreads:
        by_ad = spread_rates(q_ad, spread, draws)
        rated = Drawn(_rated, (("feed", feed), ("by_ad", tuple(by_ad.tolist()))))
        points.append(point(SPREAD, spread, by_ad, _World(rated, q, True) if spread else assumed))
    for fall in falls:
        by_slot = falling_rates(q, q_ad, fall, n_slots)
        falling = _World(feed, tuple(by_slot.tolist()))
        points.append(point(FALL, fall, by_slot, assumed if fall == 1 else falling))
    return points


def _unrated(feed: Drawn) -> Instance:
    rated = feed.draw()
    return instance_of(rated.to_frame().drop("q_ad", strict=False), rated.n_slots)


def _rated(feed: Drawn, by_ad: tuple[float, ...]) -> Instance:
    return feed.draw()._with_rates(np.array(by_ad))


Row = dict[str, Any]


class _Arm(NamedTuple):
    x_label: str
    where: str  # is filled in from a row
    across: str  # is filled in with the range of values
    level: float  # the value at which the rates do not vary


_ARMS = {
    SPREAD: _Arm(
        "Spread of the ads'\nlog odds of leaving",
        "the ads' rates have a spread of {value:g} (typically from {lowest_rate:.2g} to "
        "{highest_rate:.2g} in a feed)",
        "the ads' rates differ, by a made-up spread of {}",
        0,
    ),
    FALL: _Arm(
        "Odds of leaving, first\nitem over last",
        "q falls with depth from {highest_rate:.2g} to {lowest_rate:.2g}",
        "the odds of leaving fall {} times with depth",
        1,
    ),
}
_POINT = ["experiment", "value", "algorithm"]
_MEASURES = {"share_one_rate": 0.0, "share_true_rates": 0.0, "loss": -1.0}  # and the least of each
_COLUMNS = pl.Schema(
    {"experiment": pl.String, "value": pl.Float64, "algorithm": pl.String, "seeds": pl.Int64}
    | dict.fromkeys(["lowest_rate", "highest_rate"], pl.Float64)
    | {name + end: pl.Float64 for name in _MEASURES for end in ("", "_low", "_high", "_worst")}
)


def one_rate_figure(runs: pl.DataFrame) -> "Figure":
    from feedads.study.reporting.figures import Figure

    rows, label = _summary(runs), captions.label(runs)
    furthest = rows.filter(pl.col("value") == pl.max("value").over("experiment"))
    ends = [end for _, end in furthest.group_by("experiment", maintain_order=True)]
    return Figure(
        "loss-by-one-rate",
        "Assuming one quit rate",
        f"What one rate costs on {label}",
        _caption(runs),
        rows,
        _plot,
        {"label": label},
        _result(label, rows),
        [_table(label, end) for end in ends],
    )


def _summary(runs: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each point and algorithm. A measure that lacks a feed is left empty.

    A feed on which nothing can be earned has no share, and is not counted.
    """
    told_truth = runs.filter(told=TOLD_TRUTH).select(*_POINT, "seed", share_true_rates="share")
    paired = (
        runs.filter(told=TOLD_ONE)
        .join(told_truth, [*_POINT, "seed"], maintain_order="left")
        .rename({"share": "share_one_rate"})
        .with_columns(loss=pl.col("share_true_rates") - pl.col("share_one_rate"))
    )
    rows = []
    for point, feeds in paired.group_by(_POINT, maintain_order=True):
        row: Row = dict(zip(_POINT, point, strict=True))
        row |= {name: feeds[name].median() for name in ("lowest_rate", "highest_rate")}
        earning = feeds.filter(pl.col("upper_bound").ne_missing(0))
        for name, least in _MEASURES.items():
            if (values := earning[name].to_list()) and None not in values:
                mean, low, high = estimate_within(values, 1, least)
                worst = max(values) if name == "loss" else min(values)
                row |= {
                    name: mean,
                    f"{name}_low": low,
                    f"{name}_high": high,
                    f"{name}_worst": worst,
                }
        rows.append(row | {"seeds": earning.height})
    order = pl.col("experiment") != SPREAD
    return pl.DataFrame(rows, _COLUMNS).sort(order, "value", maintain_order=True)


def _caption(runs: pl.DataFrame) -> str:
    first, seeds = runs.row(0, named=True), runs["seed"].n_unique()
    refused = runs.filter(captions.REFUSES_A_SETTING)
    ruled_out = refused.filter(told=TOLD_ONE)
    return captions.joined(
        f"{counted(seeds, 'feed')} of {captions.size(runs['n_ads'], 'ad')} and "
        f"{captions.size(runs['n_slots'], 'slot')}, the same at every point, with 95% intervals.",
        captions.if_shared(runs, seeds),
        captions.if_rough(seeds),
        f"Each algorithm is told {first['settings']}. The true rates always pool to those, as a "
        f"fit of one rate would find in a log with a random ad every {LOGGED_INTERVAL} slots.",
        "They vary either by ad, whatever it pays, or by the item's depth, and never both.",
        "The loss is how much more the same algorithm earns on the same feed when told the true "
        "rates, in points of the optimum that is proven under them. One that ignores the rates has "
        "no loss, and a heuristic's can be negative. The data file has all the algorithms.",
        objective_note(runs),
        captions.naming("Left out, for refusing the settings: {}.", ruled_out),
        captions.naming(
            "A rate for each ad is refused by {}, so under a spread they have no loss to show.",
            refused.join(ruled_out, "algorithm", "anti", maintain_order="left"),
        ),
        captions.if_unanswered(runs),
        captions.if_unproven(runs),
    )


def _result(label: str, rows: pl.DataFrame) -> str:
    """Speak of the default algorithm, or else of the one that does best when told the truth."""
    sentences: list[str] = []
    for (arm,), points in rows.drop_nulls("loss").group_by("experiment", maintain_order=True):
        varying = points.filter(pl.col("value") != _ARMS[arm].level)
        points = varying if varying.height else points
        order = pl.col("algorithm") == "refined", "share_true_rates"
        name = points.sort(order, descending=True, maintain_order=True)["algorithm"][0]
        own = points.filter(algorithm=name)
        loss = f"{name} {captions.span(own['loss'], captions.points)} points"
        where = _ARMS[arm].across.format(captions.span(own["value"]))
        sentences.append(
            f"It costs {loss} where {where}."
            if sentences
            else f"On {label}, assuming one rate costs {loss} of the optimum where {where}."
        )
    nothing = f"On {label}, no algorithm has a share both with one rate and with the true ones."
    return captions.joined(*sentences) or nothing


def _table(label: str, end: pl.DataFrame) -> Table:
    rows = []
    for row in end.sort("share_one_rate", descending=True, nulls_last=True).to_dicts():
        loss, low, high = map(captions.points, (row["loss"], row["loss_low"], row["loss_high"]))
        rows.append(
            [
                row["algorithm"],
                shown_share(row["share_true_rates"]),
                shown_share(row["share_one_rate"]),
                loss if row["loss_low"] is None else f"{loss}\n[{low}, {high}]",
                captions.points(row["loss_worst"]),
            ]
        )
    first = end.row(0, named=True)
    caption = (
        f"The share of the optimum on {label} where {_where(first)}, and the loss from assuming "
        "one rate, in points, paired by feed, with 95% intervals. A dash stands for runs that "
        "were refused or gave no share."
    )
    headers = ["Algorithm", "True rates", "One rate", "Loss", "Worst loss"]
    return Table(f"one-rate-{first['experiment']}", caption, headers, rows)


def _where(row: Row) -> str:
    return _ARMS[row["experiment"]].where.format(**row)


def _plot(canvas: "Canvas", rows: pl.DataFrame, looks: "Looks", label: str) -> None:
    """Draw a panel for each arm, with the mean loss and the worst feed's."""
    from feedads.study.reporting.labels import legend
    from feedads.study.reporting.plots import draw_lines

    canvas.set_figheight(2.5)
    arms = rows["experiment"].unique(maintain_order=True)
    (panels,) = canvas.subplots(1, len(arms), sharey=True, squeeze=False)
    ends = {"mean": "loss", "low": "loss_low", "high": "loss_high", "worst": "loss_worst"}
    points = drawn(rows, ["refined"]).select(
        *_POINT, **{name: 100 * pl.col(column) for name, column in ends.items()}
    )
    for axes, arm in zip(panels, arms, strict=True):
        lines = points.filter(experiment=arm)
        draw_lines(axes, lines, looks, arm == FALL, True, 4)
        for (name,), line in lines.group_by("algorithm", maintain_order=True):
            axes.plot(line["value"], line["worst"].to_numpy(), ":", color=looks[name]["color"])
        axes.set(xlabel=_ARMS[arm].x_label, xticks=rows.filter(experiment=arm)["value"].unique())
        axes.margins(x=0.1)
    panels[0].plot([], [], "k:", label="the worst feed")
    panels[0].set_ylabel(f"Points of the optimum lost\non {label}")
    legend(panels[0])


EXPERIMENT = Experiment(OneRate, ONE_RATE, run_one_rate, one_rate_figure)

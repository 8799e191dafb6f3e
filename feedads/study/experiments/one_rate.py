"""What an algorithm loses by assuming one quit rate, where the rates vary by ad or by depth."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
import polars as pl
from pydantic import Field

from feedads.datasets import FAMILIES, synthetic_instance
from feedads.datasets.rng import random_stream
from feedads.datasets.synthetic import Constants
from feedads.model.instance import Instance
from feedads.model.scalars import number
from feedads.runtime.numbers import counted, shown_share
from feedads.study.experiments.experiment import Experiment, OfAlgorithms
from feedads.study.experiments.true_rates import (
    LOGGED_INTERVAL,
    falling_rates,
    pooled,
    spread_rates,
)
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table, share_cell
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import Stored
from feedads.study.running.grid import Result, run_untimed
from feedads.study.running.trial import Drawn, Measured, Trial, score, with_rates
from feedads.study.running.yardstick import YARDSTICK, as_yardstick, bound_in, write_with_shares
from feedads.study.sections import Count, Feeds, Grid
from feedads.study.tabulating.intervals import Estimate, estimate_within

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

    from feedads.charts.style import Looks
    from feedads.study.reporting.figures import Figure

# A row is a run that was `told` one rate or the true ones, with its figures under the true ones.
# `value` is the SPREAD or the FALL, and the two rates are the ends of what that makes vary.
SPREAD, FALL = "spread", "fall"
TOLD_ONE, TOLD_TRUTH = "one-rate", "true-rates"
ONE_RATE = pl.Schema(
    dict.fromkeys(["experiment", "dataset", "settings", "algorithm", "told"], pl.String)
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


def run_one_rate(
    out: Path,
    setup: Setup,
    *,
    family: str,
    seeds: int,
    constants: Mapping[str, Any],
    spreads: Sequence[float],
    falls: Sequence[float],
) -> None:
    """Run each algorithm told one rate, and told the true ones, and score both by the true ones.

    Feed s is `synthetic_instance(family, seed=s, **constants)`. At each of the `spreads`, that is
    the standard deviation of its ads' log odds of losing the reader. At each of the `falls`, the
    odds of leaving are that many times as high after its first item as after its last. The true
    rates always pool to the setup's q and q_ad, which are what the algorithm is told.

    The file `out` has a row for each run, with its share of the bound that `optimal` proves under
    the true rates. With no seeds or no algorithms it has no rows.
    """
    falls = [number("A fall", fall, 1) for fall in falls]
    spreads = [number("A spread", spread, 0) for spread in spreads]
    trials: dict[tuple[str, int, _World], Trial] = {}
    points = []
    for seed in range(seeds if setup.algorithms else 0):
        feed = Drawn(synthetic_instance, (*constants.items(), ("family", family), ("seed", seed)))
        usual = [_with_q_ad(trial) for trial in setup._trials(feed, seed)]
        usual.append(as_yardstick(usual[0]))
        for point in _points(usual[0], feed, spreads, falls):
            points.append(point)
            for trial in usual:
                for world in (point.assumed, point.truth):
                    trials[trial.name, seed, world] = replace(trial, **world._asdict())
    runs = run_untimed([*trials.values()], setup.time_limit, setup.scheduler)
    results = dict(zip(trials, runs, strict=True))

    rows = []
    for point in points:
        seed = point.columns["seed"]
        judge = trials[YARDSTICK, seed, point.truth]
        shared = point.columns | bound_in(results[YARDSTICK, seed, point.truth])
        for name in setup.algorithms:
            for told, world in {TOLD_ONE: point.assumed, TOLD_TRUTH: point.truth}.items():
                run = _scored(results[name, seed, world], judge)
                rows.append(shared | run | {"algorithm": name, "told": told})
    write_with_shares(pl.DataFrame(rows, ONE_RATE), out)


def _with_q_ad(trial: Trial) -> Trial:
    """Spell out the ads' rate, which a q by slot does not imply."""
    return replace(trial, settings=replace(trial.settings, q_ad=trial.attention.q_ad))


def _points(
    trial: Trial, feed: Drawn, spreads: Sequence[float], falls: Sequence[float]
) -> Iterator[_Point]:
    """A feed keeps its rewards and its ads' draws at every point, so the points are paired too."""
    given = dict(feed.arguments)
    n_ads, n_slots = given.get("n_ads", Constants.n_ads), given.get("n_slots", Constants.n_slots)
    q, q_ad = trial.attention.q, trial.attention.q_ad
    q = q if isinstance(q, float) else pooled(trial.attention.per_slot(n_slots), q_ad)
    assumed = _World(feed, q)
    about = {"dataset": given["family"], "seed": trial.seed, "n_ads": n_ads, "n_slots": n_slots}
    about["settings"] = replace(trial, q=q).described

    def point(experiment: str, value: float, rates: Any, truth: _World) -> _Point:
        place = {"experiment": experiment, "value": value}
        ends = {"lowest_rate": np.min(rates), "highest_rate": np.max(rates)}
        return _Point(about | place | ends, truth, assumed)

    draws = random_stream(trial.seed, "the ads' quit rates").standard_normal(n_ads)
    for spread in spreads:
        by_ad = spread_rates(q_ad, spread, draws)
        rated = Drawn(_rated, (("feed", feed), ("by_ad", tuple(by_ad.tolist()))))
        yield point(SPREAD, spread, by_ad, _World(rated, q, True) if spread else assumed)
    for fall in falls:
        by_slot = falling_rates(q, q_ad, fall, n_slots)
        falling = _World(feed, tuple(by_slot.tolist()))
        yield point(FALL, fall, by_slot, assumed if fall == 1 else falling)


def _rated(feed: Drawn, by_ad: tuple[float, ...]) -> Instance:
    return with_rates(feed.draw(), np.array(by_ad))


def _scored(result: Result, judge: Trial) -> dict[str, Any]:
    if not isinstance(result, Measured):
        return result
    return {"status": result.row["status"], "ads": result.row["ads"]} | score(judge, result.layout)


Row = dict[str, Any]


class _Arm(NamedTuple):
    x_label: str
    where: str  # is filled in from a row


_ARMS = {
    SPREAD: _Arm(
        "Spread of the ads'\nlog odds of leaving",
        "the ads' rates have a spread of {value:g} (typically from {lowest_rate:.2g} to "
        "{highest_rate:.2g} in a feed)",
    ),
    FALL: _Arm(
        "Odds of leaving, first\nitem over last",
        "q falls with depth from {highest_rate:.2g} to {lowest_rate:.2g}",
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

    rows, family = _summary(runs), runs["dataset"][0]
    furthest = rows.filter(pl.col("value") == pl.max("value").over("experiment"))
    ends = [end for _, end in furthest.group_by("experiment", maintain_order=True)]
    return Figure(
        "loss-by-one-rate",
        "Assuming one quit rate",
        f"What one rate costs on {family}",
        _caption(runs),
        rows,
        _plot,
        {"family": family},
        _result(family, ends),
        [_table(family, end) for end in ends],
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
    refused = runs.filter(captions.IS_REFUSED)
    ruled_out = refused.filter(told=TOLD_ONE)
    return captions.joined(
        f"{counted(seeds, 'feed')} of {counted(first['n_ads'], 'ad')} and "
        f"{counted(first['n_slots'], 'slot')}, the same at every point, with 95% intervals.",
        captions.if_rough(seeds),
        f"Each algorithm is told {first['settings']}. The true rates always pool to those, as a "
        f"fit of one rate would find in a log with a random ad every {LOGGED_INTERVAL} slots.",
        "They vary either by ad, whatever it pays, or by the item's depth, and never both.",
        "Top: how far its layout, scored under the true rates, is from the optimum that is proven "
        "under them. Below: the loss, which is how much more the same algorithm earns on the same "
        "feed when told the true rates. The rest of the gap is its own shortfall. One that ignores "
        "the rates has no loss, and a heuristic's can be negative.",
        captions.if_of_the_objective(runs),
        captions.naming("Left out, for refusing the settings: {}.", ruled_out),
        captions.naming(
            "A rate for each ad is refused by {}, so under a spread they have no loss to show.",
            refused.join(ruled_out, "algorithm", "anti", maintain_order="left"),
        ),
        captions.if_unanswered(runs),
        captions.if_unproven(runs),
        "Markers are nudged sideways.",
    )


def _result(family: str, ends: list[pl.DataFrame]) -> str:
    """Speak of the default algorithm, or else of the one that does best when told the truth."""
    parts, named = [], None
    for end in ends:
        ranked = end.drop_nulls("loss").sort(
            pl.col("algorithm") == "refined",
            "share_true_rates",
            descending=True,
            maintain_order=True,
        )
        if ranked.height:
            row = ranked.row(0, named=True)
            low, high = captions.points(row["loss_low"]), captions.points(row["loss_high"])
            interval = "" if row["loss_low"] is None else f"95% interval {low} to {high}; "
            who, named = "it" if row["algorithm"] == named else row["algorithm"], row["algorithm"]
            parts.append(
                f"{who} {captions.points(row['loss'])} points of the optimum ({interval}"
                f"{captions.points(row['loss_worst'])} on its worst feed) where {_where(row)}"
            )
    if not parts:
        return f"On {family}, no algorithm has a share both with one rate and with the true ones."
    return f"On {family}, assuming one rate costs {', and costs '.join(parts)}."


def _table(family: str, end: pl.DataFrame) -> Table:
    def estimate(row: Row, name: str) -> Estimate:
        return Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"])

    rows = []
    for row in end.sort("share_one_rate", descending=True, nulls_last=True).to_dicts():
        loss, low, high = map(captions.points, estimate(row, "loss"))
        rows.append(
            [
                row["algorithm"],
                share_cell(estimate(row, "share_true_rates")),
                share_cell(estimate(row, "share_one_rate")),
                shown_share(row["share_one_rate_worst"]),
                loss if row["loss_low"] is None else f"{loss}\n[{low}, {high}]",
                captions.points(row["loss_worst"]),
            ]
        )
    first = end.row(0, named=True)
    caption = (
        f"The share of the optimum on {family} where {_where(first)}, and the loss from assuming "
        "one rate, in points, paired by feed, with 95% intervals. A dash stands for runs that "
        "were refused or gave no share."
    )
    headers = [
        "Algorithm",
        "Told the true rates",
        "Told one rate",
        "Its worst",
        "Loss",
        "Its worst",
    ]
    return Table(f"one-rate-{first['experiment']}", caption, headers, rows)


def _where(row: Row) -> str:
    return _ARMS[row["experiment"]].where.format(**row)


def _plot(canvas: "Canvas", rows: pl.DataFrame, looks: "Looks", family: str) -> None:
    """Draw a column for each arm, and a row for the whole gap, the mean loss and the worst loss."""
    from feedads.study.reporting.labels import legend
    from feedads.study.reporting.plots import draw_lines

    canvas.set_figheight(5.2)
    arms = rows["experiment"].unique(maintain_order=True)
    grid = canvas.subplots(3, len(arms), sharex="col", sharey="row", squeeze=False)
    ends = {"mean": "", "low": "_low", "high": "_high"}
    gap = {name: 1 - pl.col(f"share_one_rate{end}") for name, end in ends.items()}
    panels = {
        "Gap to the optimum,\ntold one rate": gap,
        "Of which, lost by\nassuming one rate": {
            k: pl.col(f"loss{end}") for k, end in ends.items()
        },
        "That loss on\nthe worst feed": {"mean": pl.col("loss_worst")},
    }
    for line, (label, columns) in zip(grid, panels.items(), strict=True):
        points = rows.select(*_POINT, **{name: 100 * each for name, each in columns.items()})
        for axes, arm in zip(line, arms, strict=True):
            draw_lines(axes, points.filter(experiment=arm), looks, arm == FALL, "low" in columns)
            axes.margins(x=0.12)
        values = [0.0, *points.drop(_POINT).unpivot()["value"].drop_nulls()]
        _scale(line[0], min(values), max(values))
        line[0].set_ylabel(label)
    for axes, arm in zip(grid[-1], arms, strict=True):
        axes.set_xlabel(_ARMS[arm].x_label)
    canvas.supylabel(
        f"Points of the optimum on {family} (log scale beyond 1)", fontsize="medium", y=0.6
    )
    legend(grid[0, 0])


def _scale(axes: "Axes", least: float, most: float) -> None:
    """Linear within a point of 0, so that a poor algorithm does not flatten the good ones."""
    axes.set_yscale("symlog", linthresh=1, linscale=0.6)
    ticks = [-100, -10, -1, 0, 1, 3, 10, 30, 100]
    axes.set_yticks(ticks, map(str, ticks))
    axes.set_ylim(min(1.3 * least, -0.25), max(1.3 * most, 1.2))


def _run(out: Path, setup: Setup, *, family: list[str], stored: Stored, **keys: Any) -> None:
    drawn = [name for name in family if name in FAMILIES]
    keys |= {"family": drawn[0]} if drawn else {"family": "bids", "seeds": 0}
    run_one_rate(out, setup, **keys)


EXPERIMENT = Experiment(OneRate, _run, one_rate_figure)

"""What an algorithm loses by ignoring fatigue, under assumed curves that grow steeper."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import polars as pl
from pydantic import Field

from feedads.files.wording import listed
from feedads.model.limits import MOST_GAPS
from feedads.model.settings import WHOLE_FEED
from feedads.runtime.numbers import counted, shown_share
from feedads.study.experiments import whole_feed
from feedads.study.experiments.experiment import Experiment, OfAlgorithms, drawn, names_in
from feedads.study.experiments.yardstick import Runs, as_yardstick, bound_in, write_with_shares
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table, share_cell
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import Datasets, Stored
from feedads.study.running.trial import Trial, scorer
from feedads.study.sections import Count, Feeds, Grid, Share
from feedads.study.tabulating.intervals import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

    from feedads.charts.style import Looks
    from feedads.study.reporting.figures import Figure

# A row is a run that was `told` of the fatigue or not, with its figures under it. An ad right after
# another loses `value` of its reward. `unused` names the study's settings that did not apply.
FATIGUE = pl.Schema(
    whole_feed.ON_THE_TOP | {"n_ads": pl.Int64, "told": pl.Boolean, "unused": pl.String}
)
_PLANNER = "refined"


class Fatigue(OfAlgorithms):
    seeds: Feeds = 20
    n_ads: Count = 10
    n_slots: Count = 50
    losses: Grid[Share] = [0.0, 0.25, 0.5, 0.75]
    horizon: Annotated[int, Field(ge=2, le=MOST_GAPS + 1)] = 8


def _run(
    out: Path,
    setup: Setup,
    *,
    family: str | Sequence[str],
    seeds: int,
    constants: Mapping[str, Any],
    losses: Sequence[float],
    horizon: int,
    stored: Stored,
) -> None:
    """Run each algorithm blind to fatigue, and score it under the curve of each of the `losses`.

    `refined` also runs blind under each wider gap. It and a user's own also run when told.
    A blind run finds the curves (1.0,) in its problem, whatever the study's are.
    """
    used, unused = setup._without(["fatigue", *WHOLE_FEED])
    datasets, runs, planned = Datasets(stored, constants), Runs(), []
    names = names_in(family) if setup.algorithms else ()
    for feed in (feed for name in names for feed in datasets.samples(name, range(seeds))):
        if not (n_ads := feed.recipe.draw().n_ads):
            continue
        usual, *wider = whole_feed.under_each_gap(used, feed, range(1, horizon + 1))
        spaced = [trial for each in wider for trial in each.trials if trial.name == _PLANNER]
        blind = [_with(t, fatigue=[1], fatigue_odds=[1]) for t in (*usual.trials, *spaced)]
        for loss in losses:
            curve = np.linspace(1 - loss, 1, horizon)[:-1].tolist()
            tired = [_with(trial, fatigue=curve) for trial in usual.trials]
            told = [trial for trial in tired if trial.is_own or trial.name == _PLANNER]
            judge = as_yardstick(tired[0])
            about = usual.columns | {"experiment": "fatigue", "value": loss, "n_ads": n_ads}
            about |= {"settings": judge.described, "unused": unused}
            yardstick, scored = runs.add(judge), scorer(judge)
            for is_told, trials in {False: blind, True: told}.items():
                for trial in trials:
                    place = {"algorithm": trial.name, "min_gap": trial.settings.min_gap}
                    row = about | place | {"told": is_told}
                    planned.append((row, runs.add(trial), scored, yardstick))
    results = runs.results(setup)
    rows = [
        row | scored(results[run]) | bound_in(results[yardstick])
        for row, run, scored, yardstick in planned
    ]
    write_with_shares(pl.DataFrame(rows, FATIGUE), out)


def _with(trial: Trial, **settings: Any) -> Trial:
    return replace(trial, settings=replace(trial.settings, **settings))


BLIND, BEST_GAP, TOLD = "blind", "best min_gap", "told"
_IN_WORDS = {
    BLIND: "by ignoring that",
    BEST_GAP: "under the best fixed min_gap ({min_gap})",
    TOLD: "when it is told",
}
_LOOKS = {BLIND: {}, BEST_GAP: {"color": "#6699CC", "marker": "s"}, TOLD: {"mfc": "white"}}
_NAME = pl.format("{}, {}", "algorithm", "plan")


def fatigue_figure(runs: pl.DataFrame) -> "Figure":
    from feedads.study.reporting.figures import Figure

    rows, label = _summary(runs), captions.label(runs)
    return Figure(
        "share-by-fatigue",
        "Ignoring fatigue",
        f"The share of the optimum under assumed fatigue on {label}",
        _caption(runs),
        rows,
        _plot,
        {"label": label},
        _result(label, rows),
        [_table(label, rows)],
    )


def _summary(runs: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each loss, algorithm and plan, from the best at the largest loss down."""
    told, blind = (
        whole_feed.by_dataset(whole_feed.as_main_runs(runs.filter(told=each)), "value")
        for each in (True, False)
    )
    by_gap = blind.filter(algorithm=_PLANNER).sort(-pl.col("share"), "min_gap", nulls_last=True)
    plans = {
        BLIND: blind.filter(pl.col("min_gap") == pl.min("min_gap")),
        BEST_GAP: by_gap.unique("value", keep="first", maintain_order=True),
        TOLD: told,
    }
    rows = pl.concat(each.with_columns(plan=pl.lit(plan)) for plan, each in plans.items())
    last = pl.col("share").sort_by("value").last().over("algorithm", "plan")
    return rows.sort("value", -last, nulls_last=True, maintain_order=True)


def _caption(runs: pl.DataFrame) -> str:
    last, seeds = runs.sort("value").row(-1, named=True), runs["seed"].n_unique()
    return captions.joined(
        f"{counted(seeds, 'feed')} of {captions.size(runs['n_ads'], 'ad')} and "
        f"{captions.size(runs['n_slots'], 'slot')}, the same at every point, with 95% intervals.",
        captions.if_shared(runs, seeds),
        captions.if_rough(seeds),
        "The curves are assumptions, and replace any fitted curve of the reward. An ad's loss "
        f"fades evenly with its gap. The last point has {last['settings']}.",
        captions.if_unused(last["unused"]),
        "A blind algorithm is told of no fatigue. Its share is of the bound that optimal proves "
        "under it. The best min_gap is one for all the feeds at a point, chosen in hindsight from "
        f"{captions.span(runs['min_gap'])}, under which {_PLANNER} is blind too. The data file has "
        "all the algorithms.",
        captions.on_the_shares(runs),
    )


def _result(label: str, rows: pl.DataFrame) -> str:
    """Speak of the largest loss, and of the default algorithm or else of the best."""
    end = rows.filter(pl.col("value") == pl.max("value")).drop_nulls("share")
    if end.is_empty():
        return f"On {label}, no algorithm has a share on every feed under the assumed fatigue."
    name = _PLANNER if _PLANNER in end["algorithm"] else end["algorithm"][0]
    shares = [
        f"{shown_share(row['share'])} {words.format(**row)}"
        for plan, words in _IN_WORDS.items()
        for row in end.filter(algorithm=name, plan=plan).to_dicts()
    ]
    return (
        f"On {label}, if an ad right after another is assumed to lose {100 * end['value'][0]:g}% "
        f"of its reward, the share of the optimum that {name} earns is {listed(shares)}."
    )


def _table(label: str, rows: pl.DataFrame) -> Table:
    def cell(row: dict[str, Any]) -> str:
        share = share_cell(Estimate(*map(row.get, whole_feed.SHARES)))
        return f"{share}\ngap {row['min_gap']}" if row["plan"] == BEST_GAP else share

    lines = [
        [name, *map(cell, own.to_dicts())]
        for (name,), own in rows.group_by(name=_NAME, maintain_order=True)
    ]
    return Table(
        "fatigue",
        f"The share of the optimum on {label}, with its 95% interval, by what an ad right after "
        "another is assumed to lose of its reward. A blind algorithm is told of no fatigue.",
        ["Algorithm", *(f"Loss {100 * loss:g}%" for loss in rows["value"].unique().sort())],
        lines,
        note=f"On {label}. The losses to fatigue are assumed.",
    )


def _plot(canvas: "Canvas", rows: pl.DataFrame, looks: "Looks", label: str) -> None:
    from feedads.study.reporting.labels import legend
    from feedads.study.reporting.plots import PERCENT, draw_lines

    lines = drawn(rows, [_PLANNER, "backward-greedy"]).rename(whole_feed.AS_LINES)
    kinds = lines.select("algorithm", "plan", name=_NAME).rows()
    looks = {name: looks[algorithm] | _LOOKS[plan] for algorithm, plan, name in kinds}
    axes = canvas.add_subplot(
        xlabel="Assumed loss of an ad\nright after another",
        ylabel=f"Share of the optimum\non {label}",
    )
    draw_lines(axes, lines.with_columns(algorithm=_NAME), looks, False, True, 6)
    axes.set_xticks(rows["value"].unique())
    axes.xaxis.set_major_formatter(PERCENT)
    axes.yaxis.set_major_formatter(PERCENT)
    legend(axes)


EXPERIMENT = Experiment(Fatigue, FATIGUE, _run, fatigue_figure, also_runs=(_PLANNER,))

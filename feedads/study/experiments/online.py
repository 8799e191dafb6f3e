"""How the algorithms rank when each slot is decided with only the next few in view."""

# ruff: noqa: RUF012 (pydantic copies a default)

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import polars as pl
from pydantic import Field

from feedads.algorithms.registry import ALGORITHMS
from feedads.files.wording import listed
from feedads.runtime.forks import needs_polars
from feedads.runtime.numbers import counted, shown_share
from feedads.study.experiments import whole_feed
from feedads.study.experiments.experiment import Experiment, Names, OfAlgorithms, drawn, names_in
from feedads.study.experiments.whole_feed import SHARES, under_each_gap
from feedads.study.experiments.yardstick import Runs, as_yardstick, bound_in, write_with_shares
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table, share_cell
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import Datasets, Stored
from feedads.study.running.grid import row_of, run_untimed
from feedads.study.running.trial import Result, Trial
from feedads.study.sections import Count, Counts, Feeds, Grid
from feedads.study.store import ANSWERED, LEARNED
from feedads.study.tabulating.intervals import Estimate
from feedads.study.tabulating.shares import OVERALL, differences_table, in_the_means

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

    from feedads.charts.style import Looks
    from feedads.study.reporting.figures import Figure

# A run sees `value` slots past the one that it decides. A randomised rule has a row for each draw.
ONLINE = pl.Schema(whole_feed.ON_THE_TOP | {"draw": pl.Int64})

_BASELINE = "forward-greedy"
_POINT = ["min_gap", "lookahead", "algorithm"]
_LEADS = {"difference": "lead", "low": "lead_low", "high": "lead_high"}


class Online(OfAlgorithms):
    family: Names = None
    seeds: Feeds = 20
    n_slots: Count = 60
    leave_out: list[str] = [
        name for name, entry in ALGORITHMS.items() if not entry.is_online and name != "refined"
    ]
    lookaheads: Annotated[Grid[Annotated[int, Field(ge=0)]], Field(min_length=1)] = [0, 1, 4]
    min_gaps: Counts = [1, 3]
    draws: Count = 5


@needs_polars
def run_online(
    out: Path,
    setup: Setup,
    *,
    family: str | Sequence[str],
    seeds: int,
    constants: Mapping[str, Any],
    lookaheads: Sequence[int],
    min_gaps: Sequence[int],
    draws: int = Online.model_fields["draws"].default,
    stored: Stored | None = None,
) -> None:
    """Run each algorithm in pages of 1, with each of the `lookaheads`, under each of `min_gaps`.

    A feed is the top n_slots, as in `constants`, of one of the first `seeds` instances of the
    `family`. A synthetic one that is not `stored` is drawn. A user's function that gives another
    answer with another seed runs `draws` times. The file `out` has a row for each run, with its
    share of the bound that `optimal` proves for the whole feed.
    """
    datasets = Datasets(stored or {}, constants)
    names = names_in(family) if setup.algorithms else ()
    feeds = [feed for name in names for feed in datasets.tops(name, seeds)]
    runs, planned, own = Runs(), [], defaultdict(list)
    for spaced in (each for feed in feeds for each in under_each_gap(setup, feed, min_gaps)):
        yardstick = runs.add(as_yardstick(spaced.trials[0]))
        for whole in spaced.trials:
            for lookahead in lookaheads:
                trial = _seeing(whole, lookahead)
                planned.append((spaced, lookahead, trial, yardstick))
                if trial.is_own:
                    own[trial.name].append(trial)
                else:
                    runs.add(trial)
    results, rows = runs.results(setup), []
    of_own = {name: _draws(trials, len(feeds), draws, setup) for name, trials in own.items()}
    for spaced, lookahead, trial, yardstick in planned:
        found = next(of_own[trial.name]) if trial.is_own else [results[runs.add(trial)]]
        place = {"experiment": "lookahead", "value": lookahead, "algorithm": trial.name}
        place |= bound_in(results[yardstick])
        rows += [spaced.row(run) | place | {"draw": draw} for draw, run in enumerate(found)]
    write_with_shares(pl.DataFrame(rows, ONLINE), out)


def _seeing(trial: Trial, lookahead: int) -> Trial:
    """A built-in online algorithm looks at no later slot, so one run serves every lookahead."""
    looks = trial.is_own or not ALGORITHMS[trial.spec].is_online
    settings = replace(trial.settings, page_size=1, lookahead=lookahead if looks else 0)
    return replace(trial, settings=settings, pages_optimal=True)


def _draws(trials: list[Trial], feeds: int, draws: int, setup: Setup) -> Iterator[Sequence[Result]]:
    """Yield the results of each of one function's trials, which are the same for feed after feed.

    Each pass over the feeds has a new process, so that no module can remember the feed in hand.
    The function draws again on all feeds or on none. To stop wherever two draws happen to agree
    would bias its mean towards its likeliest answer.
    """
    points = len(trials) // feeds

    def one_pass(places: Sequence[int], draw: int) -> dict[int, Result]:
        chosen = [replace(trials[at], draw=draw) for at in places]
        return dict(
            zip(places, run_untimed(chosen, setup.time_limit, setup.scheduler), strict=True)
        )

    def everywhere(draw: int) -> list[Result]:
        passes = (one_pass(range(point, len(trials), points), draw) for point in range(points))
        found = {at: result for each in passes for at, result in each.items()}
        return [found[at] for at in range(len(trials))]

    found = [everywhere(0)]
    # Each feed is tried again at one of its points, in turn.
    probes = [feed * points + feed % points for feed in range(feeds) if draws > 1]
    if any(_differ(again, found[0][at]) for at, again in one_pass(probes, 1).items()):
        found += map(everywhere, range(1, draws))
    return zip(*found, strict=True)


def _differ(one: Result, other: Result) -> bool:
    return row_of(one).get("objective") != row_of(other).get("objective")


def online_figure(stored: pl.DataFrame) -> "Figure":
    from feedads.study.reporting.figures import Figure

    runs = whole_feed.as_main_runs(_over_the_draws(stored))
    ranked = _in_the_ranking(runs)
    means = whole_feed.overall(ranked, "lookahead")
    rows = pl.concat([means, whole_feed.by_dataset(runs, "lookahead")], how="diagonal")
    rows = rows.join(_leads(runs, ranked), ["dataset", *_POINT], "left", maintain_order="left")
    rows = rows.with_columns(pl.when(pl.col("share").is_not_null()).then(pl.col(*_LEADS.values())))
    best_first = pl.col("share").sort_by("lookahead").first().over("min_gap", "algorithm")
    rows = rows.sort(
        [pl.col("dataset") != OVERALL, pl.col("min_gap"), -best_first],
        nulls_last=True,
        maintain_order=True,
    )
    means, note = rows.filter(dataset=OVERALL), whole_feed.if_stand_ins(ranked)
    left_out = in_the_means(runs).join(ranked, "dataset", "anti", maintain_order="left")
    without = listed(left_out["label"].unique(maintain_order=True).to_list())
    lacking = f"The means leave out {without}, where {LEARNED} cannot run." if without else ""
    protocol = captions.joined(
        lacking,
        "An algorithm decides one slot at a time. It sees that slot, as many more as the "
        "lookahead, and whether the feed ends with them. The built-in online ones look at no more.",
        captions.naming(
            f"A feed's share is a mean of {counted(max(stored['draw']) + 1, 'draw')} for {{}}.",
            stored.filter(pl.col("draw") > 0),
        ),
    )
    datasets = counted(ranked["dataset"].n_unique(), "dataset") + note
    basis = captions.joined(_basis(runs, ranked), lacking)
    return Figure(
        "share-by-lookahead",
        "Online",
        "The share of the whole feed's optimum, a slot at a time",
        whole_feed.caption(runs, ranked, protocol),
        rows,
        _plot,
        {"note": note},
        _result(means, datasets),
        [_table(spaced, datasets, basis) for spaced in means.partition_by("min_gap")],
    )


def _over_the_draws(stored: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each feed, so that it counts once. If a draw gave no answer it has none."""
    keys = ["dataset", "seed", "min_gap", "value", "algorithm"]
    figures = ["reward", "objective", "share"]
    feeds = stored.group_by(keys, maintain_order=True).agg(
        pl.exclude(figures).sort_by(ANSWERED, maintain_order=True).first(),
        pl.when(ANSWERED.all()).then(pl.col(figures).mean()),
    )
    return feeds.with_columns(lookahead=pl.col("value").cast(pl.Int64))


def _in_the_ranking(runs: pl.DataFrame) -> pl.DataFrame:
    """All are ranked on the same datasets: those on which `learned` can run, if there are any."""
    counted_runs = in_the_means(runs)
    is_refused = (captions.IS_REFUSED & (pl.col("algorithm") == LEARNED)).any().over("dataset")
    shared = counted_runs.filter(~is_refused)
    return shared if shared.height else counted_runs


def _leads(runs: pl.DataFrame, ranked: pl.DataFrame) -> pl.DataFrame:
    """Return each share less the baseline's, paired by seed, on each dataset and over them all."""
    pairs = [(name, _BASELINE) for name in runs["algorithm"].unique()]
    leads = [
        differences_table(point, pairs, has_bounds=True)
        .filter(is_kept)
        .with_columns(min_gap=pl.lit(gap, pl.Int64), lookahead=pl.lit(lookahead, pl.Int64))
        for rows, is_kept in [
            (ranked, pl.col("dataset") == OVERALL),
            (runs, pl.col("dataset") != OVERALL),
        ]
        for (gap, lookahead), point in rows.group_by("min_gap", "lookahead")
    ]
    labels = dict(runs["dataset", "label"].unique().rows())
    return (
        pl.concat(leads)
        .rename(_LEADS)
        .select(pl.col("dataset").replace(labels), *_POINT, *_LEADS.values())
    )


def _result(means: pl.DataFrame, datasets: str) -> str:
    """Speak of the best under the first gap, at the shortest lookahead and at the longest."""
    means = means.filter(min_gap=means["min_gap"][0]).drop_nulls("share")
    if means.is_empty():
        return "No algorithm has a share on every feed, a slot at a time."
    first, last = (
        means.sort(order, -pl.col("share"), maintain_order=True).row(0, named=True)
        for order in (pl.col("lookahead"), -pl.col("lookahead"))
    )
    lead = captions.points(first["lead"]) + " points"
    ends = [captions.points(first[end]) for end in ("lead_low", "lead_high")]
    lead += "" if first["lead_low"] is None else f" (95% interval {' to '.join(ends)})"
    return captions.joined(
        f"With a lookahead of {first['lookahead']} and min_gap={first['min_gap']}, "
        f"{first['algorithm']} does best over {datasets}, with {shown_share(first['share'])} of "
        f"the whole feed's optimum, and {shown_share(first['lowest'])} on its worst dataset.",
        "" if first["lead"] is None else f"It leads {_BASELINE} by {lead}.",
        f"With {last['lookahead']}, the best is {last['algorithm']}, with "
        f"{shown_share(last['share'])}."
        if last["lookahead"] > first["lookahead"]
        else "",
    )


def _basis(runs: pl.DataFrame, ranked: pl.DataFrame) -> str:
    """Name the datasets of the means, their rates and rules, and those that never count."""
    others = runs.join(in_the_means(runs), "dataset", "anti", maintain_order="left")
    names, apart = (listed([*dict.fromkeys(each["label"])]) for each in (ranked, others))
    conditions = re.sub(
        r", min_gap=\d+", "", ranked["settings"].sort()[-1]
    )  # each table has its own
    return captions.joined(f"Over {names}, with {conditions}.", apart and f"Kept apart: {apart}.")


def _table(means: pl.DataFrame, datasets: str, basis: str) -> Table:
    gap, lookaheads = means["min_gap"][0], means["lookahead"].unique(maintain_order=True)
    lines = [
        [name, *(share_cell(Estimate(*cell)) for cell in own.select(SHARES).rows())]
        for (name,), own in means.group_by("algorithm", maintain_order=True)
    ]
    return Table(
        f"online-gap-{gap}",
        f"The share of the whole feed's optimum with min_gap={gap}, a slot at a time, over "
        f"{datasets}, with its 95% interval. The figure's data file has each dataset, and the "
        f"leads over {_BASELINE}.",
        ["Algorithm", *(f"Lookahead {each}" for each in lookaheads)],
        lines,
        note=f"Under min_gap={gap}. {basis}",
    )


def _plot(canvas: "Canvas", rows: pl.DataFrame, looks: "Looks", note: str) -> None:
    """Draw a panel for each gap, without `online`, which would flatten the others."""
    from feedads.study.reporting.labels import legend
    from feedads.study.reporting.plots import PERCENT, draw_lines

    lookaheads, gaps = (rows[name].unique().sort() for name in ("lookahead", "min_gap"))
    means = rows.with_columns(value=pl.col("lookahead").rank("dense") - 1.0)
    means = means.filter(dataset=OVERALL).rename(whole_feed.AS_LINES)
    means = means.filter(pl.col("mean").count().over("algorithm") > 0)
    means = drawn(means, ["refined", LEARNED, _BASELINE]).sort("algorithm")
    (panels,) = canvas.subplots(1, len(gaps), sharey=True, squeeze=False)
    for axes, gap in zip(panels, gaps, strict=True):
        draw_lines(axes, means.filter(min_gap=gap), looks, False, True)
        axes.set_title(f"min_gap={gap}", fontsize="medium", fontweight="normal")
        axes.set_xticks(range(len(lookaheads)), lookaheads.cast(pl.String))
        axes.set(xlabel="Lookahead, in slots", xlim=(-0.4, len(lookaheads) - 0.6))
    panels[0].set_ylabel("\n".join(["Share of the whole feed's optimum", note.strip()]).strip())
    panels[0].yaxis.set_major_formatter(PERCENT)
    legend(panels[0])


EXPERIMENT = Experiment(
    Online, ONLINE, run_online, online_figure, joins_datasets=True, also_runs=(LEARNED,)
)

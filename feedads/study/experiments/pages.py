"""What an algorithm loses when it gets the feed a page at a time, with the later slots hidden."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from feedads.algorithms.registry import ALGORITHMS
from feedads.files.wording import listed
from feedads.model.scalars import whole_number
from feedads.runtime.forks import needs_polars
from feedads.runtime.numbers import counted, shown_share
from feedads.study.experiments.experiment import (
    Experiment,
    Names,
    OfAlgorithms,
    drawn,
    names_in,
)
from feedads.study.experiments.pages_of_one import against_online
from feedads.study.experiments.yardstick import Runs, as_yardstick, bound_in, write_with_shares
from feedads.study.reporting import captions
from feedads.study.reporting.captions import IS_REFUSED
from feedads.study.reporting.evidence import dataset_label
from feedads.study.reporting.table import Table
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import ORIGIN, Datasets, Stored
from feedads.study.running.grid import Result, row_of
from feedads.study.running.trial import Trial
from feedads.study.sections import Count, Counts, Feeds
from feedads.study.store import FAILED, KEY, MAIN, REFUSED
from feedads.study.tabulating.intervals import Estimate, estimates
from feedads.study.tabulating.shares import OVERALL, SHARE, in_the_means, summary_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

    from feedads.charts.style import Looks
    from feedads.study.reporting.figures import Figure

# A row is a run on the top `n_slots` of an instance, in pages of `value` items. `alone` says that
# an algorithm which could plan for later pages did not. The bound is that of the whole `n_slots`.
BY_PAGE_SIZE = "page-size"
PAGES = pl.Schema(
    KEY
    | ORIGIN
    | dict.fromkeys(["settings", "status", "message"], pl.String)
    | dict.fromkeys(["n_slots", "min_gap", "ads"], pl.Int64)
    | {"alone": pl.Boolean, "reward": pl.Float64, "objective": pl.Float64}
    | {"upper_bound": pl.Float64, "proven": pl.Boolean, "share": pl.Float64}
)


class Pages(OfAlgorithms):
    family: Names = None
    seeds: Feeds = 20
    n_slots: Count = 60
    leave_out: list[str] = ["optimal"]
    sizes: Counts = [1, 5, 10, 20, 60]
    min_gaps: Counts = [1, 3]


@needs_polars
def run_pages(
    out: Path,
    setup: Setup,
    *,
    instances: Mapping[str, Mapping[int, Path]],
    seeds: int,
    n_slots: int,
    sizes: Sequence[int],
    min_gaps: Sequence[int],
    family: str | Sequence[str] | None = None,
    constants: Mapping[str, Any] | None = None,
) -> None:
    """Run each algorithm in pages of each of the `sizes`, under each of the `min_gaps`.

    A feed is the top `n_slots` of an instance file. Those are given by dataset and seed, and the
    first `seeds` of each dataset are used. `family` names the datasets, if not all. A synthetic one
    that has no files is drawn with the `constants`.

    The sizes replace any page_size of the setup, and a gap below its min_gap is raised to that. An
    algorithm that plans for later pages also runs with each page solved alone.

    The file `out` has a row for each run, with its share of the bound that `optimal` proves for
    the whole feed. With no seeds or no algorithms it has no rows.
    """
    n_slots = whole_number("n_slots", n_slots, 1)
    datasets = Datasets(instances, constants or {}).sized(n_slots=n_slots)
    names = names_in([*instances] if family is None else family) if setup.algorithms else ()
    runs, planned = Runs(), []
    for feed in (feed for name in names for feed in datasets.tops(name, seeds)):
        usual = setup._trials(feed.recipe, feed.seed, feed.per_edge)
        whole = replace(usual[0].settings, page_size=None)
        about = feed.origin | {"experiment": BY_PAGE_SIZE, "seed": feed.seed}
        about |= {"n_slots": feed.n_slots, "settings": replace(usual[0], settings=whole).described}
        for gap in dict.fromkeys(max(gap, whole.min_gap) for gap in min_gaps):
            spaced = [replace(each, settings=replace(whole, min_gap=gap)) for each in usual]
            yardstick = runs.add(as_yardstick(spaced[0]))
            for place, trial in (
                each for one in spaced for each in _paged(one, sizes, feed.n_slots)
            ):
                columns = about | place | {"algorithm": trial.name, "min_gap": gap}
                planned.append((columns, runs.add(trial), yardstick, gap > whole.min_gap))
    results = runs.results(setup)
    rows = [
        _row(results[run], adds_a_rule) | columns | bound_in(results[yardstick])
        for columns, run, yardstick, adds_a_rule in planned
    ]
    write_with_shares(pl.DataFrame(rows, PAGES), out)


def _paged(
    trial: Trial, sizes: Sequence[int], n_slots: int
) -> Iterator[tuple[dict[str, Any], Trial]]:
    """Pages change nothing for an online algorithm, and a single page leaves nothing to plan."""
    entry = None if trial.is_own else ALGORITHMS[trial.spec]
    for alone, size in product((False, True) if entry and entry.proves else (False,), sizes):
        paged = trial
        if not entry or (size < n_slots and not entry.is_online):
            settings = replace(trial.settings, page_size=size)
            paged = replace(trial, settings=settings, pages_alone=alone, pages_optimal=True)
        yield {"alone": alone, "value": size}, paged


def _row(result: Result, adds_a_rule: bool) -> dict[str, Any]:
    """A user's algorithm declares no rules, so it may turn down or break one that is added here."""
    row = row_of(result)
    is_refusal = row["status"] == FAILED and row["message"].startswith("InputError")
    return row | {"status": REFUSED} if adds_a_rule and is_refusal else row


_POINT = ["min_gap", "page_size", "algorithm"]
_SHARES = ["share", "share_low", "share_high"]
_USUAL_SIZE = 5  # the sentence of result speaks of the size that is nearest to this
_NUDGE_POINTS = 6.0  # with more, a marker would seem to belong to the next size


def pages_figure(stored: pl.DataFrame) -> "Figure":
    from feedads.charts.style import ALONE
    from feedads.study.reporting.figures import Figure

    datasets = stored.select("dataset", "source", "source_rows").unique().rows()
    labels = {name: dataset_label(name, *origin) for name, *origin in datasets}
    runs = stored.with_columns(
        pl.col("algorithm") + pl.when("alone").then(pl.lit(ALONE)).otherwise(pl.lit("")),
        page_size=pl.col("value").cast(pl.Int64),
        label=pl.col("dataset").replace(labels),
        experiment=pl.lit(MAIN),  # these three let them be ranked as the main runs are
        log_reward=pl.col("reward").log(),
        **{SHARE: pl.col("share")},
    )
    rows = pl.concat([_overall(runs), _by_dataset(runs)], how="diagonal")
    counted_runs = in_the_means(runs)
    note = " (includes stand-in data)" if "stand-in" in counted_runs["source"] else ""
    sentences, tables = [], []
    for (gap,), spaced in runs.group_by("min_gap", maintain_order=True):
        sentence, verdicts = against_online(spaced.filter(page_size=1), gap)
        sentences.append(sentence)
        tables += [*_table(rows.filter(min_gap=gap), max(runs["n_slots"])), *verdicts]
    return Figure(
        "share-by-page-size",
        "A page at a time",
        "The share of the whole feed's optimum",
        captions.joined(_caption(stored, counted_runs), *sentences),
        rows,
        _plot,
        {"note": note},
        _result(rows, counted_runs["label"].unique().to_list(), note),
        tables,
    )


def _overall(runs: pl.DataFrame) -> pl.DataFrame:
    """Return the means over the datasets, and the `lowest` dataset's. None lacks a feed."""
    ranked = [
        summary_table(point).with_columns(min_gap=gap, page_size=size)
        for (gap, size), point in runs.group_by("min_gap", "page_size")
    ]
    shares = pl.when("whole").then(pl.col(*_SHARES, "lowest"))
    seeds = in_the_means(runs)["seed"].n_unique()
    points = runs.select(_POINT).unique(maintain_order=True)
    return (
        points.join(pl.concat(ranked), _POINT, maintain_order="left")
        .with_columns(shares, dataset=pl.lit(OVERALL), seeds=pl.lit(seeds, pl.UInt32))
        .select("dataset", "source", *_POINT, "seeds", *_SHARES, "lowest")
        .cast({"min_gap": pl.Int64, "page_size": pl.Int64})
    )


def _by_dataset(runs: pl.DataFrame) -> pl.DataFrame:
    """A feed on which nothing can be earned has no share, and is not counted."""
    keys, share = ["label", "source", *_POINT], pl.col("share")
    is_whole = (share.is_not_null() | pl.col("upper_bound").eq_missing(0)).all()
    counts = runs.group_by(keys, maintain_order=True).agg(seeds=share.count(), whole=is_whole)
    ends = estimates(runs, "share", keys, 1).select(Estimate._fields)
    return (
        counts.hstack(ends.rename(dict(zip(Estimate._fields, _SHARES, strict=True))))
        .with_columns(pl.when("whole").then(pl.col(_SHARES)))
        .drop("whole")
        .rename({"label": "dataset"})
    )


def _caption(runs: pl.DataFrame, counted_runs: pl.DataFrame) -> str:
    seeds = counted_runs["seed"].n_unique()
    names = counted_runs["label"].unique(maintain_order=True).to_list()
    refusals = [
        captions.naming(f"With min_gap={gap}, left out for not honouring the rules: {{}}.", refused)
        for (gap,), refused in runs.filter(IS_REFUSED).group_by("min_gap", maintain_order=True)
    ]
    return captions.joined(
        f"A feed is the top {captions.size(runs['n_slots'], 'slot')} of an instance, with "
        f"{counted_runs.sort('settings')['settings'][-1]}. Means over {counted(seeds, 'seed')} of "
        f"{listed(names)}, with 95% intervals.",
        captions.if_rough(seeds),
        "An algorithm sees one page and whether it is the last, and the rules carry over. Only "
        "refined and optimal plan for later pages, and they are also shown without that. The "
        "others solve each page alone, which changes nothing for an online algorithm. A share is "
        "of the optimum that is proven with all those slots in view.",
        captions.if_of_the_objective(runs),
        *refusals,
        captions.if_unanswered(runs),
        captions.if_unproven(runs),
        "Markers are nudged sideways. The data file has each algorithm on each dataset.",
    )


def _leader(rows: pl.DataFrame) -> str | None:
    """Speak of the default algorithm, or else of the one that does best."""
    means = (
        rows.filter(dataset=OVERALL)
        .drop_nulls("share")
        .group_by("algorithm", maintain_order=True)
        .agg(pl.mean("share"))
    )
    order = pl.col("algorithm") == "refined", "share"
    return next(iter(means.sort(order, descending=True, maintain_order=True)["algorithm"]), None)


def _result(rows: pl.DataFrame, in_the_mean: list[str], note: str) -> str:
    """Speak of the first gap, and of the worst dataset under it."""
    from feedads.charts.style import ALONE

    if (name := _leader(rows)) is None:
        return "No algorithm has a share on every feed in pages."
    rows = rows.drop_nulls("share")
    sizes = rows.filter(dataset=OVERALL, algorithm=name)["page_size"]
    size = min(sizes, key=lambda size: abs(size - _USUAL_SIZE))
    own = rows.filter(algorithm=name, page_size=size)
    mean = own.filter(dataset=OVERALL).row(0, named=True)
    alone = rows.filter(
        dataset=OVERALL, algorithm=name + ALONE, page_size=size, min_gap=mean["min_gap"]
    )
    against = "".join(f", against {shown_share(s)} with each page alone" for s in alone["share"])
    points = own.filter(pl.col("dataset").is_in(in_the_mean), min_gap=mean["min_gap"])
    worst = points.sort("share", maintain_order=True).row(0, named=True)
    return captions.joined(
        f"In pages of {size}, the share of the whole feed's optimum that {name} earns over the "
        f"datasets{note} is {shown_share(mean['share'])}{against}.",
        f"The worst of them is {worst['dataset']}, with {shown_share(worst['share'])} at "
        f"min_gap={worst['min_gap']}."
        if shown_share(worst["share"]) != shown_share(mean["share"])
        else "",
    )


def _table(rows: pl.DataFrame, n_slots: int) -> Iterator[Table]:
    if (name := _leader(rows)) is None:
        return
    own, gap = (
        rows.filter(algorithm=name).sort("page_size", maintain_order=True),
        rows["min_gap"][0],
    )
    # A page that holds the whole feed would take room to say little.
    own = own.filter((pl.col("page_size") < n_slots) | (pl.col("page_size") == pl.min("page_size")))
    lines = [
        [dataset, *map(shown_share, line["share"])]
        for (dataset,), line in own.group_by("dataset", maintain_order=True)
    ]
    yield Table(
        f"pages-gap-{gap}",
        f"The share of the whole feed's optimum that {name} earns with min_gap={gap}. The "
        "figure's data file has the intervals.",
        ["Dataset", *(f"Pages of {size}" for size in own["page_size"].unique(maintain_order=True))],
        [*lines[1:], lines[0]],
    )


def _plot(canvas: "Canvas", rows: pl.DataFrame, looks: "Looks", note: str) -> None:
    """Draw a column for each gap, with the mean of the datasets above the worst one."""
    from feedads.charts.style import ALONE
    from feedads.study.reporting.labels import legend
    from feedads.study.reporting.plots import PERCENT, draw_lines

    canvas.set_figheight(3.6)
    means = rows.filter(dataset=OVERALL).rename(
        {"page_size": "value", "share": "mean", "share_low": "low", "share_high": "high"}
    )
    means = means.filter(pl.col("mean").count().over("algorithm") > 0)
    means = drawn(means, ["refined", "refined" + ALONE, "forward-greedy"])
    looks = looks | {name: look | {"mfc": "white"} for name, look in looks.items() if ALONE in name}
    panels = {"Mean of the datasets": means, "The worst dataset": means.with_columns(mean="lowest")}
    gaps = rows["min_gap"].unique(maintain_order=True)
    grid = canvas.subplots(2, len(gaps), sharex=True, sharey="row", squeeze=False)
    for line, (label, points) in zip(grid, panels.items(), strict=True):
        for axes, gap in zip(line, gaps, strict=True):
            if points.height:
                lines, whiskers = points.filter(min_gap=gap), "worst" not in label
                draw_lines(axes, lines, looks, True, whiskers, _NUDGE_POINTS)
            axes.margins(x=0.12)
        line[0].set_ylabel(label)
        line[0].yaxis.set_major_formatter(PERCENT)
    for top, bottom, gap in zip(grid[0], grid[-1], gaps, strict=True):
        top.set_title(f"min_gap={gap}", fontsize="medium", fontweight="normal")
        bottom.set_xlabel("Items on a page")
    canvas.align_ylabels()
    canvas.supylabel(f"Share of the whole feed's optimum{note}", fontsize="medium", y=0.55)
    legend(grid[-1, 0])


def _run(
    out: Path, setup: Setup, *, stored: Stored, constants: Mapping[str, Any], **keys: Any
) -> None:
    run_pages(
        out, setup, instances=stored, n_slots=constants["n_slots"], constants=constants, **keys
    )


EXPERIMENT = Experiment(Pages, PAGES, _run, pages_figure, joins_datasets=True)

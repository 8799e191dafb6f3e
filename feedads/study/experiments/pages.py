"""What an algorithm loses when it gets the feed a page at a time, with the later slots hidden."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from feedads.algorithms.registry import ALGORITHMS
from feedads.model.scalars import whole_number
from feedads.runtime.forks import needs_polars
from feedads.runtime.numbers import shown_share
from feedads.study.experiments import whole_feed
from feedads.study.experiments.experiment import Experiment, Names, OfAlgorithms, drawn, names_in
from feedads.study.experiments.whole_feed import under_each_gap
from feedads.study.experiments.yardstick import Runs, as_yardstick, bound_in, write_with_shares
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import Datasets, Stored
from feedads.study.running.trial import Trial
from feedads.study.sections import Count, Counts, Feeds
from feedads.study.tabulating.shares import OVERALL, in_the_means

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

    from feedads.charts.style import Looks
    from feedads.study.reporting.figures import Figure

# A run is in pages of `value` items. `alone` says that it could plan for later ones, and did not.
BY_PAGE_SIZE = "page-size"
PAGES = pl.Schema(whole_feed.ON_THE_TOP | {"alone": pl.Boolean})


class Pages(OfAlgorithms):
    family: Names = None
    seeds: Feeds = 20
    n_slots: Count = 60
    leave_out: list[str] = ["optimal"]
    sizes: Counts = [5, 10, 20]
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
        for spaced in under_each_gap(setup, feed, min_gaps):
            yardstick = runs.add(as_yardstick(spaced.trials[0]))
            for whole in spaced.trials:
                for place, trial in _paged(whole, sizes, feed.n_slots):
                    place |= {"experiment": BY_PAGE_SIZE, "algorithm": trial.name}
                    planned.append((spaced, place, runs.add(trial), yardstick))
    results = runs.results(setup)
    rows = [
        spaced.row(results[run]) | place | bound_in(results[yardstick])
        for spaced, place, run, yardstick in planned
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


_PROTOCOL = (
    "An algorithm sees one page and whether it is the last, and the rules carry over. Only refined "
    "and optimal plan for later pages, and they are also shown without that. The others solve each "
    "page alone, which changes nothing for an online algorithm."
)
_USUAL_SIZE = 5  # the sentence of result speaks of the size that is nearest to this
_NUDGE_POINTS = 6.0  # with more, a marker would seem to belong to the next size


def pages_figure(stored: pl.DataFrame) -> "Figure":
    from feedads.charts.style import ALONE
    from feedads.study.reporting.figures import Figure

    runs = whole_feed.as_main_runs(stored).with_columns(page_size=pl.col("value").cast(pl.Int64))
    counted_runs = in_the_means(runs)
    caption = whole_feed.caption(runs, counted_runs, _PROTOCOL)
    runs = runs.with_columns(
        pl.col("algorithm") + pl.when("alone").then(pl.lit(ALONE)).otherwise(pl.lit(""))
    )
    means = [whole_feed.overall(runs, "page_size"), whole_feed.by_dataset(runs, "page_size")]
    rows, note = pl.concat(means, how="diagonal"), whole_feed.if_stand_ins(counted_runs)
    tables = [
        table
        for spaced in rows.partition_by("min_gap")
        for table in _table(spaced, max(runs["n_slots"]))
    ]
    return Figure(
        "share-by-page-size",
        "A page at a time",
        "The share of the whole feed's optimum",
        caption,
        rows,
        _plot,
        {"note": note},
        _result(rows, counted_runs["label"].unique().to_list(), note),
        tables,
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
    means = rows.filter(dataset=OVERALL).rename({"page_size": "value"} | whole_feed.AS_LINES)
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

"""How the algorithms rank under quit curves that were measured on real readers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from feedads.files.wording import listed
from feedads.runtime.numbers import counted, shown_share
from feedads.study.curves import CURVES, read_curve
from feedads.study.experiments.experiment import Experiment, OfAlgorithms, names_in
from feedads.study.experiments.yardstick import Runs, as_yardstick, bound_in, write_with_shares
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table, share_cell
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import ORIGIN, Datasets, Stored
from feedads.study.running.grid import row_of
from feedads.study.sections import Count, Feeds
from feedads.study.store import KEY
from feedads.study.tabulating.intervals import Estimate, estimate_within

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

    from feedads.charts.style import Looks
    from feedads.study.reporting.figures import Figure

# A row is a run on the top `n_slots` of an instance, for the `readers` of a curve or of the STUDY.
STUDY = "the study's"
REAL_READERS = pl.Schema(
    KEY
    | ORIGIN
    | dict.fromkeys(["readers", "settings", "status", "message"], pl.String)
    | dict.fromkeys(["n_slots", "ads"], pl.Int64)
    | dict.fromkeys(["reward", "objective", "upper_bound", "share"], pl.Float64)
    | {"proven": pl.Boolean}
)

_SHARES = ["share", "share_low", "share_high"]
_COLUMNS = pl.Schema(
    {"algorithm": pl.String, "readers": pl.String, "seeds": pl.Int64}
    | dict.fromkeys([*_SHARES, "worst_share"], pl.Float64)
    | {"worst_seed": pl.Int64}
)
_LOOKS = [("#555555", "o"), ("#EE7733", "s"), ("#0077BB", "^")]


class RealReaders(OfAlgorithms):
    seeds: Feeds = 20
    n_slots: Count = 60


def run_real_readers(
    out: Path,
    setup: Setup,
    *,
    family: str | Sequence[str],
    seeds: int,
    constants: Mapping[str, Any],
    stored: Stored | None = None,
) -> None:
    """Run each algorithm under the setup's rates, and under each of the measured CURVES.

    A feed is the top n_slots, as in `constants`, of one of the first `seeds` instances of the
    `family`. A synthetic one that is not `stored` is drawn. The setup's q_ad, if it sets one, holds
    for all the readers. The file `out` has a row for each run, with its share of the proven bound.
    """
    rates = {STUDY: setup.q} | {name: read_curve(name) for name in CURVES}
    datasets, runs, planned = Datasets(stored or {}, constants), Runs(), []
    for name in names_in(family) if setup.algorithms else ():
        for feed in datasets.tops(name, seeds):
            usual = setup._trials(feed.recipe, feed.seed, feed.per_edge, feed.past)
            for readers, q in rates.items():
                trials = [replace(trial, q=q) for trial in usual]
                about = feed.origin | {"experiment": "real-readers", "readers": readers}
                about |= {"seed": feed.seed, "n_slots": feed.n_slots}
                about["settings"] = trials[0].described
                yardstick = runs.add(as_yardstick(trials[0]))
                planned += [(about | {"algorithm": t.name}, runs.add(t), yardstick) for t in trials]
    results = runs.results(setup)
    rows = [about | row_of(results[run]) | bound_in(results[best]) for about, run, best in planned]
    write_with_shares(pl.DataFrame(rows, REAL_READERS), out)


def real_readers_figure(runs: pl.DataFrame) -> "Figure":
    from feedads.study.reporting.figures import Figure

    rows, label = _summary(runs), captions.label(runs)
    return Figure(
        "share-by-readers",
        "Real readers",
        f"The share of the optimum on {label}",
        _caption(runs),
        rows,
        _plot,
        {"label": label},
        _result(label, rows),
        [_table(label, rows)],
    )


def _summary(runs: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each algorithm and kind of readers, from the best algorithm down.

    One that lacks a feed is left empty. A feed on which nothing can be earned is not counted.
    """
    rows = []
    for (name, readers), feeds in runs.group_by("algorithm", "readers", maintain_order=True):
        earning = feeds.filter(pl.col("upper_bound").ne_missing(0))
        row: dict[str, Any] = {"algorithm": name, "readers": readers, "seeds": earning.height}
        if (shares := earning["share"].to_list()) and None not in shares:
            row |= dict(zip(_SHARES, estimate_within(shares, 1), strict=True))
            row["worst_share"], row["worst_seed"] = min(earning.select("share", "seed").rows())
        rows.append(row)
    mean = pl.mean("share").over("algorithm")
    return pl.DataFrame(rows, _COLUMNS).sort(
        mean, descending=True, nulls_last=True, maintain_order=True
    )


def _caption(runs: pl.DataFrame) -> str:
    seeds = runs["seed"].n_unique()
    rates = runs.unique("readers", keep="first", maintain_order=True).select("readers", "settings")
    return captions.joined(
        f"The top {captions.size(runs['n_slots'], 'slot')} of {counted(seeds, 'instance')}. A "
        "filled marker is the mean, with its 95% interval, and a hollow one is the worst run.",
        captions.if_rough(seeds),
        "Each algorithm is told its readers' rates, and its share is of the optimum that is proven "
        f"under them: {'; '.join(f'{name} readers have {text}' for name, text in rates.rows())}.",
        "The curves are fitted to the page views of a shop (KDD Cup 2000) and of the 1998 World "
        "Cup site. Neither is a feed, and neither has ads, so the ads' rate is an assumption.",
        captions.on_the_shares(runs),
    )


def _result(label: str, rows: pl.DataFrame) -> str:
    """Speak of the best algorithm but for `optimal`, and of the two that real readers cost most."""
    rows = rows.filter(~pl.col("share").has_nulls().over("algorithm"))
    others = rows.filter(pl.col("algorithm") != "optimal")
    if (rows := others if others.height else rows).is_empty():
        return f"On {label}, no algorithm has a share under all the readers."
    usual = pl.col("share").filter(readers=STUDY).first().over("algorithm")
    real = rows.with_columns(usual=usual).filter(pl.col("readers") != STUDY)
    best = real.filter(algorithm=real["algorithm"][0])
    lowest = real.sort(pl.col("share") - pl.col("usual"), maintain_order=True)
    falls = [
        f"{row['algorithm']} from {row['usual']:.0%} to {row['share']:.0%} ({row['readers']})"
        for row in lowest.unique("algorithm", keep="first", maintain_order=True).head(2).to_dicts()
        if round(row["share"], 2) < round(row["usual"], 2)
    ]
    return captions.joined(
        f"On {label}, in feeds of only the top slots, {best['algorithm'][0]} earns "
        f"{captions.span(best['share'], shown_share)} of the optimum under quit curves of real "
        "readers, with an assumed rate for ads.",
        f"Against the study's rate, those take {listed(falls)}." if falls else "",
    )


def _table(label: str, rows: pl.DataFrame) -> Table:
    def cell(row: dict[str, Any]) -> str:
        mean, worst = share_cell(Estimate(*map(row.get, _SHARES))), shown_share(row["worst_share"])
        return mean if worst in ("-", "100%") else f"{mean}\n{worst} ({row['worst_seed']})"

    lines = [
        [name, *map(cell, own.to_dicts())]
        for (name,), own in rows.group_by("algorithm", maintain_order=True)
    ]
    caption = (
        f"The share of the optimum on {label} by its readers, with the 95% interval, and the worst "
        "run with its seed. Under a measured curve, the ads' rate is assumed."
    )
    return Table("real-readers", caption, ["Algorithm", "The study's", *CURVES], lines)


def _plot(canvas: "Canvas", rows: pl.DataFrame, _: "Looks", label: str) -> None:
    from feedads.study.reporting.labels import fit_rows, legend, name_of
    from feedads.study.reporting.plots import PERCENT

    names = [name_of(name) for name in rows["algorithm"].unique(maintain_order=True)]
    fit_rows(canvas, names, 1.1, least_lines=2)
    axes = canvas.add_subplot(xlabel=f"Share of the optimum\non {label}")
    kinds = rows.partition_by("readers")
    for index, (own, (color, marker)) in enumerate(zip(kinds, cycle(_LOOKS))):
        y, readers = np.arange(len(names)) + 0.27 * (index - 1), own["readers"][0]
        mean, low, high, worst = own.select(*_SHARES, "worst_share").to_numpy().T
        text = f"{readers} rate" if readers == STUDY else f"{readers} (q_ad assumed)"
        axes.hlines(y, low, high, color=color, linewidth=0.8)
        axes.plot(worst, y, marker, color=color, mfc="white", markersize=2.5)
        axes.plot(mean, y, marker, color=color, label=text)
    axes.set_yticks(range(len(names)), names)
    axes.set_yticks(np.arange(len(names)) + 0.5, minor=True)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(False, axis="y")
    axes.grid(True, axis="y", which="minor")
    axes.xaxis.set_major_formatter(PERCENT)
    legend(axes)


EXPERIMENT = Experiment(RealReaders, REAL_READERS, run_real_readers, real_readers_figure)

"""How much of the reward is paid under VCG, as bidders are added."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from feedads.files.wording import listed
from feedads.model.arrays import Ints
from feedads.model.instance import Instance
from feedads.model.scalars import whole_number
from feedads.model.settings import Settings
from feedads.runtime.forks import needs_polars
from feedads.runtime.numbers import counted, shown
from feedads.study.experiments.experiment import Experiment, OnDatasets, names_in
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table, percent_cell
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import ORIGIN, Datasets, Sample, Stored
from feedads.study.running.grid import row_of, run_untimed, warn_of_marked
from feedads.study.running.trial import Drawn, instance_of
from feedads.study.sections import Amount, Count, Counts, Feeds, Grid
from feedads.study.store import ANSWERED, write_results
from feedads.study.tabulating.intervals import Estimate, estimate_ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

    from feedads.charts.style import Looks
    from feedads.study.reporting.figures import Figure

# A row is a run with `value` bidders. `unused` names the study's settings that did not apply.
# `bid_sigma` is empty unless it takes the place of the study's.
BY_BIDDERS = "bidders"
PAYMENTS = pl.Schema(
    ORIGIN
    | dict.fromkeys(["experiment", "settings", "unused", "algorithm"], pl.String)
    | dict.fromkeys(["status", "message"], pl.String)
    | dict.fromkeys(["seed", "n_slots", "max_ads", "ads"], pl.Int64)
    | dict.fromkeys(
        ["value", "reward", "objective", "payments", "lie_gain", "bid_sigma"], pl.Float64
    )
)


class Payments(OnDatasets):
    seeds: Feeds = 60
    n_slots: Count = 20
    bidders: Counts = [1, 2, 5, 10, 20, 50]
    caps: Grid[Count] = [5, 1]
    bid_sigmas: Grid[Amount] = [0.0, 2.0]


# A bidder could bid past a floor and pay less, or shade its bid to win on a cheaper page.
_UNTRUTHFUL = ("floor", "page_size", "lookahead")
_WITH_BID_SIGMA = ("bids", "sparse-bids")


@needs_polars
def run_payments(
    out: Path,
    setup: Setup,
    *,
    family: str | Sequence[str],
    seeds: int,
    constants: Mapping[str, Any],
    bidders: Sequence[int],
    caps: Sequence[int],
    bid_sigmas: Sequence[float] = (),
    stored: Stored | None = None,
) -> None:
    """Run `refined` with VCG payments for each number of `bidders`, and again under each cap.

    Feed s is `synthetic_instance(family, seed=s, **constants)`, or a feed of that size from one of
    the `stored` datasets, with the most bidders, of which fewer are its first ones. A bidder is an
    ad, or an advertiser if there are any. A feed sits out a number that it cannot supply. A family
    that has a bid_sigma also runs at each of the `bid_sigmas`, with the most bidders.

    The setup's algorithms, floor and page_size are not used. The file `out` has a row for each run,
    and none if there are no seeds.
    """
    counts = sorted(whole_number("A number of bidders", count, 1) for count in bidders)
    used, unused = setup._without(_UNTRUTHFUL)
    used = replace(used, algorithms={"refined": "refined"})
    limits = [*dict.fromkeys([Settings(**used.settings).max_ads, *sorted(caps, reverse=True)])]
    rows, trials = [], []
    for name in names_in(family):
        for sigma in (None, *(bid_sigmas if name in _WITH_BID_SIGMA else ())):
            changes = {"n_ads": counts[-1]} | ({} if sigma is None else {"bid_sigma": sigma})
            feeds = Datasets(stored or {}, {**constants, **changes}).samples(name, range(seeds))
            for feed, count in _supplied(feeds, counts if sigma is None else counts[-1:]):
                recipe = Drawn(_first_bidders, (("feed", feed.recipe), ("count", count)))
                (trial,) = used._trials(recipe, feed.seed, feed.per_edge)
                about = feed.origin | {"seed": feed.seed, "n_slots": feed.n_slots}
                about |= {"experiment": BY_BIDDERS, "value": count, "bid_sigma": sigma}
                about |= {"algorithm": trial.name, "settings": trial.described, "unused": unused}
                for cap in limits if sigma is None else limits[:1]:
                    rows.append(about | {"max_ads": cap})
                    settings = replace(trial.settings, max_ads=cap, payments="vcg")
                    trials.append(replace(trial, settings=settings))
    results = run_untimed(trials, setup.time_limit, setup.scheduler)
    runs = [row | row_of(result) for row, result in zip(rows, results, strict=True)]
    write_results(table := pl.DataFrame(runs, PAYMENTS), out)
    warn_of_marked(table)


def _supplied(feeds: list[Sample], counts: list[int]) -> list[tuple[Sample, int]]:
    """A number of bidders that no feed has is lowered to the most that one has."""
    has = [len(set(_bidder_of_each_ad(feed.recipe.draw()))) for feed in feeds]
    lowered = dict.fromkeys(min(count, max(has, default=0)) for count in counts)
    pairs = product(zip(feeds, has, strict=True), lowered)
    return [(feed, count) for (feed, most), count in pairs if 0 < count <= most]


def _bidder_of_each_ad(instance: Instance) -> Ints:
    """Bidders count from 0, in the order of their first ads."""
    firsts = instance._feed.advertiser
    return np.unique(firsts, return_inverse=True)[1] if len(firsts) else np.arange(instance.n_ads)


def _first_bidders(feed: Drawn, count: int) -> Instance:
    whole = feed.draw()
    is_kept = _bidder_of_each_ad(whole)[whole.edge_ads] < count
    return instance_of(whole.to_frame().filter(is_kept), whole.n_slots)


_SHARES = ["share", "share_low", "share_high"]
_MEANS = ["ads", "reward", "payments"]
_COLUMNS = pl.Schema(
    dict.fromkeys(["max_ads", "bidders", "seeds"], pl.Int64)
    | dict.fromkeys([*_MEANS, *_SHARES, "bid_sigma"], pl.Float64)
)


def payments_figure(runs: pl.DataFrame) -> "Figure":
    from feedads.study.reporting.figures import Figure

    rows, label = _summary(runs), captions.label(runs)
    return Figure(
        "payments-by-bidders",
        "What the bidders pay",
        f"Payments as a share of the reward on {label}",
        _caption(runs, rows),
        rows,
        _plot,
        {"label": label},
        _result(label, rows),
        [_table(label, rows)],
    )


def _summary(runs: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each point. One that lacks an answer is left empty."""
    rows = []
    for (cap, bidders, sigma), feeds in runs.group_by(
        "max_ads", "value", "bid_sigma", maintain_order=True
    ):
        row: dict[str, Any] = {"max_ads": cap, "bidders": int(bidders), "bid_sigma": sigma}
        row["seeds"] = feeds.height
        if feeds.select(ANSWERED.all()).item():
            share = estimate_ratio(feeds["payments"], feeds["reward"])
            row |= feeds.select(_MEANS).mean().row(0, named=True)
            row |= dict(zip(_SHARES, share, strict=True))
        rows.append(row)
    return pl.DataFrame(rows, _COLUMNS)


def _curves(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    usual = rows.filter(pl.col("bid_sigma").is_null())
    return {
        "no cap" if cap is None else f"at most {counted(cap, 'ad')}": curve
        for (cap,), curve in usual.group_by("max_ads", maintain_order=True)
    }


def _caption(runs: pl.DataFrame, rows: pl.DataFrame) -> str:
    first, seeds = runs.row(0, named=True), runs["seed"].n_unique()
    earning = runs.filter(pl.col("reward") > 0, pl.col("bid_sigma").is_null())
    gains = earning.select(gain=pl.col("lie_gain") / pl.col("reward"))
    varied = [
        f"With a bid_sigma of {row['bid_sigma']:g}, {counted(row['bidders'], 'bidder')} pay "
        f"{row['share']:.1%}{captions.interval(row['share_low'], row['share_high'])}."
        for row in rows.drop_nulls(["share", "bid_sigma"]).to_dicts()
    ]
    fewest = min(rows["seeds"])
    mean, most = (shown(each["gain"].item(), ".2%") for each in (gains.mean(), gains.max()))
    return captions.joined(
        f"{counted(seeds, 'feed')} of {captions.size(runs['n_slots'], 'slot')}, allocated by "
        f"refined with {first['settings']}.",
        captions.if_shared(runs, seeds),
        f"The most bidders are on only {fewest} of them." if fewest < seeds else "",
        captions.if_unused(first["unused"]),
        "A bidder is an ad, or its advertiser. It bids its true reward, and pays what it costs the "
        "others (VCG). A feed keeps its bidders as more are added. A share is all the payments "
        "over all the reward, with its 95% interval.",
        captions.if_rough(seeds),
        "The share rests on how far apart the bids are, so it is no forecast for a real market.",
        *varied,
        "Payments also cover the value of the items that an ad keeps readers from."
        if (runs["objective"] > runs["reward"]).any()
        else "",
        f"By the gaps that refined proves, a false bid could gain at most {mean} of the reward "
        f"in the average run, and {most} in the worst."
        if gains.height
        else "",
        captions.if_unanswered(runs),
    )


def _result(label: str, rows: pl.DataFrame) -> str:
    """Speak of the fewest bidders that compete and of the most, and of what moves the latter."""
    rows = rows.drop_nulls("share")
    if not (curves := _curves(rows)):
        return f"On {label} there is no reward for payments to be a share of."
    name, curve = next(iter(curves.items()))
    rivals = curve.filter((pl.col("bidders") > 1) | (pl.len() == 1)).select("bidders", "share")
    ends = dict([rivals.row(0), rivals.row(-1)])
    paid = [f"{share:.0%} with {counted(count, 'bidder')}" for count, share in ends.items()]
    most = rows.filter(bidders=max(ends))
    by_sigma = most.filter(pl.col("max_ads").eq_missing(curve["max_ads"][0]))
    varied, cause = (by_sigma, "spread of the bids") if len(by_sigma) > 1 else (most, "cap on ads")
    shares = captions.span(varied["share"], "{:.0%}".format)
    return captions.joined(
        f"On {label}, with {name}, the share of the reward that is paid is {listed(paid)}.",
        f"The last runs from {shares} with the {cause}." if " to " in shares else "",
    )


def _table(label: str, rows: pl.DataFrame) -> Table:
    curves = _curves(rows)
    columns = [
        [percent_cell(Estimate(*share)) for share in curve.select(_SHARES).rows()]
        for curve in curves.values()
    ]
    bidders = map(str, rows["bidders"].unique(maintain_order=True))
    return Table(
        "payments",
        f"VCG payments as a share of the reward on {label}, with 95% intervals.",
        ["Bidders", *map(str.capitalize, curves)],
        [*zip(bidders, *columns, strict=True)],
        0,
    )


def _plot(canvas: "Canvas", rows: pl.DataFrame, _: "Looks", label: str) -> None:
    from feedads.charts.style import looks_of
    from feedads.study.reporting.labels import legend
    from feedads.study.reporting.plots import PERCENT, draw_lines

    canvas.set_figheight(2.6)
    axes = canvas.add_subplot(xlabel="Bidders", ylim=(-0.04, 1.04))
    rows = rows.with_columns(value="bidders", mean="share", low="share_low", high="share_high")
    curves = _curves(rows)
    looks, first = looks_of(curves), next(iter(curves))
    for point, marker in zip(rows.drop_nulls("bid_sigma").iter_slices(1), cycle("^v<>")):
        curves[name := f"bid_sigma {point['bid_sigma'][0]:g}"] = point
        looks[name] = looks[first] | {"marker": marker, "mfc": "white"}
    lines = pl.concat(curve.with_columns(algorithm=pl.lit(name)) for name, curve in curves.items())
    draw_lines(axes, lines, looks, True, True, 0)
    axes.set_ylabel(f"Payments, as a share of the\nreward on {label}")
    axes.yaxis.set_major_formatter(PERCENT)
    legend(axes)


EXPERIMENT = Experiment(Payments, PAYMENTS, run_payments, payments_figure)

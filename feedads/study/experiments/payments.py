"""How much of the reward is paid under VCG, as bidders are added."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from feedads.datasets import FAMILIES, synthetic_instance
from feedads.datasets.synthetic import Constants
from feedads.files.wording import listed
from feedads.model.instance import Instance
from feedads.model.scalars import whole_number
from feedads.model.settings import Settings
from feedads.runtime.numbers import counted, shown
from feedads.study.experiments.experiment import Experiment, OnDatasets
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table, percent_cell
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import Stored
from feedads.study.running.grid import row_of, run_untimed, warn_of_marked
from feedads.study.running.trial import Drawn
from feedads.study.sections import Count, Counts, Feeds, Grid
from feedads.study.store import ANSWERED, write_results
from feedads.study.tabulating.intervals import Estimate, estimate_ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

    from feedads.charts.style import Looks
    from feedads.study.reporting.figures import Figure

# A row is a run with `value` bidders. `unused` names the study's settings that did not apply.
BY_BIDDERS = "bidders"
PAYMENTS = pl.Schema(
    dict.fromkeys(["experiment", "dataset", "settings", "unused", "algorithm"], pl.String)
    | dict.fromkeys(["status", "message"], pl.String)
    | dict.fromkeys(["seed", "n_slots", "max_ads", "ads"], pl.Int64)
    | dict.fromkeys(["value", "reward", "objective", "payments", "lie_gain"], pl.Float64)
)


class Payments(OnDatasets):
    seeds: Feeds = 60
    n_slots: Count = 20
    bidders: Counts = [1, 2, 5, 10, 20, 50]
    caps: Grid[Count] = [5, 1]


# A bidder could bid past a floor and pay less, or shade its bid to win on a cheaper page.
_UNTRUTHFUL = ("floor", "page_size")


def run_payments(
    out: Path,
    setup: Setup,
    *,
    family: str,
    seeds: int,
    constants: Mapping[str, Any],
    bidders: Sequence[int],
    caps: Sequence[int],
) -> None:
    """Run `refined` with VCG payments for each number of `bidders`, and again under each cap.

    Each ad is a bidder. Feed s is `synthetic_instance(family, seed=s, **constants)` with the most
    bidders, of which fewer are its first ones. The setup's algorithms, floor and page_size are not
    used. The file `out` has a row for each run, and none if there are no seeds.
    """
    counts = sorted(whole_number("A number of bidders", count, 1) for count in bidders)
    used, unused = setup._without(_UNTRUTHFUL)
    used = replace(used, algorithms={"refined": "refined"})
    limits = dict.fromkeys([Settings(**used.settings).max_ads, *sorted(caps, reverse=True)])
    rows, trials = [], []
    for seed, count in product(range(seeds), counts):
        arguments = {**constants, "n_ads": counts[-1], "family": family, "seed": seed}
        feed = Drawn(synthetic_instance, (*arguments.items(),))
        (trial,) = used._trials(Drawn(_first_ads, (("feed", feed), ("count", count))), seed)
        about = {"experiment": BY_BIDDERS, "dataset": family, "value": count, "seed": seed}
        about |= {"algorithm": trial.name, "settings": trial.described, "unused": unused}
        for cap in limits:
            rows.append(
                about | {"max_ads": cap, "n_slots": arguments.get("n_slots", Constants.n_slots)}
            )
            settings = replace(trial.settings, max_ads=cap, payments="vcg")
            trials.append(replace(trial, settings=settings))
    results = run_untimed(trials, setup.time_limit, setup.scheduler)
    runs = [row | row_of(result) for row, result in zip(rows, results, strict=True)]
    write_results(table := pl.DataFrame(runs, PAYMENTS), out)
    warn_of_marked(table)


def _first_ads(feed: Drawn, count: int) -> Instance:
    whole = feed.draw()
    kept = whole.to_frame().filter(pl.col("ad") < count)
    return Instance.from_edges(kept["ad"], kept["slot"], kept["reward"], whole.n_slots)


_SHARES = ["share", "share_low", "share_high"]
_MEANS = ["ads", "reward", "payments"]
_COLUMNS = pl.Schema(
    dict.fromkeys(["max_ads", "bidders", "seeds"], pl.Int64)
    | dict.fromkeys([*_MEANS, *_SHARES], pl.Float64)
)


def payments_figure(runs: pl.DataFrame) -> "Figure":
    from feedads.study.reporting.figures import Figure

    rows, family = _summary(runs), runs["dataset"][0]
    return Figure(
        "payments-by-bidders",
        "What the bidders pay",
        f"Payments as a share of the reward on {family}",
        _caption(runs),
        rows,
        _plot,
        {"family": family},
        _result(family, rows),
        [_table(family, rows)],
    )


def _summary(runs: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each cap and number of bidders. One that lacks a feed is left empty."""
    rows = []
    for (cap, bidders), feeds in runs.group_by("max_ads", "value", maintain_order=True):
        row: dict[str, Any] = {"max_ads": cap, "bidders": int(bidders), "seeds": feeds.height}
        if feeds.select(ANSWERED.all()).item():
            share = estimate_ratio(feeds["payments"], feeds["reward"])
            row |= feeds.select(_MEANS).mean().row(0, named=True)
            row |= dict(zip(_SHARES, share, strict=True))
        rows.append(row)
    return pl.DataFrame(rows, _COLUMNS)


def _curves(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {
        "no cap" if cap is None else f"at most {counted(cap, 'ad')}": curve
        for (cap,), curve in rows.group_by("max_ads", maintain_order=True)
    }


def _caption(runs: pl.DataFrame) -> str:
    first, seeds = runs.row(0, named=True), runs["seed"].n_unique()
    gains = runs.filter(pl.col("reward") > 0).select(gain=pl.col("lie_gain") / pl.col("reward"))
    mean, most = (shown(each["gain"].item(), ".2%") for each in (gains.mean(), gains.max()))
    return captions.joined(
        f"{counted(seeds, 'feed')} of {counted(first['n_slots'], 'slot')}, allocated by refined "
        f"with {first['settings']}.",
        captions.if_unused(first["unused"]),
        "Each ad is a bidder that bids its true reward, and pays what it costs the others (VCG). "
        "A feed keeps its bidders as more are added. Top: all the payments over all the reward, "
        "with 95% intervals. Below: their means.",
        captions.if_rough(seeds),
        "The share rests on how far apart the bids are, so it is no forecast for a real market.",
        "Payments also cover the value of the items that an ad keeps readers from."
        if (runs["objective"] > runs["reward"]).any()
        else "",
        f"By the gaps that refined proves, a false bid could gain at most {mean} of the reward "
        f"in the average run, and {most} in the worst."
        if gains.height
        else "",
        captions.if_unanswered(runs),
    )


def _result(family: str, rows: pl.DataFrame) -> str:
    """Speak of the fewest bidders that compete, and of the most."""
    parts = []
    for name, curve in _curves(rows.drop_nulls("share")).items():
        rivals = curve.filter((pl.col("bidders") > 1) | (pl.len() == 1)).to_dicts()
        ends = [
            f"{row['share']:.1%} from {counted(row['bidders'], 'bidder')}"
            + captions.interval(row["share_low"], row["share_high"])
            for row in {row["bidders"]: row for row in (rivals[0], rivals[-1])}.values()
        ]
        parts.append(f"with {name}, {listed(ends)}")
    if not parts:
        return f"On {family} there is no reward for payments to be a share of."
    return f"On {family}, VCG payments come to this share of the reward: {'; '.join(parts)}."


def _table(family: str, rows: pl.DataFrame) -> Table:
    curves = _curves(rows)
    columns = [
        [percent_cell(Estimate(*share)) for share in curve.select(_SHARES).rows()]
        for curve in curves.values()
    ]
    bidders = map(str, rows["bidders"].unique(maintain_order=True))
    return Table(
        "payments",
        f"VCG payments as a share of the reward on {family}, with 95% intervals.",
        ["Bidders", *map(str.capitalize, curves)],
        [*zip(bidders, *columns, strict=True)],
        0,
    )


def _plot(canvas: "Canvas", rows: pl.DataFrame, _: "Looks", family: str) -> None:
    from feedads.charts.style import looks_of
    from feedads.study.reporting.labels import legend
    from feedads.study.reporting.plots import PERCENT, draw_lines

    canvas.set_figheight(4.0)
    shares, amounts = canvas.subplots(2, sharex=True)
    curves = _curves(rows.rename({"bidders": "value", "share_low": "low", "share_high": "high"}))
    lines = pl.concat(curve.with_columns(algorithm=pl.lit(name)) for name, curve in curves.items())
    looks = looks_of(curves)
    draw_lines(shares, lines.rename({"share": "mean"}), looks, True, True, 0)
    draw_lines(amounts, lines.rename({"payments": "mean"}), looks, True, False, 0)
    for name, curve in curves.items():
        amounts.plot(curve["value"], curve["reward"], "--", color=looks[name]["color"])
    shares.set(ylabel=f"Payments, as a share\nof the reward on {family}", ylim=(-0.04, 1.04))
    shares.yaxis.set_major_formatter(PERCENT)
    amounts.set(xlabel="Bidders", ylabel="Reward (dashed) and\npayments per feed")
    canvas.align_ylabels()
    legend(shares)


def _run(out: Path, setup: Setup, *, family: list[str], stored: Stored, **keys: Any) -> None:
    drawn = [name for name in family if name in FAMILIES]
    keys |= {"family": drawn[0]} if drawn else {"family": "bids", "seeds": 0}
    run_payments(out, setup, **keys)


EXPERIMENT = Experiment(Payments, _run, payments_figure)

"""What is paid as bidders are added, and under each rule as the reserve rises."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from feedads.files.wording import listed
from feedads.model.instance import Instance
from feedads.model.scalars import number, whole_number
from feedads.model.settings import NEXT_PRICE, VCG, Settings
from feedads.runtime.forks import needs_polars
from feedads.runtime.numbers import counted
from feedads.study.experiments.experiment import Experiment, OnDatasets, names_in
from feedads.study.experiments.yardstick import as_yardstick
from feedads.study.reporting import captions
from feedads.study.reporting.table import Table, percent_cell
from feedads.study.running.bidders import bidder_of_each_ad, reserve_prices
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import ORIGIN, Datasets, Sample, Stored
from feedads.study.running.grid import row_of, run_untimed, warn_of_marked
from feedads.study.running.trial import Drawn, instance_of
from feedads.study.sections import Amount, Count, Counts, Feeds, Grid, Positive, Share
from feedads.study.store import ANSWERED, write_results
from feedads.study.tabulating.intervals import Estimate, estimate_ratio

if TYPE_CHECKING:
    from feedads.study.reporting.figures import Figure

# A row is a run with `value` bidders. `unused` names the study's settings that did not apply.
# `bid_sigma` is empty unless it takes the place of the study's. `reserve` is the share of the
# bidders that `reserve_price` shuts out. `lie_gain` is a proven bound, and `best_lie` was found.
BY_BIDDERS, BY_RESERVE, LIES = "bidders", "reserve", "lies"
PAYMENTS = pl.Schema(
    ORIGIN
    | dict.fromkeys(["experiment", "settings", "unused", "algorithm"], pl.String)
    | dict.fromkeys(["status", "message", "rule"], pl.String)
    | dict.fromkeys(["seed", "n_slots", "max_ads", "ads"], pl.Int64)
    | dict.fromkeys(["value", "reward", "objective", "payments", "lie_gain"], pl.Float64)
    | dict.fromkeys(["bid_sigma", "reserve", "reserve_price", "items_read", "best_lie"], pl.Float64)
)


class Payments(OnDatasets):
    seeds: Feeds = 60
    n_slots: Count = 20
    bidders: Counts = [2, 5, 10, 20, 50]
    caps: Grid[Count] = [1]
    bid_sigmas: Grid[Amount] = [0.0, 2.0]
    markets: Grid[Count] = [3, 20]
    reserves: Grid[Share] = [0.5, 0.75, 0.9]
    lies: Grid[Positive] = [0.25, 0.5, 0.75, 0.9, 1.5]
    lie_seeds: Feeds = 20


# A bidder could bid past a floor and pay less, or shade its bid to win on a cheaper page.
_UNUSED = ("reserve", "floor", "page_size", "lookahead")
_WITH_BID_SIGMA = ("bids", "sparse-bids")
_RULES = {VCG: "VCG", NEXT_PRICE: "next price"}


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
    markets: Sequence[int] = (),
    reserves: Sequence[float] = (),
    lies: Sequence[float] = (),
    lie_seeds: int = Payments.model_fields["lie_seeds"].default,
    stored: Stored | None = None,
) -> None:
    """Run `refined` with VCG payments for each number of `bidders`, and again under each cap.

    Feed s is `synthetic_instance(family, seed=s, **constants)`, or a feed of that size from one of
    the `stored` datasets, with the most bidders, of which fewer are its first ones. A bidder is an
    ad, or an advertiser if there are any. A feed sits out a number that it cannot supply. A family
    that has a bid_sigma also runs at each of the `bid_sigmas`, with the most bidders.

    With each number of bidders in `markets`, both rules run with no reserve and at each of the
    `reserves`, which are quantiles of the bidders' best bids. With the fewest, on the first
    `lie_seeds` feeds, each bidder scales its bids by each of the `lies`, under `optimal`,
    with no reserve and with the lowest.

    The setup's algorithms, reserve, floor and page_size are not used. `out` has a row for each run.
    """
    counts, markets = (
        sorted(whole_number("A number of bidders", count, 1) for count in each)
        for each in (bidders, markets)
    )
    reserves = sorted(number("A reserve's quantile", each, 0, 1) for each in reserves)
    factors = tuple(number("A factor in lies", each, 1e-9) for each in lies)
    used, unused = setup._without(_UNUSED)
    used = replace(used._without(["tolerance"])[0], algorithms={"refined": "refined"})
    limits = [*dict.fromkeys([Settings(**used.settings).max_ads, *sorted(caps, reverse=True)])]
    rows, trials = [], []

    def add(feed: Sample, count: int, about: dict[str, Any], **rules: Any) -> None:
        recipe = Drawn(_first_bidders, (("feed", feed.recipe), ("count", count)))
        (trial,) = used._trials(recipe, feed.seed, feed.per_edge)
        about |= feed.origin | {"seed": feed.seed, "n_slots": feed.n_slots, "value": count}
        about |= {"settings": trial.described, "unused": unused}
        if about["experiment"] == LIES:
            trial = replace(as_yardstick(trial), lies=factors)
        settings = replace(trial.settings, time_limit=None, **rules)
        rows.append(about | {"algorithm": trial.name, "max_ads": settings.max_ads})
        rows[-1] |= {"rule": settings.payments, "reserve_price": settings.reserve}
        trials.append(replace(trial, settings=settings))

    def feeds_of(name: str, **changes: Any) -> list[tuple[Sample, Instance]]:
        samples = Datasets(stored or {}, {**constants, **changes}).samples(name, range(seeds))
        return [(feed, feed.recipe.draw()) for feed in samples]

    for name in names_in(family):
        feeds = feeds_of(name, n_ads=(most := max(counts + markets)))
        for (feed, count), cap in product(_supplied(feeds, counts), limits):
            add(feed, count, {"experiment": BY_BIDDERS}, max_ads=cap, payments=VCG)
        for sigma in bid_sigmas if name in _WITH_BID_SIGMA else ():
            for feed, count in _supplied(feeds_of(name, n_ads=most, bid_sigma=sigma), counts[-1:]):
                add(feed, count, {"experiment": BY_BIDDERS, "bid_sigma": sigma}, payments=VCG)
        auctions = _supplied(feeds, markets)
        fewest = [each for each in auctions if lies and each[1] == auctions[0][1]][:lie_seeds]
        prices = [(0.0, 0.0), *reserve_prices([whole for _, whole in feeds], reserves).items()]
        for kind, chosen, tried in [(BY_RESERVE, auctions, prices), (LIES, fewest, prices[:2])]:
            for (feed, count), (share, price), rule in product(chosen, tried, _RULES):
                about = {"experiment": kind, "reserve": share}
                add(feed, count, about, payments=rule, reserve=price)
    results = run_untimed(trials, setup.time_limit, setup.scheduler)
    runs = [row | row_of(result) for row, result in zip(rows, results, strict=True)]
    write_results(table := pl.DataFrame(runs, PAYMENTS), out)
    warn_of_marked(table)


def _supplied(feeds: list[tuple[Sample, Instance]], counts: list[int]) -> list[tuple[Sample, int]]:
    """A number of bidders that no feed has is lowered to the most that one has."""
    has = [len(set(bidder_of_each_ad(whole))) for _, whole in feeds]
    lowered = dict.fromkeys(min(count, max(has, default=0)) for count in counts)
    pairs = product(zip(feeds, has, strict=True), lowered)
    return [(feed, count) for ((feed, _), most), count in pairs if 0 < count <= most]


def _first_bidders(feed: Drawn, count: int) -> Instance:
    whole = feed.draw()
    is_kept = bidder_of_each_ad(whole)[whole.edge_ads] < count
    return instance_of(whole.to_frame().filter(is_kept), whole.n_slots)


_POINT = ["experiment", "max_ads", "bidders", "bid_sigma", "rule", "reserve"]
_MEANS = ["ads", "reward", "payments", "reserve_price"]
# Each measure is one column's total over another's with no reserve.
_MEASURES = {
    "share": ("payments", "reward"),
    "value": ("reward", "reward"),
    "items": ("items_read", "items_read"),
    "lie": ("best_lie", "reward"),
}
_ENDS = ("", "_low", "_high")
_TABLES = {
    BY_BIDDERS: ("payments", "Revenue under VCG", "share"),
    BY_RESERVE: ("payments-reserve", "Revenue under each rule, value and items read", "share"),
    LIES: ("payments-lies", "What one bidder's best lie gains under optimal", "lie"),
}
_UNITS = (
    "A share is of the value (the reward), or of the items read, with no reserve. A reserve is "
    "given as the share of the bidders whose best bid it shuts out."
)
_COLUMNS = pl.Schema(
    {name: PAYMENTS.get(name, pl.Int64) for name in [*_POINT, "seeds", *_MEANS]}
    | {name + end: pl.Float64 for name in _MEASURES for end in _ENDS}
)


def payments_figure(runs: pl.DataFrame) -> "Figure":
    from feedads.study.reporting.figures import Figure
    from feedads.study.reporting.plots import plot_payments

    rows, label = _summary(runs), captions.label(runs)
    by_reserve = {
        f"{_RULES[rule]}, {counted(count, 'bidder')}": curve
        for (kind, count, rule), curve in _groups(rows, "experiment", "bidders", "rule")
        if kind == BY_RESERVE
    }
    by_bidders = {f"VCG, {name}": curve for name, curve in _curves(rows).items()}
    basis = f"On {label}, with {runs['settings'][0]}."
    return Figure(
        "payments-by-bidders",
        "What the bidders pay",
        f"Revenue by bidders, by rule and by reserve on {label}",
        _caption(runs),
        rows,
        plot_payments,
        {"label": label, "by_bidders": by_bidders, "by_reserve": by_reserve},
        captions.joined(_result(label, rows), *_under_each_rule(rows.drop_nulls("share"))),
        [_table(kind, own, basis) for (kind,), own in _groups(rows, "experiment")],
    )


def _groups(rows: pl.DataFrame, *keys: str) -> Iterator[tuple[tuple[Any, ...], pl.DataFrame]]:
    return iter(rows.group_by(keys, maintain_order=True))


def _summary(runs: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each point. A measure that lacks an answer is left empty."""
    runs = runs.with_columns(bidders=pl.col("value").cast(pl.Int64))
    first = pl.col("reward", "items_read").first().over(*_POINT[:-1], "seed").name.prefix("first_")
    rows = []
    for point, feeds in _groups(runs.with_columns(first), *_POINT):
        row: dict[str, Any] = dict(zip(_POINT, point, strict=True), seeds=feeds.height)
        if feeds.select((ANSWERED & pl.col("first_reward").is_not_null()).all()).item():
            row |= feeds.select(_MEANS).mean().row(0, named=True)
            for name, (part, whole) in _MEASURES.items():
                ratio = estimate_ratio(feeds[part], feeds[f"first_{whole}"])
                row |= {name + end: each for end, each in zip(_ENDS, ratio, strict=True)}
        rows.append(row)
    return pl.DataFrame(rows, _COLUMNS).fill_nan(None)


def _curves(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    usual = rows.filter(pl.col("bid_sigma").is_null(), experiment=BY_BIDDERS)
    return {
        "no cap" if cap is None else f"at most {counted(cap, 'ad')}": curve
        for (cap,), curve in _groups(usual, "max_ads")
    }


def _caption(runs: pl.DataFrame) -> str:
    first, seeds = runs.row(0, named=True), runs["seed"].n_unique()
    fewest = runs.filter(pl.col("value") == pl.max("value"))["seed"].n_unique()
    return captions.joined(
        f"{counted(seeds, 'feed')} of {captions.size(runs['n_slots'], 'slot')}, allocated by "
        f"refined with {first['settings']}.",
        captions.if_shared(runs, seeds),
        f"The most bidders are on only {fewest} of them." if fewest < seeds else "",
        captions.if_unused(first["unused"]),
        "A bidder is an ad, or its advertiser, and bids its true reward. A feed keeps its bidders "
        f"as more are added. The intervals are of 95%. {_UNITS}",
        captions.if_rough(seeds),
        "The shares rest on how far apart the bids are, so they are no forecast for a real market.",
        "VCG payments also cover the value of the items that an ad keeps readers from."
        if "item_value" in first["settings"]
        else "",
        captions.if_unanswered(runs),
    )


def _result(label: str, rows: pl.DataFrame) -> str:
    """Speak of the fewest bidders that compete and of the most, and of what moves the latter."""
    rows = rows.filter(experiment=BY_BIDDERS).drop_nulls("share")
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
        f"On {label}, under VCG with {name}, the share of the reward that is paid is "
        f"{listed(paid)}.",
        f"The last runs from {shares} with the {cause}." if " to " in shares else "",
    )


def _under_each_rule(rows: pl.DataFrame) -> Iterator[str]:
    """Speak of the reserve that does best under VCG, and of the lies with none."""
    for (count,), own in _groups(rows.filter(experiment=BY_RESERVE), "bidders"):
        best = own.sort(pl.col("rule") != VCG, -pl.col("share"), "reserve").row(0, named=True)
        without, under = (_by_rule(own.filter(reserve=at), "share") for at in (0, best["reserve"]))
        yield f"With {counted(count, 'bidder')} who bid truly, the revenue is {without}."
        yield (
            f"The best reserve tried for VCG shuts out {best['reserve']:.0%} of bidders. "
            f"It makes that {under}, and keeps {best['value']:.0%} of the value."
            if best["reserve"]
            else "No reserve that was tried raises that of VCG."
        )
    if (lies := rows.filter(experiment=LIES, reserve=0)).height:
        yield (
            f"With {counted(lies['bidders'][0], 'bidder')} and no reserve, on "
            f"{counted(lies['seeds'][0], 'feed')} under optimal, the best lie that was tried gains "
            f"this share of the value: {_by_rule(lies, 'lie')}."
        )


def _by_rule(rows: pl.DataFrame, measure: str) -> str:
    return listed([f"{x:.1%} under {_RULES[rule]}" for rule, x in rows["rule", measure].rows()])


def _table(kind: str, rows: pl.DataFrame, basis: str) -> Table:
    name, subject, measure = _TABLES[kind]
    columns = {title: (curve, measure) for title, curve in _curves(rows).items()}
    columns = columns or {title: (rows.filter(rule=r), measure) for r, title in _RULES.items()}
    points, _ = next(iter(columns.values()))
    texts = {"Bidders": [*map(str, points["bidders"])]}
    if kind != BY_BIDDERS:
        texts["Reserve"] = [f"{share:.0%}" for share in points["reserve"]]
    if kind == BY_RESERVE:  # both rules have the same layouts
        columns |= {"value": (points, "value"), "items read": (points, "items")}
    for title, (own, of) in columns.items():
        cells = own.select(of + end for end in _ENDS).rows()
        texts[title[0].upper() + title[1:]] = [percent_cell(Estimate(*cell)) for cell in cells]
    caption, lines = f"{subject}, with 95% intervals. {basis}", [*zip(*texts.values(), strict=True)]
    return Table(name, caption, [*texts], lines, 1 + ("Reserve" in texts), f"{basis} {_UNITS}")


EXPERIMENT = Experiment(Payments, PAYMENTS, run_payments, payments_figure)

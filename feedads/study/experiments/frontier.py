"""The frontier: reward against items read, on seeded sessions of a synthetic family."""

# ruff: noqa: RUF012 (pydantic copies a default)

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import polars as pl
from pydantic import Field

from feedads.datasets import FAMILIES, synthetic_instance
from feedads.files.wording import listed
from feedads.model.attention import Attention, as_attention
from feedads.model.errors import InputError
from feedads.model.settings import Settings
from feedads.runtime.numbers import counted, percent
from feedads.study.experiments.experiment import Experiment, OnDatasets
from feedads.study.reporting.captions import interval
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import Stored
from feedads.study.sections import Count, Feeds, Grid, Share
from feedads.study.store import BASELINE, BY_CAP, BY_INTERVAL, BY_VALUE, KEPT, write_results

if TYPE_CHECKING:
    from feedads.study.reporting.figures import Figure

# A row is a point of a `curve`, and its figures are means per session. A KEPT point is `refined`
# at the least item value that keeps the share `keep_items` of the BASELINE's items read.
FRONTIER = pl.Schema(
    dict.fromkeys(["dataset", "settings", "curve"], pl.String)
    | dict.fromkeys(["sessions", "n_ads", "n_slots", "max_ads", "interval", "first_slot"], pl.Int64)
    | dict.fromkeys(["item_value", "keep_items", "reward", "items_read", "ads_seen"], pl.Float64)
    | dict.fromkeys(["lift", "lift_low", "lift_high"], pl.Float64)
    | dict.fromkeys(["fixed_interval_lift", "averaged_lift"], pl.Float64)
)


class Frontier(OnDatasets):
    sessions: Feeds = 300
    n_ads: Count = 20
    n_slots: Count = 50
    interval: Count = 5
    keep_items: Annotated[Grid[Annotated[Share, Field(gt=0)]], Field(min_length=1)] = [1.0, 0.98]
    caps: Grid[Count] = [1, 2, 3, 4, 5, 7, 10]


# The frontier varies the first, and the others are for `optimal`.
_UNUSED_SETTINGS = ("item_value", "tolerance", "time_limit")


def run_frontier(
    out: Path,
    *,
    family: str,
    sessions: int,
    constants: Mapping[str, Any],
    q: float | Sequence[float] | Attention,
    settings: Mapping[str, Any],
    interval: int,
    keep_items: Sequence[float],
    caps: Sequence[int],
) -> None:
    """Write the points of `refined` by item value and under `caps`, and of the fixed intervals.

    Session s is `synthetic_instance(family, seed=s, **constants)`. Lifts are over an ad every
    `interval` slots, or every `min_gap` if that is more. For each share in `keep_items`, one point
    keeps that much of its items read. With no sessions, the file `out` has no rows.
    """
    from feedads.comparison.compare import compare

    if not sessions:
        write_results(pl.DataFrame(schema=FRONTIER), out)
        return
    if not keep_items:
        raise InputError("keep_items is empty. Give a share of the items read, such as [0.98].")
    feeds = [synthetic_instance(family, seed=seed, **constants) for seed in range(sessions)]
    frame = pl.concat(feed.to_frame().with_columns(session=s) for s, feed in enumerate(feeds))
    used: dict[str, Any] = {
        name: value for name, value in settings.items() if name not in _UNUSED_SETTINGS
    }
    rules, n_slots = Settings(**used), feeds[0].n_slots
    attention = replace(as_attention(q, rules.q_ad), open_ended=True)
    interval = max(interval, rules.min_gap)
    used |= {"algorithms": [], "intervals": [interval], "n_slots": n_slots}
    with _without_the_noise_warning():
        first, *others = (
            compare(frame, attention, keep_items=share, caps=() if k else caps, **used)
            for k, share in enumerate(keep_items)
        )
    baseline = first.policies.filter(policy=first.baseline)
    by_value = pl.concat(each.frontier for each in (first, *others))
    curves = {
        BASELINE: baseline.with_columns(interval=interval, first_slot=rules.first_slot).to_dicts(),
        KEPT: [each.headline for each in (first, *others)],
        BY_VALUE: by_value.unique("item_value").sort("item_value").to_dicts(),
        BY_CAP: first.ad_load.sort("max_ads").to_dicts(),
        BY_INTERVAL: first.fixed_intervals.to_dicts(),
    }
    about = {"dataset": family, "sessions": first.sessions, "settings": first.settings}
    about |= {"n_ads": max(feed.n_ads for feed in feeds), "n_slots": n_slots}
    rows = [about | point | {"curve": name} for name, points in curves.items() for point in points]
    write_results(pl.DataFrame(rows, FRONTIER), out)


@contextmanager
def _without_the_noise_warning() -> Iterator[None]:
    """`compare` warns that rewards may be noisy predictions. Here they are the truth."""
    from feedads.comparison.doubts import MAY_BE_NOISE

    logger = logging.getLogger("feedads")

    def is_kept(record: logging.LogRecord) -> bool:
        return MAY_BE_NOISE not in record.getMessage()

    logger.addFilter(is_kept)
    try:
        yield
    finally:
        logger.removeFilter(is_kept)


Point = dict[str, Any]

_BID_FAMILIES = ("bids", "sparse-bids")


def frontier_figure(points: pl.DataFrame) -> "Figure":
    from feedads.study.reporting import plots
    from feedads.study.reporting.figures import Figure

    baseline = points.row(by_predicate=pl.col("curve") == BASELINE, named=True)
    kept, family = points.filter(curve=KEPT).to_dicts(), baseline["dataset"]
    step = baseline["interval"]
    every = "an ad in every slot" if step == 1 else f"an ad every {step} slots"
    caption = (
        f"Means over {counted(baseline['sessions'], 'session')} of "
        f"{counted(baseline['n_ads'], 'ad')} and {counted(baseline['n_slots'], 'slot')}, with "
        f"{baseline['settings']}. The baseline is {every} from slot {baseline['first_slot']}. A "
        "fixed interval gives each of its slots the best ad left, and starts as early as it may or "
        "a whole interval down. The best one for a number of items read may be a mix of two."
    )
    return Figure(
        "reward-by-items-read",
        "Reward against items read",
        f"The frontier on {family}",
        caption + _where_the_lift_comes_from(family, kept),
        points,
        plots.plot_frontier,
        {"y_label": f"Reward per session on {family}", "baseline": every},
        _result(family, every, kept),
    )


def _result(family: str, every: str, kept: list[Point]) -> str:
    if kept[0]["lift"] is None:
        return f"On {family}, {every} earns nothing, so there is no lift over it."
    ours = [
        percent(point["lift"])
        + interval(point["lift_low"], point["lift_high"], "+z.1%")
        + f" with at least {100 * point['keep_items']:g}%"
        for point in kept
    ]
    fixed = _each(kept, "fixed_interval_lift")
    return (
        f"On {family}, the lift of refined over {every} is {listed(ours)} of its items read, where "
        f"the best fixed interval with as many items read gets {fixed}."
    )


def _where_the_lift_comes_from(family: str, kept: list[Point]) -> str:
    """There is no averaged lift where an ad's reward is the same in every slot."""
    if all(point["averaged_lift"] is None for point in kept):
        return ""
    draws = (
        "draws an independent factor for each (ad, slot)"
        if family in _BID_FAMILIES
        else "draws rewards that differ from slot to slot"
    )
    return (
        f" {family} {draws}, and the study treats the results as true rewards. The optimiser "
        "gains by picking among them: with each ad's reward averaged over its slots, the "
        f"same layouts have a lift of {_each(kept, 'averaged_lift')}."
    )


def _each(kept: list[Point], column: str) -> str:
    return listed([percent(point[column]) for point in kept])


def _run(out: Path, setup: Setup, *, family: list[str], stored: Stored, **keys: Any) -> None:
    drawn = [name for name in family if name in FAMILIES]
    keys |= {"family": drawn[0]} if drawn else {"family": "bids", "sessions": 0}
    run_frontier(out, q=setup.q, settings=setup.settings, **keys)


EXPERIMENT = Experiment(Frontier, _run, frontier_figure)

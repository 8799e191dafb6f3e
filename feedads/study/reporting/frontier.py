"""The frontier's figure, with its caption and its sentence of result."""

from typing import Any

import polars as pl

from feedads.files.wording import listed
from feedads.runtime.numbers import counted, percent
from feedads.study.reporting import plots
from feedads.study.reporting.captions import interval
from feedads.study.reporting.figures import Figure
from feedads.study.store import BASELINE, KEPT

Point = dict[str, Any]

_BID_FAMILIES = ("bids", "sparse-bids")


def frontier_figure(points: pl.DataFrame) -> Figure:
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

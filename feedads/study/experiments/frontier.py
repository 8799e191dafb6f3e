"""The frontier: reward against items read, on a dataset's feeds as sessions."""

# ruff: noqa: RUF012 (pydantic copies a default)

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import polars as pl
from pydantic import Field

from feedads.files.wording import listed
from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.model.scalars import number
from feedads.model.settings import Settings
from feedads.runtime.forks import needs_polars
from feedads.runtime.numbers import counted, percent
from feedads.solve.policy import Policy
from feedads.solve.sessions.inputs import Inputs
from feedads.solve.sessions.prepared import prepared
from feedads.study.experiments.experiment import Experiment, OnDatasets, names_in
from feedads.study.reporting import captions
from feedads.study.running.experiments import Setup
from feedads.study.running.feeds import ORIGIN, Datasets, Sample, Stored
from feedads.study.running.trial import marking_assumed, open_ended
from feedads.study.sections import Count, Feeds, Grid, Share
from feedads.study.store import BASELINE, BY_CAP, BY_INTERVAL, BY_VALUE, KEPT, write_results

if TYPE_CHECKING:
    from feedads.study.reporting.figures import Figure

# A row is a point of a `curve`, and its figures are means per session. A KEPT point is `refined`
# at the least item value that keeps the share `keep_items` of the BASELINE's items read.
FRONTIER = pl.Schema(
    ORIGIN
    | dict.fromkeys(["settings", "curve"], pl.String)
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
_UNUSED = ("item_value", "tolerance", "time_limit")

Point = dict[str, Any]


@needs_polars
def run_frontier(
    out: Path,
    *,
    family: str | Sequence[str],
    sessions: int,
    constants: Mapping[str, Any],
    q: float | Sequence[float] | Attention,
    settings: Mapping[str, Any],
    interval: int,
    keep_items: Sequence[float],
    caps: Sequence[int],
    stored: Stored | None = None,
) -> None:
    """Write the points of `refined` by item value and under `caps`, and of the fixed intervals.

    Session s is `synthetic_instance(family, seed=s, **constants)`, or a feed of that size from one
    of the `stored` datasets. Lifts are over an ad every `interval` slots, or every `min_gap` if
    that is more. For each share in `keep_items`, one point keeps that much of its items read. With
    no sessions, the file `out` has no rows.
    """
    shares = [number("A share in keep_items", share, 0) for share in keep_items]
    if sessions and not (shares and all(shares)):
        raise InputError(f"keep_items is {shares}. Give shares above 0, such as [0.98].")
    used: dict[str, Any] = {key: each for key, each in settings.items() if key not in _UNUSED}
    policy = Policy(open_ended(q, Settings(**used)), **used)
    datasets, rows = Datasets(stored or {}, constants), []
    for name in names_in(family):
        feeds = datasets.samples(name, range(sessions))
        for point in _points(feeds, q, policy, max(interval, policy.min_gap), shares, caps):
            rows.append(feeds[0].origin | point)
    write_results(pl.DataFrame(rows, FRONTIER), out)


def _points(
    feeds: list[Sample],
    q: float | Sequence[float] | Attention,
    policy: Policy,
    interval: int,
    keep_items: Sequence[float],
    caps: Sequence[int],
) -> list[Point]:
    """Take the steps of `compare` on one reading, without its warnings about a team's own log."""
    from feedads.comparison.assembly import assemble
    from feedads.comparison.headline import find_lead
    from feedads.comparison.measuring import Measurer
    from feedads.comparison.policies import Asked, make_lineup
    from feedads.comparison.summary import summarise

    drawn = [each for each in (feed.recipe.draw() for feed in feeds) if each.n_edges]
    if not drawn:
        return []
    frames = [each.to_frame().with_columns(session=s) for s, each in enumerate(drawn)]
    frame, lengths = pl.concat(frames, how="diagonal"), {each.n_slots for each in drawn}
    # Sessions that differ in length each end at their last candidate.
    inputs = Inputs(frame, max(lengths) if len(lengths) == 1 else None)
    lineup, results = make_lineup(policy, Asked([], {}, [interval], caps), "q_ad" in frame), []
    with prepared(inputs, policy._attention) as parts:
        measurer = Measurer(parts, lineup.refined, None, [], None)
        for share in keep_items:
            lead = find_lead(measurer, lineup, share, averages=True)
            summary = summarise(measurer, lineup, lead, [], None)
            results.append(assemble(summary, lineup, lead, measurer, inputs, exact_rewards=True))
            lineup = lineup._replace(capped=[])
    first, by_value = results[0], pl.concat(each.frontier for each in results)
    baseline = first.policies.filter(policy=first.baseline)
    curves = {
        BASELINE: baseline.with_columns(interval=interval, first_slot=policy.first_slot).to_dicts(),
        KEPT: [each.headline for each in results],
        BY_VALUE: by_value.unique("item_value").sort("item_value").to_dicts(),
        BY_CAP: first.ad_load.sort("max_ads").to_dicts(),
        BY_INTERVAL: first.fixed_intervals.to_dicts(),
    }
    about = {
        "sessions": first.sessions,
        "settings": marking_assumed(first.settings, q, policy),
    }
    about |= {"n_ads": max(each.n_ads for each in drawn), "n_slots": max(lengths)}
    return [about | point | {"curve": name} for name, points in curves.items() for point in points]


def frontier_figure(points: pl.DataFrame) -> "Figure":
    from feedads.study.reporting import plots
    from feedads.study.reporting.figures import Figure

    baseline = points.row(by_predicate=pl.col("curve") == BASELINE, named=True)
    kept, label = points.filter(curve=KEPT).to_dicts(), captions.label(points)
    step = baseline["interval"]
    every = "an ad in every slot" if step == 1 else f"an ad every {step} slots"
    at_most = "" if baseline["source"] == "synthetic" else "at most "
    caption = captions.joined(
        f"Means over {counted(baseline['sessions'], 'session')} of {at_most}"
        f"{counted(baseline['n_ads'], 'ad')} and {counted(baseline['n_slots'], 'slot')}, with "
        f"{baseline['settings']}.",
        captions.if_shared(points, baseline["sessions"]),
        f"The baseline is {every} from slot {baseline['first_slot']}. A fixed interval gives each "
        "of its slots the best ad left, and starts as early as it may or a whole interval down. "
        "The best one for a number of items read may be a mix of two.",
        "A reward counts each ad at its bid, but refined chooses by the bids less the reserve."
        if "reserve=" in baseline["settings"]
        else "",
        _lifts(kept),
    )
    return Figure(
        "reward-by-items-read",
        "Reward against items read",
        f"The frontier on {label}",
        caption,
        points,
        plots.plot_frontier,
        {"y_label": f"Reward per session\non {label}", "baseline": every},
        _result(label, every, kept[0]),
    )


def _result(label: str, every: str, kept: Point) -> str:
    """There is no averaged lift where an ad's reward is the same in every slot."""
    if kept["lift"] is None:
        return f"On {label}, {every} earns nothing, so there is no lift over it."
    return captions.joined(
        f"On {label}, the lift of refined over {every} is {percent(kept['lift'])}, with "
        f"{100 * kept['keep_items']:g}% of the items read"
        f"{captions.interval(kept['lift_low'], kept['lift_high'], '+z.1%')}.",
        ""
        if kept["averaged_lift"] is None
        else f"The same layouts get {percent(kept['averaged_lift'])} if an ad is really worth the "
        "same in every slot.",
    )


def _lifts(kept: list[Point]) -> str:
    if kept[0]["lift"] is None:
        return ""
    ours = [
        percent(point["lift"])
        + captions.interval(point["lift_low"], point["lift_high"], "+z.1%")
        + f" with at least {100 * point['keep_items']:g}%"
        for point in kept
    ]
    fixed, averaged = (
        listed([percent(point[column]) for point in kept])
        for column in ("fixed_interval_lift", "averaged_lift")
    )
    return captions.joined(
        f"The lift is {listed(ours)} of the baseline's items read, where the best fixed interval "
        f"with as many items read gets {fixed}.",
        ""
        if all(point["averaged_lift"] is None for point in kept)
        else "An ad's reward differs from slot to slot, and the study treats those as true "
        f"rewards. With each ad's averaged over its slots, the same layouts get {averaged}.",
    )


def _run(out: Path, setup: Setup, **keys: Any) -> None:
    run_frontier(out, q=setup.q, settings=setup.settings, **keys)


EXPERIMENT = Experiment(Frontier, FRONTIER, _run, frontier_figure)

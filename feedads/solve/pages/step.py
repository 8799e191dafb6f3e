"""The second level: one page is decided from what the pages before it left behind."""

import math
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Flags, Records
from feedads.model.feed import Feed
from feedads.model.outcome import PLACEMENT, SESSION, Outcome, appended
from feedads.model.scorer import rescored
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel
from feedads.runtime.pointers import Bound
from feedads.solve.pages.history import HISTORY_SIZE
from feedads.solve.pages.plan import Planning, Progress, page_of, plan_page, progress_after
from feedads.solve.solving import bind

_NO_PROGRESS, _NO_ADS = Progress(0, 0, 0, np.empty(0)), np.empty(0, np.bool_)


class Pager(NamedTuple):
    solver: Bound
    planning: Planning


@kernel
def step(
    pager: Pager, page: Feed, terms: Terms, progress: Progress, barred: Flags, is_last: bool
) -> tuple[Outcome, Progress]:
    """Solve a page with the slots imagined after it, and keep its own ads.

    The `terms` are the whole feed's, and the `barred` ads were shown before. The outcome is for a
    reader who begins the page, and only the last page's proves anything.
    """
    feed, own, history = plan_page(pager.planning, page, terms, progress, barred, is_last)
    plan = pager.solver.run(pager.solver.state, feed, own)
    outcome = _on_the_page(page, own, plan)
    return outcome, progress_after(progress, page.n_slots, outcome.placements, history)


def bind_step(pager: Pager) -> Bound:
    return bind(step, pager, _NO_PROGRESS, _NO_ADS, True)


@kernel
def _on_the_page(page: Feed, terms: Terms, plan: Outcome) -> Outcome:
    if not terms.position.is_last:
        plan.sessions[0]["upper_bound"] = plan.sessions[0]["gap"] = math.nan
    return rescored(page, terms, Outcome(plan.sessions, _down_to(plan.placements, page.n_slots)))


@kernel
def _down_to(placements: Records, slot: int) -> Records:
    count = 0
    while count < len(placements) and placements[count]["slot"] <= slot:
        count += 1
    return placements[:count]


class Replay(NamedTuple):
    step: Bound
    size: int
    lookahead: int  # slots that a step sees past its page, and whose ads it only pencils in
    whole: Bound  # solves the feed unpaged
    takes_bound: bool  # from that solve, to show what the pages cost


@kernel
def replay(paged: Replay, feed: Feed, terms: Terms) -> Outcome:
    """Decide a stored feed as a server would, from the first page with a candidate to the last."""
    size, depth, deepest = paged.size, 0, feed.n_slots if feed.any_slot else 0
    if len(feed.slot) and not feed.any_slot:
        depth, deepest = (feed.slot[0] - 1) // size * size, feed.slot[-1]
    progress = Progress(depth, 0, 0, np.zeros(HISTORY_SIZE))
    barred, n_free, group = np.zeros(feed.edges.n_ads, np.bool_), feed.edges.n_ads, 0
    sessions, placements = np.zeros(1, SESSION), np.empty(0, PLACEMENT)
    while progress.depth < deepest and progress.placed < terms.rules.max_ads and n_free:
        if terms.halt[0]:
            break
        depth, placed = progress.depth, progress.placed
        seen, rest = size + paged.lookahead, feed.n_slots - depth
        while group < len(feed.slot) and not feed.any_slot and feed.slot[group] <= depth:
            group += 1
        page = page_of(feed, group, depth, min(seen, rest))
        outcome, after = paged.step.run(
            paged.step.state, page, terms, progress, barred, rest <= seen
        )
        kept = _down_to(outcome.placements, size)
        progress = progress_after(progress, size, kept, after.history)
        for k in range(len(kept)):
            kept[k]["slot"] += depth
        placements = appended(placements, placed, kept)
        sessions[0]["stopped_early"] |= outcome.sessions[0]["stopped_early"]
        n_free -= 0 if terms.rules.repeat else _bar(barred, feed, kept)
    # No page's auction bounds a lie across several.
    sessions[0]["upper_bound"] = sessions[0]["gap"] = sessions[0]["lie_gain"] = math.nan
    outcome = rescored(feed, terms, Outcome(sessions, placements[: progress.placed]))
    if paged.takes_bound:
        _take_bound(outcome, paged.whole.run(paged.whole.state, feed, terms))
    return outcome


@kernel
def _bar(barred: Flags, feed: Feed, placements: Records) -> int:
    """Bar these ads and their advertisers' others, and count them."""
    count, advertiser = 0, feed.advertiser
    for k in range(len(placements)):
        shown = placements[k]["ad"]
        for ad in range(len(barred)) if len(advertiser) else range(shown, shown + 1):
            if not len(advertiser) or advertiser[ad] == advertiser[shown]:
                barred[ad], count = True, count + 1
    return count


@kernel
def _take_bound(paged: Outcome, whole: Outcome) -> None:
    ours, theirs = paged.sessions[0], whole.sessions[0]
    if theirs["objective"] != theirs["reward"]:
        share = ours["objective"] / theirs["objective"]
    else:  # by logarithms, which do not round to 0
        share = math.exp(ours["log_reward"] - theirs["log_reward"]) if theirs["ads_placed"] else 1.0
    ours["upper_bound"], ours["gap"] = theirs["upper_bound"], 1 - share * (1 - theirs["gap"])
    ours["stopped_early"] |= theirs["stopped_early"]

"""Deciding one page, and replaying a whole feed page by page."""

import math
from dataclasses import replace

import numpy as np

from feedads.model.arrays import Flags, Ids
from feedads.model.feed import Feed
from feedads.model.outcome import Answer, Outcome, per_view
from feedads.model.scorer import finish
from feedads.model.terms import Terms
from feedads.solve.deciding import answer_in, decide, solve_whole
from feedads.solve.pages.blur import blurred
from feedads.solve.pages.plan import (
    ITEMS_AHEAD,
    Outlook,
    Progress,
    no_progress,
    page_feed,
    page_terms,
    slots_ahead,
)
from feedads.solve.policy import Policy


def decide_page(
    feed: Feed,
    terms: Terms,
    policy: Policy,
    ad_ids: Ids | None,
    span: range,
    progress: Progress,
    barred: Flags,
    last: bool,
) -> tuple[Answer, Progress, Outcome | None]:
    """Choose the ads for the feed's slots `span`, counted from 0, under the page's own terms.

    The answer's slots count from 1 within the page. Only on the last page does it prove anything.
    Under payments each page is an auction of its own, whose outcome comes last.
    """
    size, history = len(span), progress.history.copy()
    n_items = size + (ITEMS_AHEAD if not last and terms.value.any() else 0)
    fresh_ads = policy.settings.fresh_ads
    ahead = slots_ahead(terms, fresh_ads) if policy.plans_ahead and not last else 0
    outlook = Outlook(span.start, size, n_items, ahead, fresh_ads, terms.min_gap, terms.max_ads)
    page = page_feed(feed, outlook, barred, history)
    if policy.own:
        policy = replace(policy, depth=progress.depth, last=last).told(terms)
    auction = solve_whole(page, terms, policy) if policy.settings.payments else None
    answer = decide(page, terms, policy, ad_ids) if auction is None else answer_in(auction)
    if not last and (page.n_slots > size or not math.isnan(answer.ratio)):
        count = answer.slots.searchsorted(size, "right")
        answer = Answer(answer.ads[:count], answer.slots[:count], math.nan, answer.stopped_early)
    history = blurred(progress.history, history, size)
    return answer, progress.after(size, answer.slots, history), auction


def add_payments(outcome: Outcome, auctions: list[Outcome]) -> None:
    """Give each ad its auction's price per view. No auction bounds a lie across several pages."""
    session, placements = outcome.sessions[0], outcome.placements
    prices = np.concatenate([np.empty(0), *(per_view(each.placements) for each in auctions)])
    placements["payment"] = prices * placements["reach"]
    session["payments"] = placements["payment"].sum()


def replay(feed: Feed, terms: Terms, policy: Policy, ad_ids: Ids | None) -> Outcome:
    """Decide a stored feed as a server would. Any bound is the whole feed's, to show the cost."""
    size, n_slots, cap = policy.settings.page_size, int(feed.n_slots), policy.settings.max_ads
    assert size is not None
    terms = terms if cap is None else terms._replace(max_ads=min(cap, 2 * n_slots + ITEMS_AHEAD))
    progress, barred = no_progress(), np.zeros(feed.edges.n_ads, np.bool_)
    ads, slots, stopped = [np.empty(0, np.int64)], [np.empty(0, np.int64)], False
    auctions: list[Outcome] = []
    deepest = n_slots if feed.any_slot else int(feed.slot.max(initial=0))
    first = 0 if feed.any_slot else (int(feed.slot.min(initial=deepest)) - 1) // size * size
    progress = progress._replace(depth=max(first, 0))
    while (
        progress.depth < deepest and progress.placed != cap and not (barred.all() or terms.halt[0])
    ):
        span = range(progress.depth, min(progress.depth + size, n_slots))
        own, last = page_terms(terms, progress), span.stop == n_slots
        answer, progress, auction = decide_page(
            feed, own, policy, ad_ids, span, progress, barred, last
        )
        auctions += [auction] if auction else []
        ads.append(answer.ads)
        slots.append(answer.slots + span.start)
        stopped |= answer.stopped_early
        if len(feed.advertiser):
            barred |= np.isin(feed.advertiser, feed.advertiser[answer.ads])
        barred[answer.ads] = not terms.repeat
    outcome = finish(
        feed, terms, Answer(np.concatenate(ads), np.concatenate(slots), math.nan, stopped)
    )
    if policy.settings.payments:
        add_payments(outcome, auctions)
    if not policy.own and policy.entry.proves:
        _take_bound(outcome, finish(feed, terms, decide(feed, terms, policy)))
    return outcome


def _take_bound(paged: Outcome, whole: Outcome) -> None:
    ours, theirs = paged.sessions[0], whole.sessions[0]
    if theirs["objective"] > theirs["reward"]:
        share = ours["objective"] / theirs["objective"]
    else:  # by logarithms, which do not round to 0
        share = math.exp(ours["log_reward"] - theirs["log_reward"]) if theirs["ads_placed"] else 1.0
    ours["upper_bound"], ours["gap"] = theirs["upper_bound"], 1 - share * (1 - theirs["gap"])
    ours["stopped_early"] |= theirs["stopped_early"]

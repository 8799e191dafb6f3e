"""Pacing: each bidder's rewards are multiplied by a number from 0 to 1, which follows its spend.

A fixed multiplier wins all of a run of like sessions or none. So its logarithm falls in proportion
to the spend that is ahead of plan, which is the dual mirror descent of Balseiro, Lu and Mirrokni.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Floats, Ints, Records
from feedads.model.feed import Clash, Feed, Rows, build_feed
from feedads.model.items import Items, own_terms
from feedads.model.outcome import SESSION, Answer, Outcome
from feedads.model.reduction import Reduced, reduce, restore
from feedads.model.scaling import with_rewards_scaled
from feedads.model.scorer import finish
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel

# A bidder's spend so far, and the sum and count of its multipliers in the sessions that it bid in.
ACCOUNT = np.dtype([("spent", np.float64), ("multipliers", np.float64), ("bids", np.int64)])

_CLOSING_GAIN = 0.3  # on the share of the rest of the plan by which a bidder is ahead
_DEEPEST_CUT = -20.0  # in the logarithm: a bidder with budget left is never shut out


class Pacing(NamedTuple):
    """Each array has an entry for each bidder."""

    budget: Floats
    multiplier: Floats  # while its spend is on plan
    stops: bool  # a bidder whose budget is spent takes no further part
    gain: Floats  # the fall in the logarithm for a whole budget ahead of plan; or empty, for none
    grain: Floats  # what one placement spends
    plan: Floats  # bidders x checkpoints: the share of the budget to have spent by each
    n_sessions: int


@kernel
def multipliers_now(pacing: Pacing, accounts: Records, bidders: Ints, rank: int) -> Floats:
    """Return the multiplier of each of the `bidders` in the day's session number `rank`."""
    budget, multiplier, stops, gain, grain, plan, n_sessions = pacing
    now = np.ones(len(bidders))
    point, part = divmod(rank * (plan.shape[1] - 1) / n_sessions, 1.0)
    for k, bidder in enumerate(bidders):
        account = accounts[bidder]
        left = budget[bidder] - account["spent"]
        if stops and left <= 0:
            now[k] = 0.0
        elif not len(gain) or left == math.inf:
            now[k] = multiplier[bidder]
        else:
            due = (1 - part) * plan[bidder, int(point)] + part * plan[bidder, int(point) + 1]
            ahead = account["spent"] / budget[bidder] - due
            closing = _CLOSING_GAIN / (1 - due + grain[bidder] / budget[bidder])
            cut = min(max(-(gain[bidder] + closing) * ahead, _DEEPEST_CUT), -_DEEPEST_CUT)
            # Of a last placement, only what the budget still covers is billed.
            now[k] = min(multiplier[bidder] * math.exp(cut), 1.0, left / grain[bidder])
        account["multipliers"] += now[k]
        account["bids"] += 1
    return now


@kernel
def bidders_of(feed: Feed, of_rows: Ints) -> Ints:
    bidders = np.empty(len(feed.first_row), np.int64)
    for ad, row in enumerate(feed.first_row):
        bidders[ad] = of_rows[row]
    return bidders


@kernel
def without_floor(terms: Terms) -> Terms:
    return Terms(*terms[:9], 0.0, *terms[10:])


@kernel
def settle(feed: Feed, terms: Terms, planned: Outcome, bidders: Ints, accounts: Records) -> Outcome:
    """Score a layout at the real bids, and charge its spend. The bound stays the planned one's."""
    size = len(planned.placements)
    ads, slots = np.empty(size, np.int64), np.empty(size, np.int64)
    for k in range(size):
        ads[k], slots[k] = planned.placements[k]["ad"], planned.placements[k]["slot"]
    outcome = finish(
        feed, terms, Answer(ads, slots, math.nan, planned.sessions[0]["stopped_early"])
    )
    outcome.sessions[0]["upper_bound"] = planned.sessions[0]["upper_bound"]
    for k in range(size):
        placed = outcome.placements[k]
        accounts[bidders[ads[k]]]["spent"] += placed["reward"] * placed["reach"]
    return outcome


class Stretch(NamedTuple):
    """Some of a part's sessions, in the day's order. The first has the number `rank` in the day."""

    rows: Rows
    bidder_of_row: Ints
    items: Items
    sessions: Ints
    rank: int


@kernel
def pace_in_kernel(
    choose: Callable[[Reduced], Answer],
    choose_rated: Callable[[Reduced], Answer],
    stretch: Stretch,
    terms: Terms,
    pacing: Pacing,
    accounts: Records,
    placements: Records,
) -> tuple[Outcome, Clash]:
    """Serve the sessions one after another, without the GIL, up to any clash."""
    rows, bidder_of_row, items, order, rank = stretch
    sessions, size, clash = np.zeros(len(order), SESSION), 0, Clash(0, 0, 0)
    for k, session in enumerate(order):
        feed, clash = build_feed(rows, session)
        if clash.kind or terms.halt[0]:
            break
        own, bidders = (
            own_terms(terms, items, session, feed.n_slots),
            bidders_of(feed, bidder_of_row),
        )
        paced = with_rewards_scaled(
            feed, multipliers_now(pacing, accounts, bidders, rank + k), own.floor
        )
        open_terms = without_floor(own)
        reduced = reduce(paced, open_terms)
        answer = choose_rated(reduced) if len(reduced.bidder) else choose(reduced)
        planned = finish(
            paced, open_terms, restore(paced, reduced.number, not len(reduced.bidder), answer)
        )
        outcome = settle(feed, own, planned, bidders, accounts)
        sessions[k] = outcome.sessions[0]
        for index in range(len(outcome.placements)):
            placements[size], size = outcome.placements[index], size + 1
    return Outcome(sessions, placements[:size]), clash

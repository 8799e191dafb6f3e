"""Pacing: each bidder's rewards are multiplied by a number from 0 to 1, which follows its spend.

A fixed multiplier wins all of a run of like sessions or none. So its logarithm falls in proportion
to the spend that is ahead of plan, which is the dual mirror descent of Balseiro, Lu and Mirrokni.
"""

import math
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Floats, Ints, Records
from feedads.model.feed import Feed
from feedads.model.outcome import Outcome
from feedads.model.scaling import with_rewards_scaled
from feedads.model.scorer import rescored
from feedads.model.terms import Constraints, Terms
from feedads.runtime.kernel import kernel
from feedads.runtime.pointers import Bound

# A bidder's spend so far, and the sum and count of its multipliers in the sessions that it bid in.
ACCOUNT = np.dtype([("spent", np.float64), ("multipliers", np.float64), ("bids", np.int64)])

_CLOSING_GAIN = 0.3  # on (spent - due) / (1 - due), both as shares of the budget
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


class Paced(NamedTuple):
    solver: Bound
    pacing: Pacing
    accounts: Records  # which each session carries on to the next
    bidder_of_row: Ints


@kernel
def with_pacing(paced: Paced, feed: Feed, terms: Terms) -> Outcome:
    """Plan at the multiplied rewards, score at the real ones, and charge the accounts.

    The outcome's bound is the plan's.
    """
    solver, pacing, accounts, bidder_of_row = paced
    bidders = _bidders_of(feed, bidder_of_row)
    now = _multipliers_now(pacing, accounts, bidders, terms.position.session)
    bids = with_rewards_scaled(feed, now, terms.rules.floor)
    outcome = rescored(feed, terms, solver.run(solver.state, bids, _without_floor(terms)))
    for k in range(len(outcome.placements)):
        placed = outcome.placements[k]
        accounts[bidders[placed["ad"]]]["spent"] += placed["charge"]
    return outcome


@kernel
def _multipliers_now(pacing: Pacing, accounts: Records, bidders: Ints, rank: int) -> Floats:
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
def _bidders_of(feed: Feed, of_rows: Ints) -> Ints:
    bidders = np.empty(len(feed.first_row), np.int64)
    for ad, row in enumerate(feed.first_row):
        bidders[ad] = of_rows[row]
    return bidders


@kernel
def _without_floor(terms: Terms) -> Terms:
    rates, value, fatigue, rules, position, halt = terms
    max_ads, repeat, first_slot, last_slot, min_gap, _, blocked = rules
    rules = Constraints(max_ads, repeat, first_slot, last_slot, min_gap, 0.0, blocked)
    return Terms(rates, value, fatigue, rules, position, halt)

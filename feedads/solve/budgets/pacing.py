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

# A bidder's spend so far, and over the sessions that it bid in: their count, the sum of its
# multipliers, and the sum of their distances from the planned one.
ACCOUNT = np.dtype(
    [
        ("spent", np.float64),
        ("bids", np.int64),
        ("multipliers", np.float64),
        ("strayed", np.float64),
        ("is_closed", np.bool_),
    ],
    align=True,
)

_ROUNDING = 1 + 1e-12  # of a budget: in floats, ten payments of 0.1 may pass 1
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

    The outcome's bound is the plan's. Where the pacing `stops`, a price is paid in full: a winner
    that cannot pay it leaves for the day, and the auction is held again.
    """
    solver, pacing, accounts, bidder_of_row = paced
    bidders = _bidders_of(feed, bidder_of_row)
    now = _multipliers_now(pacing, accounts, bidders, terms.position.session)
    while True:
        bids = with_rewards_scaled(feed, now, terms.rules.floor)
        outcome = rescored(feed, terms, solver.run(solver.state, bids, _without_floor(terms)))
        placed = outcome.placements
        if not (pacing.stops and _close_overdrawn(pacing.budget, accounts, bidders, placed, now)):
            break
    for k in range(len(placed)):
        accounts[bidders[placed[k]["ad"]]]["spent"] += placed[k]["charge"]
    return outcome


@kernel
def _close_overdrawn(
    budget: Floats, accounts: Records, bidders: Ints, placements: Records, now: Floats
) -> bool:
    """Close the first account that its prices would overdraw, and tell whether there was one."""
    for k in range(len(placements)):
        if math.isnan(placements[k]["price"]):
            break
        bidder = bidders[placements[k]["ad"]]
        account, due = accounts[bidder], 0.0
        for other in range(len(placements)):
            if bidders[placements[other]["ad"]] == bidder:
                due += placements[other]["charge"]
        if account["spent"] + due > budget[bidder] * _ROUNDING:
            account["is_closed"] = True
            for ad in range(len(now)):
                if bidders[ad] == bidder:
                    account["strayed"], now[ad] = account["strayed"] + now[ad], 0.0
            return True
    return False


@kernel
def _multipliers_now(pacing: Pacing, accounts: Records, bidders: Ints, rank: int) -> Floats:
    """Return the multiplier of each of the `bidders` in the day's session number `rank`."""
    budget, multiplier, stops, gain, grain, plan, n_sessions = pacing
    now = np.ones(len(bidders))
    point, part = divmod(rank * (plan.shape[1] - 1) / n_sessions, 1.0)
    for k, bidder in enumerate(bidders):
        account = accounts[bidder]
        left = budget[bidder] - account["spent"]
        if stops and (left <= 0 or account["is_closed"]):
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
        account["strayed"] += abs(now[k] - multiplier[bidder])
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
    max_ads, repeat, first_slot, last_slot, min_gap, _, reserve, blocked = rules
    rules = Constraints(max_ads, repeat, first_slot, last_slot, min_gap, 0.0, reserve, blocked)
    return Terms(rates, value, fatigue, rules, position, halt)

"""Vickrey-Clarke-Groves payments: each bidder pays what its ads cost everyone else."""

from collections.abc import Callable

import numpy as np

from feedads.model.arrays import Floats, Ints
from feedads.model.feed import Feed
from feedads.model.outcome import Outcome
from feedads.model.scaling import with_rewards_scaled


def with_payments(feed: Feed, solve: Callable[[Feed], Outcome]) -> Outcome:
    """Solve a feed, and then once more without each winner to find what it pays.

    A bidder pays the best objective without it, less what the others and the items have now. Exact
    solves put that between 0 and its own expected reward. One that falls short may not, so it is
    held to that range, and the proven gaps go into `lie_gain`.
    """
    outcome = solve(feed)
    session, placements = outcome.sessions[0], outcome.placements
    bidders: Ints = feed.advertiser if len(feed.advertiser) else np.arange(feed.edges.n_ads)
    winners, values = bidders[placements["ad"]], placements["reward"] * placements["reach"]
    payments: Floats = np.zeros(len(placements))
    worst_error = 0.0
    for winner in set(winners[values > 0].tolist()):
        without = solve(with_rewards_scaled(feed, (bidders != winner).astype(float), 0.0)).sessions[
            0
        ]
        own = winners == winner
        value = values[own].sum()
        payment = min(max(without["objective"] - session["objective"] + value, 0.0), value)
        payments[own] = np.minimum(values[own] / value * payment, values[own])
        worst_error = max(worst_error, without["upper_bound"] - without["objective"])
        session["stopped_early"] |= without["stopped_early"]
    placements["payment"], session["payments"] = payments, payments.sum()
    session["lie_gain"] = session["upper_bound"] - session["objective"] + worst_error
    return outcome

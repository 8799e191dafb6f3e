"""Vickrey-Clarke-Groves payments: each bidder pays what its ads cost everyone else."""

import numpy as np

from feedads.model.arrays import Floats, Ints, Records
from feedads.model.feed import Feed
from feedads.model.outcome import Outcome
from feedads.model.scaling import with_rewards_scaled
from feedads.model.scorer import charge
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel
from feedads.runtime.pointers import Bound


@kernel
def with_vcg(solver: Bound, feed: Feed, terms: Terms) -> Outcome:
    """Solve a feed, and then once more without each winner to find what it pays.

    A bidder pays the best objective without it, less what the others and the items have now. Exact
    solves put that between 0 and its own expected reward. One that falls short may not, so it is
    held to that range, and the proven gaps go into `lie_gain`.
    """
    outcome: Outcome = solver.run(solver.state, feed, terms)
    session, placements = outcome.sessions[0], outcome.placements
    bidders = feed.advertiser if len(feed.advertiser) else np.arange(feed.edges.n_ads)
    value, payment = _expected_by_bidder(placements, bidders), np.zeros(len(bidders))
    worst_error = 0.0
    for winner in range(len(value)):
        if not value[winner]:
            continue
        others = with_rewards_scaled(feed, _all_but(bidders, winner), 0.0)
        without = solver.run(solver.state, others, terms).sessions[0]
        cost = without["objective"] - session["objective"] + value[winner]
        payment[winner] = min(max(cost, 0.0), value[winner])
        worst_error = max(worst_error, without["upper_bound"] - without["objective"])
        session["stopped_early"] |= without["stopped_early"]
    _share_out(placements, bidders, value, payment)
    charge(outcome)
    session["lie_gain"] = session["upper_bound"] - session["objective"] + worst_error
    return outcome


@kernel
def _expected_by_bidder(placements: Records, bidders: Ints) -> Floats:
    value = np.zeros(len(bidders))
    for k in range(len(placements)):
        value[bidders[placements[k]["ad"]]] += placements[k]["reward"] * placements[k]["reach"]
    return value


@kernel
def _all_but(bidders: Ints, winner: int) -> Floats:
    factor = np.empty(len(bidders))
    for ad in range(len(bidders)):
        factor[ad] = bidders[ad] != winner
    return factor


@kernel
def _share_out(placements: Records, bidders: Ints, value: Floats, payment: Floats) -> None:
    """Price a bidder's ads in proportion to their rewards. One that nobody gets to is free."""
    for k in range(len(placements)):
        placed = placements[k]
        bidder = bidders[placed["ad"]]
        is_seen = placed["reward"] * placed["reach"] > 0
        placed["price"] = payment[bidder] / value[bidder] * placed["reward"] if is_seen else 0.0

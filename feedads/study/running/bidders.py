"""The bidders of a feed, and what one of them can gain by a lie."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from feedads.model.arrays import Ints
from feedads.model.instance import Instance
from feedads.model.scaling import with_rewards_scaled
from feedads.solve.builder import Solver
from feedads.solve.single import solve


def bidder_of_each_ad(instance: Instance) -> Ints:
    """Bidders count from 0, in the order of their first ads."""
    firsts = instance._feed.advertiser
    return np.unique(firsts, return_inverse=True)[1] if len(firsts) else np.arange(instance.n_ads)


def reserve_prices(feeds: Sequence[Instance], shares: Sequence[float]) -> dict[float, float]:
    """Return the price that shuts out each share of all the feeds' bidders, by their best bids.

    It has three digits, since results are pushed and a resampled bid gives away a real count.
    """
    best = []
    for feed in feeds:
        bids = np.zeros(feed.n_ads)
        np.maximum.at(bids, bidder_of_each_ad(feed)[feed.edge_ads], feed.edge_rewards)
        best += bids[bids > 0].tolist()
    return {share: float(f"{np.quantile(best or [0], share):.3g}") for share in shares if share}


def best_lie(instance: Instance, solver: Solver, factors: Sequence[float]) -> float:
    """Return the most that one bidder gains by multiplying all its bids by one of the `factors`.

    A gain is in what its views are truly worth to it, less what it pays. Each lie is one auction.
    """
    bidders = bidder_of_each_ad(instance)

    def utility(bidder: int, factor: float) -> float:
        feed = with_rewards_scaled(instance._feed, np.where(bidders == bidder, factor, 1.0), 0.0)
        told = Instance(feed, instance._ad_ids, instance._advertiser_ids)
        placed = solve(told, solver)._outcome.placements
        own = placed[bidders[placed["ad"]] == bidder]
        return float((own["reward"] / factor * own["reach"] - own["charge"]).sum())

    honest = {bidder: utility(bidder, 1.0) for bidder in set(bidders.tolist())}
    gains = (utility(each, factor) - honest[each] for each, factor in product(honest, factors))
    return max([0.0, *gains])

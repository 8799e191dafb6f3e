"""Branching: how a node of the search is split in two.

The master beats every real allocation only by mixing paths that use an ad twice with paths
that leave it out. Confining that ad to one side of a slot removes the mix. Once each ad has one
slot left, no path can repeat it, so the search ends.
"""

from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges

_WHOLE = 1e-6  # flow this close to 1 counts as all of it


class Ban(NamedTuple):
    """The ad may not use its edges with an index in `start:stop`."""

    ad: int
    start: int
    stop: int


def without(edges: Edges, bans: tuple[Ban, ...]) -> Edges:
    """Return the edges with a reward of 0 for the banned ones, which no path then takes."""
    if not bans:
        return edges
    reward = edges.reward.copy()
    for ad, start, stop in bans:
        reward[start:stop][edges.ad[start:stop] == ad] = 0
    return edges._replace(reward=reward)


def split(edges: Edges, used: Ints, flow: Floats, price: Floats) -> tuple[Ban, ...]:
    """Return two bans, one of which any allocation obeys, given the flow on the `used` edges.

    They halve the flow of the ad whose price is most spread over several slots. If no
    priced ad is spread, there are none.
    """
    used, position = np.unique(used, return_inverse=True)
    flow, ads = np.bincount(position, flow).astype(np.float64), edges.ad[used]
    heaviest = np.zeros(edges.n_ads)
    np.maximum.at(heaviest, ads, flow)
    spread = np.bincount(ads, flow, edges.n_ads) - heaviest
    stake = np.where(spread > _WHOLE, spread * price, 0.0)
    if not stake.any():
        return ()
    ad = int(stake.argmax())
    own, so_far = used[ads == ad], np.cumsum(flow[ads == ad])
    last_above = np.abs(so_far[:-1] - so_far[-1] / 2).argmin()
    middle = int(own[last_above] + own[last_above + 1] + 1) // 2
    return Ban(ad, 0, middle), Ban(ad, middle, len(edges.ad))

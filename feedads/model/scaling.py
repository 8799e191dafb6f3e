"""A feed with other bids, on which an algorithm plans while the real one is scored."""

import numpy as np

from feedads.model.arrays import Floats
from feedads.model.edges import Edges
from feedads.model.feed import Feed, values_at
from feedads.runtime.kernel import kernel


@kernel
def with_rewards_scaled(feed: Feed, factor: Floats, floor: float) -> Feed:
    """Multiply each ad's rewards, and drop its edges if that is by 0. O(edges).

    The `floor` is for the real rewards, so it is applied here. Ads keep their codes.
    """
    start, stop, ads, rewards, n_ads = feed.edges
    room = 0
    for group in range(len(start)):
        room += stop[group] - start[group]
    cuts, source = np.zeros(len(start) + 1, np.int64), np.empty(room, np.int64)
    codes, scaled, size = np.empty(room, np.int32), np.empty(room), 0
    for group in range(len(start)):
        for edge in range(start[group], stop[group]):
            if factor[ads[edge]] > 0 and rewards[edge] >= floor:
                source[size], codes[size] = edge, ads[edge]
                scaled[size], size = rewards[edge] * factor[ads[edge]], size + 1
        cuts[group + 1] = size
    edges = Edges(cuts[:-1], cuts[1:], codes[:size], scaled[:size], n_ads)
    q_ad, odds = values_at(feed.q_ad, source[:size]), values_at(feed.odds, source[:size])
    _, slot, n_slots, any_slot, advertiser, _, first_row, _, _ = feed
    return Feed(edges, slot, n_slots, any_slot, advertiser, source[:0], first_row, q_ad, odds)

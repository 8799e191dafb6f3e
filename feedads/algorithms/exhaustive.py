"""The exact optimum for a few ads, in microseconds, for a search that needs many thousands."""

import numpy as np

from feedads.algorithms.methods.window import open_window
from feedads.algorithms.rated.exact import best_by_subsets, best_with_repeats
from feedads.algorithms.rated.paths import answer_of_path, by_bidder, open_rated
from feedads.algorithms.rated.states import one_state_each
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel

_BELOW_ROUNDING = 1e-18


@kernel
def exhaustive(feed: Reduced) -> Answer:
    """Dynamic programme over the sets of ads shown, with any tolls taken. O(edges x 2 ** ads)."""
    if feed.is_rated:
        rated = open_rated(feed, _BELOW_ROUNDING)
    else:
        stays = np.full(len(feed.edges.ad), feed.stay_ad)
        states = one_state_each(open_window(feed, _BELOW_ROUNDING), stays)
        rated = by_bidder(states, np.arange(feed.edges.n_ads))
    if not len(rated.window.reach) or not feed.max_ads:
        return answer_of_path(feed, rated, rated.state[:0])
    best = best_with_repeats(rated) if feed.repeat else best_by_subsets(rated)
    return answer_of_path(feed, rated, best.edges)

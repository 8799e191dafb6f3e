"""Quit rates that vary by ad or by depth, and yet pool to one given rate."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from feedads.model.arrays import Floats, read_only

# The one rate is pooled from a log with a random ad every so many slots, as in the usual baseline.
LOGGED_INTERVAL = 5
_MOST_LOG_ODDS = 800.0  # past which a chance rounds to 0 or 1
_HIGHEST_RATE = 1 - 2.0**-53


def pooled(q: Floats, q_ad: float) -> float:
    """Return the one q that a fit finds in an endless log: quits over views, of all the items.

    An item counts by its reach. The last does not count, since the feed ends there anyway.

    >>> pooled(np.array([0.5, 0.125, 0.9]), q_ad=0.5)
    0.425
    """
    counted = q[:-1] if len(q) > 1 else q
    stay = 1 - counted
    stay[::LOGGED_INTERVAL] *= 1 - q_ad
    return float(np.average(counted, weights=np.cumprod(np.append(1, stay[:-1]))))


def spread_rates(mean: float, spread: float, draws: Floats) -> Floats:
    """Return a rate for each ad: their log odds are `spread * draws`, moved to give that mean."""
    return _moved(spread * draws, lambda rates: float(rates.mean()), mean)


@lru_cache(maxsize=64)  # every feed asks for the same ones
def falling_rates(q: float, q_ad: float, fall: float, n_slots: int) -> Floats:
    """Return a rate for each item, such that they pool to q.

    The odds of leaving are a power of the depth, and `fall` times as high at the first item as at
    the last. So most of the fall comes early, as it does in real sessions.
    """
    depth = np.log(np.arange(1, n_slots + 1)) / np.log(max(n_slots, 2))
    return read_only(_moved(-np.log(fall) * depth, lambda rates: pooled(rates, q_ad), q))


def _moved(log_odds: Floats, summary: Callable[[Floats], float], target: float) -> Floats:
    """Add the same to all the log odds, so that the summary of their rates is the target."""
    from scipy import optimize, special  # slow to import, and most stages have no use for it

    def rates(shift: float) -> Floats:
        return np.asarray(np.minimum(special.expit(log_odds + shift), _HIGHEST_RATE))

    if not target:
        return np.zeros(len(log_odds))
    limit = _MOST_LOG_ODDS + np.abs(log_odds).max()
    return rates(optimize.brentq(lambda shift: summary(rates(shift)) - target, -limit, limit))

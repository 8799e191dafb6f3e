"""What an algorithm answers, and what that comes to once it is checked and scored."""

from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Ints, Records
from feedads.runtime.kernel import kernel

SESSION = np.dtype(
    [
        ("reward", np.float64),
        ("log_reward", np.float64),  # which stays finite where the reward rounds to 0
        ("objective", np.float64),  # the reward, the items' value, less the reserve of each view
        ("ads_placed", np.int64),
        ("ads_seen", np.float64),
        ("items_read", np.float64),
        ("n_slots", np.int64),
        ("reach_of_end", np.float64),
        ("upper_bound", np.float64),  # NaN, like the gap, if the algorithm proves none
        ("gap", np.float64),
        ("payments", np.float64),  # NaN if an ad has no price
        ("lie_gain", np.float64),  # or NaN
        ("stopped_early", np.bool_),
    ],
    align=True,
)
PLACEMENT = np.dtype(
    [
        ("ad", np.int64),  # its code in the feed
        ("row", np.int64),  # its edge's source row
        ("slot", np.int64),
        ("reward", np.float64),  # of a view, after any fatigue
        ("reach", np.float64),
        ("stay", np.float64),  # the chance of reading on after it
        ("price", np.float64),  # of a view, or NaN if no rule of payment has set one
        ("charge", np.float64),  # expected: at its price, or else at its reward
        ("breaches", np.int64),  # flags of the scorer's Breach
    ]
)


class Answer(NamedTuple):
    """Ad codes and their slots, in slot order."""

    ads: Ints
    slots: Ints
    ratio: float  # the optimum is proven to be at most this times what they add; or NaN
    stopped_early: bool


class Outcome(NamedTuple):
    """A SESSION record for each session, and a PLACEMENT record for each of their ads, in order."""

    sessions: Records
    placements: Records


@kernel
def appended(placements: Records, size: int, more: Records) -> Records:
    """Write `more` after the first `size` placements, in a larger array if need be."""
    room = placements
    if size + len(more) > len(room):
        room = np.empty(2 * (size + len(more)), PLACEMENT)
        for k in range(size):
            room[k] = placements[k]
    for k in range(len(more)):
        room[size + k] = more[k]
    return room

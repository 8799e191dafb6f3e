"""What one request may ask for, so that none holds a worker for a second."""

from typing import NamedTuple

import numpy as np

from feedads.model.settings import Settings
from feedads.solve.pages.plan import _ADS_AHEAD, _SLOTS_AHEAD, ITEMS_AHEAD

BODY_BYTES = 2**20
BODY_SECONDS = 10  # for it to arrive
ID_LENGTH = 256  # characters
ID_BITS = 128


class Limits(NamedTuple):
    """The search's effort grows with the (ad, slot) pairs, so those are what is bounded."""

    items: int
    candidates: int
    pairs: int
    ahead: int  # the slots past the page for which a candidate with no slot is planned too

    def pairs_of(self, slotted: int, any_slot: int, items: int) -> int:
        return slotted + any_slot * (items + self.ahead)


def limits_for(settings: Settings) -> Limits:
    """Return the limits of a server. The benchmark `slowest` measures the worst within them.

    A setting that makes a page cost more has to lower them here.
    """
    valued = ITEMS_AHEAD if np.any(settings.item_value) else 0
    ahead = max(_SLOTS_AHEAD, _ADS_AHEAD * settings.min_gap, valued)
    return Limits(items=100, candidates=5_000, pairs=50_000, ahead=ahead)

"""What one request may ask for, so that none holds a worker for a second."""

import math
from typing import NamedTuple

from feedads.model.settings import VCG, Settings
from feedads.solve.pages.plan import ADS_AHEAD, SLOTS_AHEAD

BODY_BYTES = 2**20
BODY_SECONDS = 10  # for it to arrive
ID_LENGTH = 256  # characters
ID_BITS = 128
_CANDIDATES, _ITEMS, _PAIRS = 5_000, 100, 50_000  # the benchmark `slowest` measures their worst
_PRICED_ITEMS = 20  # each winner costs a solve, which takes a while even on few pairs


class Limits(NamedTuple):
    """The search's effort grows with the (ad, slot) pairs, so those are what is bounded."""

    items: int
    candidates: int
    ahead: int  # the slots past the page for which a candidate with no slot is planned too
    priced: int  # the most winners of any page that cost a further solve
    min_gap: int

    def pairs_of(self, slotted: int, any_slot: int, items: int) -> int:
        return slotted + any_slot * (items + self.ahead)

    def most_pairs(self, items: int) -> int:
        """All the solves of a page share one allowance."""
        return _PAIRS // (1 + min(self.priced, math.ceil(items / self.min_gap)))


def limits_for(settings: Settings) -> Limits:
    gap, cap = settings.min_gap, settings.max_ads
    if settings.payments == VCG:  # which imagines no later slots
        priced = _PRICED_ITEMS if cap is None else cap
        return Limits(_PRICED_ITEMS, _CANDIDATES, 0, priced, gap)
    return Limits(_ITEMS, _CANDIDATES, max(SLOTS_AHEAD, ADS_AHEAD * gap), 0, gap)

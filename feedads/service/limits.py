"""What one request may ask for, so that none holds a worker for a second."""

import math
from typing import NamedTuple

from feedads.solve.builder import Solver
from feedads.solve.pages.plan import ADS_AHEAD, SLOTS_AHEAD

BODY_BYTES = 2**20
ID_LENGTH = 256  # characters
ID_BITS = 128
_CANDIDATES, _ITEMS, _PAIRS = 5_000, 100, 50_000  # the benchmark `slowest` measures their worst
_PRICED_ITEMS = 20  # each winner costs a solve, which takes a while even on few pairs
_GAPS_PER_SOLVE = 5  # the copies of the edges for so many tiring gaps count as one more solve


class Limits(NamedTuple):
    """The search's effort grows with the (ad, slot) pairs, so those are what is bounded."""

    items: int
    candidates: int
    pairs: int
    ahead: int  # the slots past the page for which a candidate with no slot is planned too
    priced: int  # the most winners of any page that cost a further solve
    min_gap: int

    def pairs_of(self, slotted: int, any_slot: int, items: int) -> int:
        return slotted + any_slot * (items + self.ahead)

    def most_pairs(self, items: int) -> int:
        """All the solves of a page share one allowance."""
        return self.pairs // (1 + min(self.priced, math.ceil(items / self.min_gap)))


def limits_for(solver: Solver) -> Limits:
    gap, cap = solver.policy.min_gap, solver.policy.max_ads
    pairs = _PAIRS * _GAPS_PER_SOLVE // (_GAPS_PER_SOLVE + solver._states - 1)
    if solver.policy._is_truthful:  # VCG, which imagines no later slots
        priced = _PRICED_ITEMS if cap is None else cap
        return Limits(_PRICED_ITEMS, _CANDIDATES, pairs, 0, priced, gap)
    return Limits(_ITEMS, _CANDIDATES, pairs, max(SLOTS_AHEAD, ADS_AHEAD * gap), 0, gap)

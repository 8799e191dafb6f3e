"""Rates, values and blocked slots that belong to one session."""

import math
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.rates import for_reader
from feedads.model.terms import ALL_SLOTS, Terms
from feedads.runtime.kernel import kernel


class Items(NamedTuple):
    """Session s has the rows `start[s]:stop[s]`, by rising slot. NaN leaves a setting as it is."""

    start: Ints
    stop: Ints
    slot: Ints  # or ALL_SLOTS
    stay: Floats
    value: Floats
    blocked: Flags
    ads_follow: bool  # a session's one rate serves for its ads too
    odds: Floats  # what each session's odds of leaving are multiplied by, or empty


@kernel
def own_terms(terms: Terms, items: Items, session: int, n_slots: int) -> Terms:
    """Give the terms a session's odds, and lay its rows over them.

    O(its rows + the deepest slot with a rate or value).
    """
    low, high = items.start[session], items.stop[session]
    if len(items.odds):
        terms = for_reader(terms, items.odds[session])
    if low == high:
        return terms
    slots, stay_ad = items.slot[low:high], terms.stay_ad
    if items.ads_follow and slots[0] == ALL_SLOTS and not math.isnan(items.stay[low]):
        stay_ad = items.stay[low]
    blocked, size, k = np.empty(len(terms.blocked) + len(slots), np.int64), 0, 0
    for row in range(len(slots) + 1):
        while k < len(terms.blocked) and (row == len(slots) or terms.blocked[k] < slots[row]):
            blocked[size], size, k = terms.blocked[k], size + 1, k + 1
        if row < len(slots) and items.blocked[low + row]:
            blocked[size], size = slots[row], size + 1
    stay = _overlaid(terms.stay, slots, items.stay[low:high], n_slots)
    value = _overlaid(terms.value, slots, items.value[low:high], n_slots)
    return Terms(stay, stay_ad, terms.stay_ad_by_slot, value, blocked[:size], *terms[5:])


@kernel
def _overlaid(usual: Floats, slots: Ints, given: Floats, n_slots: int) -> Floats:
    """Return an entry for each item, of which the last serves all deeper ones."""
    usual = given[:1] if slots[0] == ALL_SLOTS and not math.isnan(given[0]) else usual
    deepest = 0
    for row in range(len(slots)):
        deepest = deepest if math.isnan(given[row]) or slots[row] > n_slots else slots[row]
    own = np.empty(max(len(usual), deepest + 1))
    for j in range(len(own)):
        own[j] = usual[min(j, len(usual) - 1)]
    for row in range(len(slots)):
        if 0 < slots[row] <= deepest and not math.isnan(given[row]):
            own[slots[row] - 1] = given[row]
    return own

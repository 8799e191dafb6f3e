"""Rates, values and blocked slots that belong to one session."""

import math
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.rates import for_reader
from feedads.model.terms import ALL_SLOTS, Constraints, Position, Rates, Terms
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
    fixed_q_ad: bool  # those leave the ads' rate as it is
    key: Floats  # each session's, as in Position, or empty


@kernel
def session_terms(terms: Terms, items: Items, session: int, n_slots: int) -> Terms:
    """Give the terms a session's number and odds, and lay its rows over them.

    O(its rows + the deepest slot with a rate or value).
    """
    rates, value, fatigue, rules, first, halt = terms
    low, high = items.start[session], items.stop[session]
    if len(items.odds):
        rates = for_reader(rates, items.odds[session], items.fixed_q_ad)
    if low < high:
        slots, stay_ad = items.slot[low:high], rates.stay_ad
        if items.ads_follow and slots[0] == ALL_SLOTS and not math.isnan(items.stay[low]):
            stay_ad = items.stay[low]
        stay = _overlaid(rates.stay, slots, items.stay[low:high], n_slots)
        rates = Rates(stay, stay_ad, rates.stay_ad_by_slot)
        value = _overlaid(value, slots, items.value[low:high], n_slots)
        rules = _also_blocking(rules, slots, items.blocked[low:high])
    key = items.key[session] if len(items.key) else math.nan
    position = Position(first.session + session, 0, 1.0, True, math.inf, key)
    return Terms(rates, value, fatigue, rules, position, halt)


@kernel
def _also_blocking(rules: Constraints, slots: Ints, is_blocked: Flags) -> Constraints:
    max_ads, repeat, first_slot, last_slot, min_gap, floor, reserve, usual = rules
    blocked, size, k = np.empty(len(usual) + len(slots), np.int64), 0, 0
    for row in range(len(slots) + 1):
        while k < len(usual) and (row == len(slots) or usual[k] < slots[row]):
            blocked[size], size, k = usual[k], size + 1, k + 1
        if row < len(slots) and is_blocked[row]:
            blocked[size], size = slots[row], size + 1
    blocked = blocked[:size]
    return Constraints(max_ads, repeat, first_slot, last_slot, min_gap, floor, reserve, blocked)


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

"""Puts the scorer's findings into words."""

from typing import Any

import numpy as np

from feedads.model.arrays import Ints
from feedads.model.errors import InputError
from feedads.model.instance import Instance
from feedads.model.scorer import Breach, Score, find_breaches, score
from feedads.model.terms import Terms

_FAULTS = {
    Breach.NO_EDGE: "is not eligible for slot {slot}: the instance has no such edge",
    Breach.SHARED_SLOT: "shares slot {slot} with another ad, but a slot takes at most one",
    Breach.REPEAT: "appears again at slot {slot}, but repeat is off",
    Breach.ADVERTISER: "at slot {slot} is its advertiser's second ad, but one is allowed",
    Breach.FIRST_SLOT: "at slot {slot} breaks first_slot={terms.first_slot}",
    Breach.MIN_GAP: "at slot {slot} is too close to the ad before it for min_gap={terms.min_gap}",
    Breach.MAX_ADS: "at slot {slot} is one more than max_ads={terms.max_ads} allows",
    Breach.FLOOR: "at slot {slot} has a reward below floor={terms.floor:g}",
}


def checked_score(instance: Instance, terms: Terms, ads: Ints, slots: Ints, whose: str) -> Score:
    """Score placements in slot order, or raise InputError for the first broken constraint."""
    flags = find_breaches(instance._edges, instance._advertiser, terms, ads, slots)
    if flags.any():
        k = int(np.flatnonzero(flags)[0])
        fault = describe(int(flags[k]), instance.ad_ids[ads[k : k + 1]].item(), slots[k], terms)
        raise InputError(f"{whose} is infeasible: {fault}.")
    return score(instance._edges, terms, ads, slots)


def describe(flags: int, ad: Any, slot: int, terms: Terms) -> str:
    first = next(iter(Breach(flags)))
    return f"ad {ad!r} " + _FAULTS[first].format(slot=slot, terms=terms)


def in_slot_order(ads: Ints, slots: Ints, whose: str) -> tuple[Ints, Ints]:
    if len(ads) != len(slots):
        raise InputError(
            f"{whose} has {len(ads)} ads but {len(slots)} slots. Give one slot per ad."
        )
    order = np.argsort(slots, kind="stable")
    return ads[order], slots[order]

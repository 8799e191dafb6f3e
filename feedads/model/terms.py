"""Attention and rules, in the form that kernels read."""

from typing import NamedTuple

from feedads.model.arrays import Floats, Ints
from feedads.model.attention import Attention
from feedads.model.limits import MAX_SLOT
from feedads.model.rules import Rules

Placed = tuple[Ints, Ints]  # ad codes and their slots, in slot order


class Terms(NamedTuple):
    """`stay[j - 1]` is the chance of reading on after item j. It may run past the feed's end."""

    stay: Floats
    stay_ad: float
    max_ads: int
    repeat: bool
    first_slot: int
    min_gap: int
    floor: float


def terms_of(attention: Attention, rules: Rules, n_slots: int) -> Terms:
    return Terms(
        1.0 - attention.per_slot(n_slots),
        1.0 - attention.q_ad,
        MAX_SLOT if rules.max_ads is None else min(int(rules.max_ads), MAX_SLOT),
        bool(rules.repeat),
        int(rules.first_slot),
        int(rules.min_gap),
        float(rules.floor),
    )

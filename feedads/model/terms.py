"""Attention and rules, in the form that kernels read."""

import math
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.attention import Attention
from feedads.model.settings import Rules
from feedads.runtime.kernel import kernel

NO_CAP = -1

# A chance that falls below 2 ** -SHIFT is rescaled, so that it cannot underflow.
SHIFT = 256
_RESCALE_BELOW = 2.0**-SHIFT
_SHORT_STRETCH = 32  # items, for which a loop is as quick as a power


class Terms(NamedTuple):
    stay: Floats  # the chance of reading on after each item; the last serves all deeper ones
    stay_ad: float
    max_ads: int  # or NO_CAP
    repeat: bool
    first_slot: int
    min_gap: int
    floor: float
    blocked: Ints  # rising
    options: Floats  # the algorithm's own
    top_only: bool  # where ads may take any slot, the algorithm needs just the earliest
    halt: Flags  # another thread sets its one entry to end the work early


def terms_of(
    attention: Attention,
    rules: Rules,
    n_slots: int,
    options: tuple[float, ...] = (),
    top_only: bool = False,
) -> Terms:
    """Return the terms for feeds of up to `n_slots` slots."""
    return Terms(
        stay=1.0 - attention._leading(n_slots),
        stay_ad=1.0 - attention.q_ad,
        max_ads=NO_CAP if rules.max_ads is None else min(rules.max_ads, n_slots),
        repeat=rules.repeat,
        first_slot=rules.first_slot,
        min_gap=rules.min_gap,
        floor=rules.floor,
        blocked=np.array(rules.blocked, np.int64),
        options=np.array(options, np.float64),
        top_only=top_only,
        halt=np.zeros(1, np.bool_),
    )


@kernel
def survival(stay: Floats, slot: int, later: int) -> tuple[float, int, float]:
    """Follow a reader from one slot to a later one, with no ads between.

    Returns the chance of arriving, as a float of at least 2 ** -SHIFT and a power of two to
    multiply it by, and the expected number of items read. A long stretch at one rate is a
    geometric series, and costs O(1).
    """
    chance, exponent, items, last = 1.0, 0, 0.0, len(stay) - 1
    while slot < later and (slot < last or later - slot <= _SHORT_STRETCH):
        items += 0.0 if exponent else chance
        chance *= stay[min(slot, last)]
        if chance < _RESCALE_BELOW:
            chance, exponent = chance / _RESCALE_BELOW, exponent - SHIFT
        slot += 1
    if slot < later:
        rate, count = stay[last], float(later - slot)
        decay = count * math.log(rate)
        items += 0.0 if exponent else chance * (-math.expm1(decay) / (1 - rate) if decay else count)
        halvings = int(-decay / math.log(2.0)) if decay < -500 else 0  # a power would underflow
        chance *= math.exp(decay + halvings * math.log(2.0)) if halvings else math.pow(rate, count)
        chance, power = math.frexp(chance)
        exponent += power - halvings
    return chance, exponent, items

"""Attention and rules, in the form that kernels read."""

import math
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.model.settings import Scoring
from feedads.runtime.kernel import kernel

NO_CAP = -1
ALL_SLOTS = 0

# A chance that falls below 2 ** -SHIFT is rescaled, so that it cannot underflow.
SHIFT = 256
_RESCALE_BELOW = 2.0**-SHIFT
_SHORT_STRETCH = 32  # items, for which a loop is as quick as a power
_LEAST_EXPONENT = -2200  # no float survives a lower power of two, and C's `int` holds this


class Terms(NamedTuple):
    """The first five may differ from session to session."""

    stay: Floats  # the chance of reading on after each item; the last serves all deeper ones
    stay_ad: float
    stay_ad_by_slot: Floats  # in the same form, or empty where `stay_ad` serves every slot
    value: Floats  # of each item, in the same form
    blocked: Ints  # rising; ALL_SLOTS stands for them all
    max_ads: int  # or NO_CAP
    repeat: bool
    first_slot: int
    min_gap: int
    floor: float
    options: Floats  # the algorithm's own
    top_only: bool  # where ads may take any slot, the algorithm needs just the earliest
    takes_tolls: bool  # where rewards ignore the slot, it sees to the items' value itself
    takes_rates: bool  # where the ads' rates vary, it chooses among an advertiser's ads itself
    fixed_q_ad: bool  # a reader's odds leave it as it is
    halt: Flags  # another thread sets its one entry to end the work early


def terms_of(
    attention: Attention,
    scoring: Scoring,
    n_slots: int,
    options: tuple[float, ...] = (),
    top_only: bool = False,
    takes_tolls: bool = False,
    takes_rates: bool = False,
    endless: bool = False,
) -> Terms:
    """Return the terms for feeds of up to `n_slots` slots, or for so many of an `endless` one."""
    value = np.array(scoring.item_value, np.float64)
    if value.ndim and len(value) < n_slots and not endless:
        raise InputError(
            f"item_value has {len(value)} entries, but the feed has {n_slots} slots. "
            "Give one for each slot, or a single number."
        )
    return Terms(
        stay=1.0 - attention._leading(n_slots),
        stay_ad=1.0 - attention.q_ad,
        stay_ad_by_slot=1.0 - attention._effects.q_ad[: max(n_slots, 1)],
        value=value.ravel()[: max(n_slots, 1)] + 0.0,  # turns -0.0 into 0.0
        blocked=np.array(scoring.blocked, np.int64),
        max_ads=NO_CAP if scoring.max_ads is None else min(scoring.max_ads, n_slots),
        repeat=scoring.repeat,
        first_slot=scoring.first_slot,
        min_gap=scoring.min_gap,
        floor=scoring.floor,
        options=np.array(options, np.float64),
        top_only=top_only,
        takes_tolls=takes_tolls,
        takes_rates=takes_rates,
        fixed_q_ad=attention._effects.fixed_q_ad,
        halt=np.zeros(1, np.bool_),
    )


@kernel
def survival(stay: Floats, value: Floats, slot: int, later: int) -> tuple[float, int, float, float]:
    """Follow a reader from one slot to a later one, with no ads between.

    Returns the chance of arriving, as a float of at least 2 ** -SHIFT and a power of two to
    multiply it by, and the expected number and value of the items read. A long stretch at one
    rate and value is a geometric series, and costs O(1).
    """
    chance, exponent, items, worth = 1.0, 0, 0.0, 0.0
    last, last_value = len(stay) - 1, len(value) - 1
    while slot < later and (slot < max(last, last_value) or later - slot <= _SHORT_STRETCH):
        items += 0.0 if exponent else chance
        gained = chance * value[min(slot, last_value)]
        worth += scaled(gained, exponent) if exponent else gained
        chance *= stay[min(slot, last)]
        if chance < _RESCALE_BELOW:
            chance, exponent = chance / _RESCALE_BELOW, exponent - SHIFT
        slot += 1
    if slot < later:
        rate, count = stay[last], float(later - slot)
        decay = count * math.log(rate)
        series = chance * (-math.expm1(decay) / (1 - rate) if decay else count)
        items += 0.0 if exponent else series
        worth += scaled(series * value[last_value], exponent)
        halvings = int(-decay / math.log(2.0)) if decay < -500 else 0  # a power would underflow
        chance *= math.exp(decay + halvings * math.log(2.0)) if halvings else math.pow(rate, count)
        chance, power = math.frexp(chance)
        exponent += power - halvings
    return chance, exponent, items, worth


@kernel
def scaled(value: float, exponent: int) -> float:
    return math.ldexp(value, int(max(exponent, _LEAST_EXPONENT)))

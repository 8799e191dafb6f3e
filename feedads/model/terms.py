"""Attention and rules, in the form that kernels read."""

import math
import zlib
from typing import NamedTuple

from feedads.model.arrays import Flags, Floats, Ints
from feedads.runtime.kernel import kernel

ALL_SLOTS = 0

# A chance that falls below 2 ** -SHIFT is rescaled, so that it cannot underflow.
SHIFT = 256
_RESCALE_BELOW = 2.0**-SHIFT
_SHORT_STRETCH = 32  # items, for which a loop is as quick as a power
_LEAST_EXPONENT = -2200  # no float survives a lower power of two, and C's `int` holds this


class Rates(NamedTuple):
    """The chances of reading on. An array's last entry serves all deeper slots."""

    stay: Floats  # after each item
    stay_ad: float
    stay_ad_by_slot: Floats  # empty where `stay_ad` serves every slot


class Constraints(NamedTuple):
    """The fields of `Rules`. One that sets no limit is infinite."""

    max_ads: float
    repeat: bool
    first_slot: int
    last_slot: float
    min_gap: int
    floor: float
    reserve: float
    blocked: Ints  # rising; ALL_SLOTS stands for them all


class Position(NamedTuple):
    """Where a feed stands among the sessions, and a page in its feed."""

    session: int
    depth: int  # the items above it
    reach: float  # the chance of getting past those, with no ads
    is_last: bool
    since_ad: float  # those of the items above that follow the last ad; infinite if there is none
    key: float  # a hash of its session's id, for a random draw; or NaN


TOP = Position(0, 0, 1.0, True, math.inf, math.nan)


class Terms(NamedTuple):
    rates: Rates
    value: Floats  # of each item, with the last for all deeper ones
    fatigue: Floats  # by gap from 1: the share of the reward kept, and the factor on the odds
    rules: Constraints
    position: Position
    halt: Flags  # another thread sets its one entry to end the work early


class Traits(NamedTuple):
    """What an algorithm wants of the reduction, and is told."""

    options: Floats
    care: float = 1.0  # how many times its usual effort a search spends on its bound
    top_only: bool = False  # where ads may take any slot, it needs just the earliest
    takes_tolls: bool = False  # where rewards ignore the slot, it sees to the items' value itself
    takes_rates: bool = False  # where the ads' rates vary, it chooses among an advertiser's ads
    takes_fatigue: bool = False  # it plans for it, as a kind of rates that vary


def key_of(session: object) -> float:
    """Ids are compared as text."""
    return float(zlib.crc32(str(session).encode(errors="surrogatepass")))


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

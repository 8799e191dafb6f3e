"""The one scorer: it finds the rules that an allocation breaks, and computes its reward."""

import math
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges, find_edge
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel

# Before the first ad, reach is kept as a float times a power of two, so it cannot underflow.
_SHIFT = 256
_RESCALE_BELOW = 2.0**-_SHIFT
_NEGLIGIBLE_REACH = 1e-305


class Breach(IntFlag):
    """What can be wrong with one placement. The first two leave its reward undefined."""

    NO_EDGE = 1
    SHARED_SLOT = 2
    REPEAT = 4
    ADVERTISER = 8
    FIRST_SLOT = 16
    MIN_GAP = 32
    MAX_ADS = 64
    FLOOR = 128


_NO_EDGE, _SHARED_SLOT, _REPEAT, _ADVERTISER, _FIRST_SLOT, _MIN_GAP, _MAX_ADS, _FLOOR = (
    breach.value for breach in Breach
)


class Score(NamedTuple):
    reward: float
    log_reward: float
    items_read: float
    rewards: Floats
    reach: Floats


@kernel
def find_breaches(edges: Edges, advertiser: Ints, terms: Terms, ads: Ints, slots: Ints) -> Ints:
    """Return the Breach flags of each placement, given in slot order.

    `advertiser` has a code below n_ads for each ad, or is empty.
    """
    flags = np.zeros(len(ads), np.int64)
    ad_seen = np.zeros(edges.n_ads, np.bool_)
    advertiser_seen = np.zeros(len(advertiser), np.bool_)
    for k in range(len(ads)):
        ad, slot = ads[k], slots[k]
        edge = find_edge(edges, ad, slot) if 1 <= slot < len(edges.start) else -1
        if edge < 0:
            flags[k] = _NO_EDGE
            continue
        gap = slot - slots[k - 1] if k else terms.min_gap
        flags[k] = (
            _SHARED_SLOT * (gap == 0)
            | _REPEAT * (ad_seen[ad] and not terms.repeat)
            | _FIRST_SLOT * (slot < terms.first_slot)
            | _MIN_GAP * (0 < gap < terms.min_gap)
            | _MAX_ADS * (k >= terms.max_ads)
            | _FLOOR * (edges.reward[edge] < terms.floor)
        )
        if len(advertiser):
            flags[k] |= _ADVERTISER * (advertiser_seen[advertiser[ad]] and not ad_seen[ad])
            advertiser_seen[advertiser[ad]] = True
        ad_seen[ad] = True
    return flags


@kernel
def score(edges: Edges, terms: Terms, ads: Ints, slots: Ints) -> Score:
    """Value placements that are edges in distinct slots, given in slot order."""
    rewards, reaches = np.empty(len(ads)), np.zeros(len(ads))
    for k in range(len(ads)):
        rewards[k] = edges.reward[find_edge(edges, ads[k], slots[k])]
    reach, exponent, unit = 1.0, 0, 1.0
    total, items_read, k = 0.0, 0.0, 0
    for j in range(1, len(edges.start)):
        items_read += reach * unit
        reach *= terms.stay[j - 1]
        if k < len(ads) and slots[k] == j:
            total += rewards[k] * reach
            reaches[k] = math.ldexp(reach, exponent)
            reach *= terms.stay_ad
            k += 1
        if total == 0 and reach < _RESCALE_BELOW:
            reach, exponent = reach / _RESCALE_BELOW, exponent - _SHIFT
            unit *= _RESCALE_BELOW
        elif reach < _NEGLIGIBLE_REACH:
            break
    log_reward = math.log(total) + exponent * math.log(2.0) if total > 0 else -math.inf
    return Score(math.ldexp(total, exponent), log_reward, items_read, rewards, reaches)

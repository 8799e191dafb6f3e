"""Ads at random gaps, which make the log that fatigue can be fitted to."""

import math

import numpy as np

from feedads.algorithms.methods.placing import NO_AD, answer_of, best_free_edge
from feedads.model.edges import NO_EDGE, Edges
from feedads.model.errors import InputError
from feedads.model.limits import MAX_SLOT
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.model.scalars import whole_number
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel

_LOW, _SPAN = 2, 6
_WORD = 2**32


def random_options(
    terms: Terms, *, low: int | None = None, high: int | None = None, seed: int = 0
) -> tuple[float, ...]:
    least = terms.rules.min_gap
    high = high if high is None else whole_number("high", high, 1, MAX_SLOT)
    low = max(min(_LOW, high or _LOW), least) if low is None else low
    if whole_number("low", low, 1, MAX_SLOT) < least:
        raise InputError(f"low={low} breaks min_gap={least}. Raise low, or lower min_gap.")
    if (high := high or low + _SPAN) < low:
        raise InputError(f"high is {high}, but the closest gap is {low}. Raise high.")
    return low, high, whole_number("seed", seed, 0, _WORD - 1)


@kernel
def random_interval(feed: Reduced) -> Answer:
    """Give the first slot its best free ad, and then slots `low` to `high` apart. O(edges).

    A slot d after the last ad gets one with chance 1 / (high - d + 1), which makes each gap equally
    likely. So a page needs to know only d. Its coins are a hash of the seed, the feed and the slot.
    """
    low, high, edges, key = feed.options[0], feed.options[1], feed.edges, feed.position.key
    draw = _mixed(_mixed(0, int(feed.options[2])), _key_of(edges) if math.isnan(key) else int(key))
    ad_at, taken = np.full(len(feed.stay), NO_AD), np.zeros(edges.n_ads, np.int64)
    last_ad, left = -feed.position.since_ad, feed.max_ads
    for j, slot in enumerate(feed.number):
        gap, coin = slot - last_ad, _mixed(draw, feed.position.depth + slot) / _WORD
        if left and gap >= low and (gap >= high or coin * (high - gap + 1) < 1):
            edge = best_free_edge(edges, j, taken)
            if edge != NO_EDGE:
                ad_at[j], taken[edges.ad[edge]] = edges.ad[edge], not feed.repeat
                last_ad, left = float(slot), left - 1
    return answer_of(ad_at)


@kernel
def _key_of(edges: Edges) -> int:
    """A feed with no id is known by the digits of its rewards."""
    key, done = 0, 0  # slots may share their edges
    for j in range(len(edges.start)):
        for edge in range(max(edges.start[j], done), edges.stop[j]):
            key, done = _mixed(key, int(math.frexp(edges.reward[edge])[0] * _WORD)), edge + 1
    return key


@kernel
def _mixed(state: int, value: int) -> int:
    """A 32-bit hash by shifts and multiplications, with Wellons's constants."""
    mixed = (state + 1 ^ value) % _WORD
    mixed = (mixed ^ mixed >> 16) * 0x21F0AAAD % _WORD
    mixed = (mixed ^ mixed >> 15) * 0x735A2D97 % _WORD
    return int(mixed ^ mixed >> 15)

"""Simulated readers. They share no code with the scorer, so each is a check on the other."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.attention import Attention, as_attention
from feedads.model.columns import as_slots
from feedads.model.effects import with_odds
from feedads.model.errors import InputError
from feedads.model.instance import Instance, check_instance
from feedads.model.scalars import whole_number
from feedads.model.settings import PAPER_Q, Scoring
from feedads.runtime.kernel import kernel

_MOST_READERS = 100_000_000


@dataclass(frozen=True, eq=False)
class Readers:
    """What each simulated reader saw and paid."""

    rewards: Floats
    items_read: Ints
    ads_seen: Ints
    _is_ad: Flags = field(repr=False)  # for each thing in the feed

    @property
    def mean(self) -> float:
        """The mean reward per reader, which estimates the expected reward."""
        return float(self.rewards.mean())

    @property
    def standard_error(self) -> float:
        """The standard error of `mean`."""
        count = len(self.rewards)
        return float(self.rewards.std(ddof=1)) / math.sqrt(count) if count > 1 else math.nan

    def to_frame(self) -> pl.DataFrame:
        """Return a row per reader: reward, items_read and ads_seen."""
        return pl.DataFrame(
            {"reward": self.rewards, "items_read": self.items_read, "ads_seen": self.ads_seen}
        )

    def to_log(self) -> pl.DataFrame:
        """Return a row per thing seen, in the form that `fit_attention` reads."""
        seen = self.items_read + self.ads_seen
        index = np.arange(seen.sum()) - np.repeat(np.cumsum(seen) - seen, seen)
        return pl.DataFrame(
            {
                "session": np.repeat(np.arange(1, len(seen) + 1), seen),
                "position": index + 1,
                "is_ad": self._is_ad[index],
                "feed_ended": index + 1 == len(self._is_ad),
            }
        )


def simulate_readers(
    instance: Instance,
    ads: ArrayLike,
    slots: ArrayLike,
    q: ArrayLike | Attention = PAPER_Q,
    *,
    q_ad: float | None = None,
    fatigue: Sequence[float] | None = None,
    fatigue_odds: Sequence[float] | None = None,
    readers: int = 100_000,
    seed: int = 0,
) -> Readers:
    """Walk `readers` through the feed with these ads, tossing a coin after each item and ad.

    The same seed gives the same readers. The cost is one random number per thing seen.

    >>> instance = Instance.from_edges(["car"], [2], [40.0])
    >>> walk = simulate_readers(instance, ["car"], [2], q=0.5)
    >>> round(walk.mean), sorted(set(walk.rewards.tolist()))
    (10, [0.0, 40.0])
    """
    attention = as_attention(q, Scoring(q_ad=q_ad, fatigue=fatigue, fatigue_odds=fatigue_odds))
    ad_slots = as_slots(slots)
    attention._check_rates_ads(check_instance(instance).n_edges, instance._feed.q_ad)
    for doubt in attention._lacking_columns(instance._per_edge):
        logging.getLogger("feedads").warning("%s", doubt)
    rewards, own_rates = _edges(instance, instance._codes_of(ads), ad_slots)
    kept, odds = np.array(attention._tiring(np.sort(ad_slots)))[:, ad_slots.argsort().argsort()]
    usual_rates = attention.q_ad_per_slot(instance.n_slots)[ad_slots - 1]
    is_ad = np.insert(np.zeros(instance.n_slots, np.bool_), ad_slots, True)
    pays = np.insert(np.zeros(instance.n_slots), ad_slots, kept * rewards)
    ad_rates = with_odds(np.where(np.isnan(own_rates), usual_rates, own_rates), odds)
    leaves = np.insert(attention.per_slot(instance.n_slots), ad_slots, ad_rates)
    coins = np.random.default_rng(whole_number("seed", seed, 0))
    seen = _walk(leaves, whole_number("readers", readers, 1, _MOST_READERS), coins)
    ads_seen = np.cumsum(np.append(0, is_ad))[seen]
    return Readers(np.cumsum(np.append(0.0, pays))[seen], seen - ads_seen, ads_seen, is_ad)


def _edges(instance: Instance, codes: Ints, slots: Ints) -> tuple[list[float], list[float]]:
    """Return the reward of each placement, and its own q_ad or NaN."""
    if not len(codes) == len(slots) == len(set(slots.tolist())):
        raise InputError("Each ad needs one slot of its own. Check ads and slots.")
    paid, rates = [], []
    for code, slot in zip(codes, slots, strict=True):
        eligible, rewards = instance.candidates(slot)
        if code not in eligible:
            ad = instance.ad_ids[[code]].item()
            raise InputError(f"Ad {ad!r} is not eligible for slot {slot}. Move or remove it.")
        paid.append(rewards[eligible == code][0])
        own = instance._feed.q_ad[instance._span(slot)]
        rates.append(own[eligible == code][0] if len(own) else math.nan)
    return paid, rates


@kernel
def _walk(leaves: Floats, readers: int, coins: np.random.Generator) -> Ints:
    """Return how many things each reader sees."""
    seen = np.zeros(readers, np.int64)
    for reader in range(readers):
        for chance in leaves:
            seen[reader] += 1
            if coins.random() < chance:
                break
    return seen

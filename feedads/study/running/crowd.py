"""Simulated readers, as a crowd that thins out. They share no code with the scorer."""

import math

import numpy as np

from feedads.model.attention import Attention
from feedads.model.effects import with_odds
from feedads.model.instance import Instance
from feedads.model.outcome import Answer

_PERCENTILES = (10, 50, 90)


def walk_crowd(
    instance: Instance, layout: Answer, attention: Attention, readers: int, seed: int
) -> dict[str, float]:
    """Return the mean, its standard error and the percentiles of what one reader pays.

    One binomial draw gives how many leave after an item or an ad, as a coin for each reader would.
    So the cost is the depth that the last reader gets to, however many there are.
    """
    random, left = np.random.default_rng(seed), readers
    q, q_ad = attention.per_slot(instance.n_slots), attention.q_ad_per_slot(instance.n_slots)
    paid, counts, depth = [0.0], [], 0
    gone = 0  # since the last ad, and so having paid the same
    tiring = attention._tiring(layout.slots)
    for ad, slot, kept, odds in zip(
        layout.ads.tolist(), layout.slots.tolist(), *tiring, strict=True
    ):
        while depth < slot and gone < left:
            gone += random.binomial(left - gone, q[depth])
            depth += 1
        if gone == left:
            break
        counts.append(gone)
        left -= gone
        eligible, rewards = instance.candidates(slot)
        edge = eligible.searchsorted(ad)
        paid.append(paid[-1] + kept * rewards[edge])
        own = instance._feed.q_ad[instance._span(slot)][edge] if instance._per_edge else math.nan
        rate = q_ad[slot - 1] if math.isnan(own) else own
        gone = random.binomial(left, rate if odds == 1 else float(with_odds(rate, odds)))
    counts.append(left)
    mean = float(np.average(paid, weights=counts))
    squares = float(np.dot(counts, (np.array(paid) - mean) ** 2))
    error = math.sqrt(squares / (readers - 1) / readers) if readers > 1 else math.nan
    ends = np.percentile(paid, _PERCENTILES, method="inverted_cdf", weights=counts).tolist()
    spread = {f"readers_p{level}": end for level, end in zip(_PERCENTILES, ends, strict=True)}
    return {"readers_mean": mean, "readers_error": error, **spread}

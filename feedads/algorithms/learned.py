"""An online algorithm whose thresholds come from past feeds.

Let X_t be the best free reward at slot t, s_t the chance of reading on after item t, and g the
least gap. A reader before item t is worth

    V_t = s_t * mean of max(V_{t+1}, X_t + stay_ad * (s_{t+1} ... s_{t+g-1}) * V_{t+g})

so an ad is placed if its reward is at least what placing it takes from that. Which ads are still
free depends on the thresholds, so the two are worked out in turns, on the past feeds.

It keeps no room under a cap. The constants were chosen on other seeds than the study's.
"""

from collections.abc import Sequence

import numpy as np

from feedads.algorithms.methods.placing import NO_AD, answer_of, best_free_edge
from feedads.model.arrays import Floats
from feedads.model.edges import NO_EDGE
from feedads.model.errors import InputError, NotHonoured
from feedads.model.instance import Instance
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced, reduce
from feedads.model.terms import Terms, Traits
from feedads.runtime.kernel import kernel

_ROUNDS = 2
_NEAR = 5  # slots on each side, whose rewards count as a slot's own samples too
_TOP, _USUAL = 10, 0.1  # the slots that show a feed's level, and the quantile that is planned for
_DEEPEST, _LEAST_REACH = 5_000, 1e-6  # past either, every ad is placed


@kernel
def learned(feed: Reduced) -> Answer:
    """Give each slot its best free ad, if that reaches the slot's threshold. O(edges)."""
    return _walk(feed, feed.options)[0]


@kernel
def _walk(feed: Reduced, thresholds: Floats) -> tuple[Answer, Floats]:
    """Also return the best free reward in each slot, whether or not the rules leave it open."""
    edges, offers = feed.edges, np.zeros(len(feed.stay))
    ad_at, taken = np.full(len(feed.stay), NO_AD), np.zeros(edges.n_ads, np.int64)
    left, next_open = feed.max_ads, 0
    for j in range(len(ad_at)):
        edge, index = best_free_edge(edges, j, taken), feed.position.depth + feed.number[j] - 1
        if edge == NO_EDGE:
            continue
        offers[j], bar = edges.reward[edge], thresholds[index] if index < len(thresholds) else 0.0
        if left and j >= next_open and offers[j] >= bar:
            ad_at[j], taken[edges.ad[edge]] = edges.ad[edge], not feed.repeat
            next_open, left = feed.after[j], left - 1
    return answer_of(ad_at), offers


def learned_options(terms: Terms, *, past: Sequence[Instance] = ()) -> Floats:
    """Return each slot's threshold. It takes _ROUNDS walks down each past feed."""
    if not isinstance(past, Sequence) or not all(isinstance(each, Instance) for each in past):
        raise InputError("past must be a list of instances, such as feedads.read_instance gives.")
    if not past:
        raise NotHonoured(
            "learned has no past feeds to take its thresholds from. In Python, give them as "
            'options={"past": instances}.'
        )
    of_items, of_ads, by_slot = terms.rates
    stay, stay_ad = _extended(of_items), _extended(by_slot if len(by_slot) else np.array([of_ads]))
    n_slots = min(slots_learned(of_items), max(each.n_slots for each in past))
    rules = terms.rules._replace(last_slot=min(terms.rules.last_slot, float(n_slots)))
    terms, thresholds = terms._replace(rules=rules), np.empty(0)
    feeds = [reduce(each._feed, terms, Traits(thresholds)) for each in past]
    for _ in range(_ROUNDS):
        offers = np.zeros((len(feeds), n_slots))
        for row, feed in zip(offers, feeds, strict=True):
            np.maximum.at(row, feed.number - 1, _walk(feed, thresholds)[1])
        thresholds = _thresholds(offers, stay, stay_ad, rules.min_gap)
    return thresholds


def slots_learned(stay: Floats) -> int:
    """Return how deep it looks into a past feed, given the chance of reading on by slot."""
    return int((_extended(stay).cumprod() >= _LEAST_REACH).sum())


def _extended(by_slot: Floats) -> Floats:
    return np.pad(by_slot[:_DEEPEST], (0, max(_DEEPEST - len(by_slot), 0)), "edge")


def _thresholds(offers: Floats, stay: Floats, stay_ad: Floats, gap: int) -> Floats:
    """Run the recursion backwards, on feeds x slots of X."""
    n_slots = offers.shape[1]
    worth, thresholds = np.zeros(n_slots + 1), np.zeros(n_slots)
    for t, samples in reversed(list(enumerate(_samples(offers)))):
        later = min(t + gap, n_slots)
        after_ad = stay_ad[t] * stay[t + 1 : later].prod() * worth[later]
        thresholds[t] = worth[t + 1] - after_ad
        worth[t] = stay[t] * (after_ad + np.maximum(samples, thresholds[t]).mean())
    return thresholds


def _samples(offers: Floats) -> list[Floats]:
    """Return what each slot's X may be, from the slots around it in all the feeds.

    Only chance is worth waiting for, so each slot's level and each feed's are divided out. A new
    feed's level is unknown, and is taken to be low, since waiting in vain costs more than haste.
    No feed is scaled up: a poor top would make its ordinary slots further down look like prizes.
    """
    levels = np.median(offers, axis=0)
    levels = np.where(levels > 0, levels, offers.mean(axis=0))
    (offered,) = levels.nonzero()
    chance, samples = offers[:, offered] / levels[offered], [np.zeros(1)] * len(levels)
    if len(offered) and (of_feeds := np.median(chance[:, :_TOP], axis=1)).all():
        chance *= np.minimum(np.quantile(of_feeds, _USUAL) / of_feeds[:, None], 1)
    for k, t in enumerate(offered):
        samples[t] = levels[t] * chance[:, max(k - _NEAR, 0) : k + _NEAR + 1]
    return samples

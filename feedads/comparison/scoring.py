"""Scores given layouts on a part's sessions: as they are, or under other rewards or rates."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.model.arrays import Floats, Ints, Records
from feedads.model.edges import index_of
from feedads.model.feed import Feed
from feedads.model.outcome import Answer, Outcome
from feedads.model.reduction import value_below
from feedads.model.scorer import checked, valued
from feedads.model.settings import NEXT_PRICE
from feedads.model.terms import Rates, Terms, survival
from feedads.runtime.kernel import kernel
from feedads.runtime.pointers import Bound
from feedads.solve.builder import Solver
from feedads.solve.payments import set_next_prices
from feedads.solve.sessions.part import Chunk, Part
from feedads.solve.sessions.run import Run
from feedads.solve.solving import bind

MOST_QUITTING = 0.99  # a doubled rate stops here

# Given only for ads that come by their ids. An advertiser's ads count as one choice.
_FACTS = np.dtype([("choices", np.int64), ("implied_items", np.float64)])


class Layouts(NamedTuple):
    """Each session's ads by rising slot."""

    counts: Ints
    ads: Ints | pl.Series  # their codes, or the user's ids
    slots: Ints
    paid: Floats = np.empty(0)  # the share of each one's reward, or NaN. A served log has none.


class Variant(NamedTuple):
    """What the quit rates are multiplied by, and whether each ad has its mean reward."""

    q: float = 1.0
    q_ad: float = 1.0
    averaged: bool = False


AS_GIVEN = Variant()


def layouts_of(outcome: Outcome) -> Layouts:
    """An ad keeps its price for a click however it is scored, and so that share of its reward."""
    ads, slots, price, reward = (outcome.placements[n] for n in ("ad", "slot", "price", "reward"))
    paid = price / np.where(reward > 0, reward, 1)
    return Layouts(outcome.sessions["ads_placed"], ads, slots, paid)


def score(
    part: Part, solver: Solver, layouts: Layouts, column: str, variant: Variant = AS_GIVEN
) -> tuple[Outcome, Records]:
    """Score on a column of rewards, under the solver's settings, whatever rules are broken.

    An ad that a session lacks gets the code -1. Also returns a _FACTS record for each session.
    """
    facts, cuts = np.zeros(len(part.sessions), _FACTS), np.append(0, np.cumsum(layouts.counts))

    def level_for(chunk: Chunk) -> Bound:
        first, end = chunk.span.start, chunk.span.stop
        own, by_key = slice(cuts[first], cuts[end]), isinstance(layouts.ads, pl.Series)
        ads = layouts.ads[own]
        codes = _keys(chunk, ads) if isinstance(ads, pl.Series) else ads.copy()
        given = cuts - cuts[first], codes, layouts.slots[own].copy(), by_key, chunk.rows.ad_key
        sets_prices = by_key and solver.policy.payments == NEXT_PRICE
        return bind(as_given, _Given(*given, layouts.paid[own], sets_prices, variant, facts))

    run = Run.of(part, solver, level_for)._replace(rewards=column)
    return run.gathered(run.in_threads(), lambda share: None), facts


def _keys(chunk: Chunk, ads: pl.Series) -> Ints:
    """Return the chunk's key for each ad, or -1. Ids are compared as text."""
    keys = pl.Series(chunk.rows.ad_key)
    rows = keys.arg_unique()
    known = chunk.table.frame["ad"].gather(rows).cast(pl.String)
    found = ads.cast(pl.String).replace_strict(known, keys.gather(rows), default=-1)
    return found.cast(pl.Int64).to_numpy(writable=True)


class _Given(NamedTuple):
    """Session s has the ads `ads[cuts[s]:cuts[s + 1]]`: codes, or of the `ad_key` if `by_key`."""

    cuts: Ints
    ads: Ints
    slots: Ints
    by_key: bool
    ad_key: Ints
    paid: Floats
    sets_prices: bool
    variant: Variant
    facts: Records


@kernel
def as_given(given: _Given, feed: Feed, terms: Terms) -> Outcome:
    """A level that chooses nothing, and only scores."""
    session, variant = terms.position.session, given.variant
    low, high = given.cuts[session], given.cuts[session + 1]
    ads, slots = given.ads[low:high], given.slots[low:high]
    ads = _codes(feed, given.ad_key, ads) if given.by_key else ads
    if variant.averaged:
        _average_rewards(feed)
    placed = checked(feed, terms, ads, slots)
    for k in range(len(placed)):
        placed[k]["stay"] = _staying(placed[k]["stay"], variant.q_ad)
        if len(given.paid):
            placed[k]["price"] = given.paid[low + k] * placed[k]["reward"]
    if given.by_key:
        facts = given.facts[session]
        facts["choices"] = _count_choices(feed, terms.rules.reserve, placed)
        facts["implied_items"] = _implied_items(terms.rates.stay, feed.n_slots, slots, placed)
    answer = Answer(ads, slots, math.nan, False)
    outcome = valued(feed, _with_rates_scaled(terms, variant.q), answer, placed)
    if given.sets_prices:
        set_next_prices(feed, terms, outcome)
    return outcome


@kernel
def _count_choices(feed: Feed, reserve: float, placed: Records) -> int:
    """Count the bidders. A layout that keeps to the reserve had no choice of those below it."""
    for k in range(len(placed)):
        reserve = reserve if placed[k]["reward"] >= reserve else 0.0
    is_choice = np.zeros(feed.edges.n_ads, np.bool_)
    for edge, ad in enumerate(feed.edges.ad):
        if feed.edges.reward[edge] >= reserve:
            is_choice[feed.advertiser[ad] if len(feed.advertiser) else ad] = True
    return int(np.count_nonzero(is_choice))


@kernel
def _implied_items(stay: Floats, n_slots: int, slots: Ints, seen: Records) -> float:
    """Each ad costs its toll in items whenever it is seen. So under the model, the items read with
    no ads, less the tolls of the ads that one reader saw, estimate the items read without bias."""
    items = survival(stay, np.ones(1), 0, n_slots)[2]
    for k, below in enumerate(value_below(slots, n_slots, stay, np.ones(1))):
        items -= (1.0 - seen[k]["stay"]) * below
    return items


@kernel
def _codes(feed: Feed, ad_key: Ints, keys: Ints) -> Ints:
    known, codes = np.empty(feed.edges.n_ads, np.int64), np.empty(len(keys), np.int64)
    for ad in range(len(known)):
        known[ad] = ad_key[feed.first_row[ad]]
    for k in range(len(keys)):
        codes[k] = index_of(known, keys[k], 0, len(known))
    return codes


@kernel
def _average_rewards(feed: Feed) -> None:
    """Give each edge its ad's mean reward, as a running mean, which leaves equal ones exact."""
    ads, rewards = feed.edges.ad, feed.edges.reward
    mean, count = np.zeros(feed.edges.n_ads), np.zeros(feed.edges.n_ads)
    for edge in range(len(ads)):
        count[ads[edge]] += 1
        mean[ads[edge]] += (rewards[edge] - mean[ads[edge]]) / count[ads[edge]]
    for edge in range(len(ads)):
        rewards[edge] = mean[ads[edge]]


@kernel
def _with_rates_scaled(terms: Terms, factor: float) -> Terms:
    (usual, stay_ad, by_slot), value, fatigue, rules, position, halt = terms
    stay = np.empty(len(usual))
    for j in range(len(stay)):
        stay[j] = _staying(usual[j], factor)
    return Terms(Rates(stay, stay_ad, by_slot), value, fatigue, rules, position, halt)


@kernel
def _staying(stay: float, factor: float) -> float:
    return stay if factor == 1 else max(1 - factor * (1 - stay), min(stay, 1 - MOST_QUITTING))

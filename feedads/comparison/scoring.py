"""Scores given layouts on a part's sessions: as they are, or under other rewards or rates."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.model.arrays import Floats, Ints, Records, read_only
from feedads.model.edges import index_of
from feedads.model.feed import Clash, Feed, Rows, build_feed
from feedads.model.items import Items, own_terms
from feedads.model.outcome import PLACEMENT, SESSION, Answer, Outcome
from feedads.model.reduction import value_below
from feedads.model.scorer import checked, valued
from feedads.model.terms import Terms, survival
from feedads.runtime.kernel import kernel
from feedads.runtime.threads import map_in_threads
from feedads.solve.policy import Policy
from feedads.solve.sessions.items import sliced
from feedads.solve.sessions.part import Chunk, Part

MOST_QUITTING = 0.99  # a doubled rate stops here

# Given only for ads that come by their ids. An advertiser's ads count as one choice.
_FACTS = np.dtype([("choices", np.int64), ("implied_items", np.float64)])


class Layouts(NamedTuple):
    """Each session's ads by rising slot, with the sessions in the results' order."""

    counts: Ints
    ads: Ints | pl.Series  # their codes, or the user's ids
    slots: Ints


class Variant(NamedTuple):
    """What the quit rates are multiplied by, and whether each ad has its mean reward."""

    q: float = 1.0
    q_ad: float = 1.0
    averaged: bool = False


AS_GIVEN = Variant()


def layouts_of(outcome: Outcome) -> Layouts:
    return Layouts(outcome.sessions["ads_placed"], *(outcome.placements[n] for n in ("ad", "slot")))


def score(
    part: Part, policy: Policy, layouts: Layouts, column: str, variant: Variant = AS_GIVEN
) -> tuple[Outcome, Records]:
    """Score on a column of rewards, under the policy's settings, whatever rules are broken.

    An ad that a session lacks gets the code -1. Also returns a _FACTS record for each session.
    """
    terms, items = policy.terms(part.longest), part.items.under(policy)
    sessions, placements = (
        np.empty(len(part.order), SESSION),
        np.empty(len(layouts.slots), PLACEMENT),
    )
    facts, rank = np.empty(len(part.order), _FACTS), np.argsort(part.order)
    ends = np.cumsum(layouts.counts)

    def score_chunk(span: range) -> None:
        chunk, ranks = part.chunk(span), rank[span.start : span.stop]
        counts = layouts.counts[ranks]
        cuts = np.append(0, np.cumsum(counts))
        placed = np.repeat(ends[ranks] - cuts[1:], counts) + np.arange(cuts[-1])
        rows = chunk.rows._replace(reward=read_only(chunk.table.frame[column].to_numpy()))
        given = layouts.ads
        ads = _keys(chunk, given.gather(placed)) if isinstance(given, pl.Series) else given[placed]
        asked = _Asked(cuts, ads, layouts.slots[placed], isinstance(given, pl.Series))
        outcome, found, clash = _finish_each(rows, sliced(items, span), terms, variant, asked)
        chunk.refuse(clash, rows)
        sessions[ranks], placements[placed] = chunk.in_part(outcome)
        facts[ranks] = found

    list(map_in_threads(score_chunk, part.spans()))
    return Outcome(sessions, placements), facts


def _keys(chunk: Chunk, ads: pl.Series) -> Ints:
    """Return the chunk's key for each ad, or -1. Ids are compared as text."""
    keys = pl.Series(chunk.rows.ad_key)
    rows = keys.arg_unique()
    known = chunk.table.frame["ad"].gather(rows).cast(pl.String)
    found = ads.cast(pl.String).replace_strict(known, keys.gather(rows), default=-1)
    return found.cast(pl.Int64).to_numpy(writable=True)


class _Asked(NamedTuple):
    """Session s has the ads `ads[cuts[s]:cuts[s + 1]]`: codes, or keys of the rows if `by_key`."""

    cuts: Ints
    ads: Ints
    slots: Ints
    by_key: bool


@kernel
def _finish_each(
    rows: Rows, items: Items, terms: Terms, variant: Variant, asked: _Asked
) -> tuple[Outcome, Records, Clash]:
    sessions, placements = (
        np.empty(len(asked.cuts) - 1, SESSION),
        np.empty(len(asked.ads), PLACEMENT),
    )
    facts, clash = np.zeros(len(sessions), _FACTS), Clash(0, 0, 0)
    for session in range(len(sessions)):
        feed, clash = build_feed(rows, session)
        if clash.kind:
            break
        low, high = asked.cuts[session], asked.cuts[session + 1]
        ads = (
            _codes(feed, rows.ad_key, asked.ads[low:high]) if asked.by_key else asked.ads[low:high]
        )
        is_usual = items.start[session] == items.stop[session] and not len(items.odds)
        own = terms if is_usual else own_terms(terms, items, session, feed.n_slots)
        if variant.averaged:
            _average_rewards(feed)
        answer = Answer(ads, asked.slots[low:high], math.nan, False)
        placed = checked(feed, own, ads, answer.slots)
        for k in range(len(placed)):
            placed[k]["stay"] = _staying(placed[k]["stay"], variant.q_ad)
        outcome = valued(feed, _with_rates_scaled(own, variant.q), answer, placed)
        sessions[session] = outcome.sessions[0]
        if asked.by_key:
            facts[session]["choices"] = _count_choices(feed)
            facts[session]["implied_items"] = _implied_items(
                own, feed.n_slots, answer.slots, placed
            )
        for k in range(len(ads)):
            placements[low + k] = outcome.placements[k]
    return Outcome(sessions, placements), facts, clash


@kernel
def _count_choices(feed: Feed) -> int:
    count = feed.edges.n_ads
    for ad in range(len(feed.advertiser)):
        count -= feed.advertiser[ad] != ad
    return count


@kernel
def _implied_items(terms: Terms, n_slots: int, slots: Ints, seen: Records) -> float:
    """Each ad costs its toll in items whenever it is seen. So under the model, the items read with
    no ads, less the tolls of the ads that one reader saw, estimate the items read without bias."""
    counting = Terms(terms.stay, terms.stay_ad, terms.stay_ad_by_slot, np.ones(1), *terms[4:])
    items = survival(counting.stay, counting.value, 0, n_slots)[2]
    for k, below in enumerate(value_below(slots, n_slots, counting)):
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
    stay: Floats = np.empty(len(terms.stay))
    for j in range(len(stay)):
        stay[j] = _staying(terms.stay[j], factor)
    return Terms(stay, *terms[1:])


@kernel
def _staying(stay: float, factor: float) -> float:
    return stay if factor == 1 else max(1 - factor * (1 - stay), min(stay, 1 - MOST_QUITTING))

"""From a feed under any rules to the plain problem that algorithms solve, and back."""

import math
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.edges import Edges, common_slot, largest
from feedads.model.feed import Feed, groups_of
from feedads.model.grouping import sort_by_key
from feedads.model.outcome import Answer
from feedads.model.rates import VARIES, common_stay, rated_edges
from feedads.model.terms import (
    ALL_SLOTS,
    SHIFT,
    Constraints,
    Position,
    Terms,
    Traits,
    scaled,
    survival,
)
from feedads.runtime.kernel import kernel

# No two rewards differ by a factor of 2 ** (SHIFT * this), so no deeper fall can change a choice.
_MOST_SPACERS = 6


class Reduced(NamedTuple):
    """A feed's open slots, numbered from 0, with the edges that they allow.

    The items between two open slots are folded into one chance. Where that would underflow,
    slots with no edges are put in to spread it out.
    """

    edges: Edges  # a group for each slot
    number: Ints  # each slot's number in the feed
    stay: Floats  # the chance of getting to a slot from the one before, or from the top
    after: Ints  # the first slot that `min_gap` allows after an ad here
    toll: Floats  # what is still to come off each slot's rewards; empty unless `takes_tolls`
    stay_ad: float
    stay_edge: Floats  # the chance of staying after each edge; empty if `stay_ad` serves them all
    is_rated: bool  # the rates vary, and the algorithm `takes_rates`
    bidder: Ints  # if so, that by which each ad counts as shown
    fatigue: Floats  # as in Terms, if it `takes_fatigue` and the rules allow such gaps; or empty
    below: Floats  # if so, the value of any items below each slot
    reserve: float  # which is already off the rewards
    max_ads: int
    repeat: bool
    options: Floats
    care: float
    position: Position
    halt: Flags


@kernel
def reduce(feed: Feed, terms: Terms, traits: Traits) -> Reduced:
    """Close the slots and drop the edges that the rules forbid, and merge advertisers' ads.

    Items that have a value become a toll on each ad. O(open slots), and no edge is copied unless
    there is a floor, a reserve, an advertiser, a toll or more than one rate for the ads.
    """
    (rates, usual_stay, by_slot), rules = terms.rates, terms.rules
    stay_ad = common_stay(feed.q_ad, feed.odds, usual_stay, by_slot)
    tires = traits.takes_fatigue and len(terms.fatigue) >= rules.min_gap
    varies, fatigue = tires or stay_ad == VARIES, terms.fatigue[: len(terms.fatigue) * tires]
    allowed = feed.edges if varies else _allowed_edges(feed.edges, feed.advertiser, rules)
    has_tolls = largest(terms.value[: feed.n_slots]) > 0 and stay_ad < 1
    top_only, free_to = traits.top_only and not has_tolls, len(by_slot) if varies else 0
    slots = _open_slots(feed, allowed, rules, top_only, free_to, len(fatigue))
    room = len(slots)
    if room and slots[-1] > room:  # items are folded, so spacers may be needed
        room += min(_MOST_SPACERS * room, slots[-1])
    start, stop = np.empty(room, np.int64), np.empty(room, np.int64)
    number, stay = np.empty(room, np.int64), np.empty(room)
    size, group = 0, 0
    for k in range(len(slots)):
        above = slots[k - 1] if k else 0
        chance, exponent = rates[min(above, len(rates) - 1)], 0
        if slots[k] > above + 1:  # a call costs more than all the rest of this loop
            chance, exponent, _, _ = survival(rates, terms.value[:1], above, slots[k])
        exponent = max(exponent, -SHIFT * _MOST_SPACERS)
        while exponent <= -SHIFT:
            start[size], stop[size], number[size], stay[size] = 0, 0, slots[k], 2.0**-SHIFT
            size, exponent = size + 1, exponent + SHIFT
        while not feed.any_slot and feed.slot[group] < slots[k]:
            group += 1
        start[size], stop[size], number[size] = allowed.start[group], allowed.stop[group], slots[k]
        stay[size] = math.ldexp(chance, exponent) if exponent else chance
        size += 1
    edges = Edges(start[:size], stop[:size], allowed.ad, allowed.reward, allowed.n_ads)
    toll = value_below(number[: size if has_tolls else 0], feed.n_slots, rates, terms.value)
    stay_edge, bidder, is_rated = toll[:0], number[:0], varies and traits.takes_rates
    below = toll[: len(toll) * tires]
    if varies:
        edges, stay_edge = rated_edges(feed, terms, edges, number[:size], toll, not is_rated)
        stay_ad, toll = largest(stay_edge) if is_rated else usual_stay, toll[:0]
        if is_rated:
            bidder = feed.advertiser if len(feed.advertiser) else np.arange(edges.n_ads)
    elif has_tolls:
        for j in range(size):
            toll[j] *= 1.0 - stay_ad
        if not (traits.takes_tolls and common_slot(edges) >= 0):
            edges, toll = _less_tolls(edges, toll), toll[:0]
    return Reduced(
        edges=edges,
        number=number[:size],
        stay=stay[:size],
        after=first_apart(number[:size], rules.min_gap),
        toll=toll,
        stay_ad=stay_ad,
        stay_edge=stay_edge,
        is_rated=is_rated & (edges.n_ads > 0),
        bidder=bidder,
        fatigue=fatigue,
        below=below,
        reserve=rules.reserve,
        max_ads=int(min(size, rules.max_ads)),
        repeat=rules.repeat,
        options=traits.options,
        care=traits.care,
        position=terms.position,
        halt=terms.halt,
    )


@kernel
def first_apart(number: Ints, gap: int) -> Ints:
    """Return for each slot the first that is at least `gap` later."""
    after, later = np.empty(len(number), np.int64), 0
    for j in range(len(number)):
        while later < len(number) and number[later] < number[j] + gap:
            later += 1
        after[j] = later
    return after


@kernel
def _open_slots(
    feed: Feed, allowed: Edges, rules: Constraints, top_only: bool, free_to: int, tiring: int
) -> Ints:
    """Return the slots that may take an ad and have an edge, or with `top_only` the earliest.

    Down to the slot `free_to` the ads' rate varies, so there an earlier slot need not be better.
    Nor need it within `tiring` slots of another ad.
    """
    count = int(min(feed.n_slots, rules.last_slot)) if feed.any_slot else len(feed.slot)
    count = 0 if len(rules.blocked) and rules.blocked[0] == ALL_SLOTS else count
    most, gap = count, 1
    if feed.any_slot and top_only:
        most, gap = count if rules.repeat else min(count, allowed.n_ads), rules.min_gap
        most = int(min(most, rules.max_ads))
        if free_to or tiring:
            most, gap = min(count, free_to + most * max(gap, tiring + 1)), 1
    slots, size, blocked, passed = np.empty(most, np.int64), 0, rules.blocked, 0
    k = rules.first_slot - 1 if feed.any_slot else 0
    while k < count and size < most:
        group, slot = (0, k + 1) if feed.any_slot else (k, feed.slot[k])
        while passed < len(blocked) and blocked[passed] < slot:
            passed += 1
        is_open = rules.first_slot <= slot <= rules.last_slot and (
            passed == len(blocked) or blocked[passed] > slot
        )
        if is_open and allowed.start[group] < allowed.stop[group]:
            slots[size], size, k = slot, size + 1, k + gap
        else:
            k += 1
    return slots[:size]


@kernel
def _allowed_edges(edges: Edges, advertiser: Ints, rules: Constraints) -> Edges:
    """Drop edges below the floor, and take the reserve off the rest.

    An advertiser's first ad gets its best reward in each group.
    """
    floor = max(rules.floor, rules.reserve)
    if floor == 0 and not len(advertiser):
        return edges
    ads, rewards = np.empty_like(edges.ad), np.empty_like(edges.reward)
    cuts, best = np.zeros(len(edges.start) + 1, np.int64), np.full(edges.n_ads, -1.0)
    found, size = np.empty(edges.n_ads + 1, np.int64), 0
    for group in range(len(edges.start)):
        count = 0
        for edge in range(edges.start[group], edges.stop[group]):
            ad = advertiser[edges.ad[edge]] if len(advertiser) else edges.ad[edge]
            if edges.reward[edge] >= floor:
                found[count], count = ad, count + (best[ad] < 0)
                best[ad] = max(best[ad], edges.reward[edge])
        for ad in sort_by_key(found[:count], advertiser) if len(advertiser) else found[:count]:
            ads[size], rewards[size], best[ad], size = ad, best[ad] - rules.reserve, -1.0, size + 1
        cuts[group + 1] = size
    return Edges(cuts[:-1], cuts[1:], ads[:size], rewards[:size], edges.n_ads)


@kernel
def value_below(slots: Ints, n_slots: int, stay: Floats, value: Floats) -> Floats:
    """Return the value of the items below each slot. An ad's toll there is q_ad times that.

    By telescoping, the objective is the items' value with no ads, plus each ad's reach times its
    reward less its toll. So taking the tolls off is exact. This is the shadow bid of Yan et al.
    (KDD 2020). One backward pass.
    """
    values, below, later = np.empty(len(slots)), 0.0, n_slots
    for j in range(len(slots) - 1, -1, -1):
        if later == slots[j] + 1:
            rate, worth = stay[min(slots[j], len(stay) - 1)], value[min(slots[j], len(value) - 1)]
            below = worth + rate * below
        else:
            chance, exponent, _, worth = survival(stay, value, slots[j], later)
            below = worth + scaled(chance * below, exponent)
        values[j], later = below, slots[j]
    return values


@kernel
def _less_tolls(edges: Edges, toll: Floats) -> Edges:
    """Take each slot's toll off its rewards, and keep the edges that still pay."""
    cuts = np.zeros(len(toll) + 1, np.int64)
    for j in range(len(toll)):
        paying = 0
        for reward in edges.reward[edges.start[j] : edges.stop[j]]:
            paying += reward > toll[j]
        cuts[j + 1] = cuts[j] + paying
    ads, rewards, size = np.empty(cuts[-1], np.int32), np.empty(cuts[-1]), 0
    for j in range(len(toll)):
        for edge in range(edges.start[j], edges.stop[j]):
            if edges.reward[edge] > toll[j]:
                ads[size], rewards[size] = edges.ad[edge], edges.reward[edge] - toll[j]
                size += 1
    return Edges(cuts[:-1], cuts[1:], ads, rewards, edges.n_ads)


@kernel
def restore(feed: Feed, number: Ints, merged: bool, answer: Answer) -> Answer:
    """Give each slot its `number`, and a `merged` advertiser the real ad that is its best."""
    edges, ads, slots = feed.edges, answer.ads.copy(), np.empty_like(answer.slots)
    for k in range(len(ads)):
        slots[k] = number[answer.slots[k]]
    for k, group in enumerate(
        groups_of(feed, slots if merged and len(feed.advertiser) else slots[:0])
    ):
        best = -1.0
        for edge in range(edges.start[group], edges.stop[group]) if group >= 0 else range(0):
            if feed.advertiser[edges.ad[edge]] == answer.ads[k] and edges.reward[edge] > best:
                ads[k], best = edges.ad[edge], edges.reward[edge]
    return Answer(ads, slots, answer.ratio, answer.stopped_early)

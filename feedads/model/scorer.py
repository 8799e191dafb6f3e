"""The one scorer: it finds the rules that an allocation breaks, and computes its reward."""

import math
from enum import IntFlag
from typing import Any

import numpy as np

from feedads.model.arrays import Ints, Records
from feedads.model.edges import NO_EDGE, index_of
from feedads.model.errors import InputError
from feedads.model.feed import Feed, find_edges
from feedads.model.outcome import PLACEMENT, SESSION, Answer, Outcome
from feedads.model.rates import stay_after, staying, tiredness, usual_stay
from feedads.model.terms import ALL_SLOTS, Constraints, Terms, scaled, survival
from feedads.runtime.kernel import kernel

EPSILON = 2.0**-52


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
    BLOCKED = 256
    LAST_SLOT = 512
    RESERVE = 1024


_FAULTS = {
    Breach.NO_EDGE: "is not eligible for slot {slot}: the instance has no such edge",
    Breach.SHARED_SLOT: "shares slot {slot} with another ad, but a slot takes at most one",
    Breach.REPEAT: "appears again at slot {slot}, but repeat is off",
    Breach.ADVERTISER: "at slot {slot} is its advertiser's second ad, but one is allowed",
    Breach.FIRST_SLOT: "at slot {slot} breaks first_slot={rules.first_slot}",
    Breach.LAST_SLOT: "at slot {slot} breaks last_slot={rules.last_slot:.0f}",
    Breach.MIN_GAP: "at slot {slot} is too close to the ad before it for min_gap={rules.min_gap}",
    Breach.MAX_ADS: "at slot {slot} is one more than max_ads={rules.max_ads:.0f} allows",
    Breach.FLOOR: "at slot {slot} has a reward below floor={rules.floor:g}",
    Breach.RESERVE: "at slot {slot} has a reward below reserve={rules.reserve:g}",
    Breach.BLOCKED: "is in slot {slot}, which is blocked",
}


@kernel
def finish(feed: Feed, terms: Terms, answer: Answer) -> Outcome:
    """Check and value one session's answer. A broken rule comes back as a flag."""
    return valued(feed, terms, answer, checked(feed, terms, answer.ads, answer.slots))


@kernel
def sold(feed: Feed, terms: Terms, answer: Answer) -> Outcome:
    """`finish`, without the ads that fatigue takes below the reserve."""
    outcome, k = finish(feed, terms, answer), 0
    while len(terms.fatigue) and k < len(answer.ads):
        placed, (ads, slots, ratio, stopped_early) = outcome.placements[k], answer
        if placed["reward"] >= terms.rules.reserve or placed["breaches"]:
            k += 1
            continue
        ads, slots = ads.copy(), slots.copy()
        for later in range(k + 1, len(ads)):
            ads[later - 1], slots[later - 1] = ads[later], slots[later]
        answer = Answer(ads[:-1], slots[:-1], ratio, stopped_early)
        outcome = finish(feed, terms, answer)
    return outcome


@kernel
def rescored(feed: Feed, terms: Terms, plan: Outcome) -> Outcome:
    """Check and value, on the real feed, a layout that was planned on another.

    It keeps the plan's prices, and what the plan proves.
    """
    ads, slots = np.empty(len(plan.placements), np.int64), np.empty(len(plan.placements), np.int64)
    for k in range(len(ads)):
        ads[k], slots[k] = plan.placements[k]["ad"], plan.placements[k]["slot"]
    planned, placements = plan.sessions[0], checked(feed, terms, ads, slots)
    for k in range(len(ads)):
        placements[k]["price"] = plan.placements[k]["price"]
    answer = Answer(ads, slots, math.nan, planned["stopped_early"])
    outcome = valued(feed, terms, answer, placements)
    session = outcome.sessions[0]
    session["upper_bound"], session["gap"] = planned["upper_bound"], planned["gap"]
    session["lie_gain"] = planned["lie_gain"]
    return outcome


@kernel
def charge(outcome: Outcome) -> None:
    """Work out what the ads are expected to pay. One with no price is charged its reward."""
    payments = 0.0
    for k in range(len(outcome.placements)):
        placed = outcome.placements[k]
        price = placed["price"]
        placed["charge"] = (placed["reward"] if math.isnan(price) else price) * placed["reach"]
        payments += price * placed["reach"]
    outcome.sessions[0]["payments"] = payments


@kernel
def valued(feed: Feed, terms: Terms, answer: Answer, placements: Records) -> Outcome:
    """Follow the readers past the `checked` placements.

    Reach is kept as a mantissa and a power of two, and the total in units of the first paying
    ad's reach, so neither underflows however deep the ads lie. O(ads + placed x log edges).
    """
    reach, exponent, total, unit = 1.0, 0, 0.0, 0
    items_read, worth, ads_seen, at = 0.0, 0.0, 0.0, 0
    for k in range(len(placements) + 1):
        slot = min(max(answer.slots[k], at), feed.n_slots) if k < len(placements) else feed.n_slots
        chance, power, items, value = survival(terms.rates.stay, terms.value, at, slot)
        items_read += scaled(reach * items, exponent)
        worth += scaled(reach * value, exponent) if value else 0.0
        reach, excess = math.frexp(reach * chance)
        at, exponent = slot, exponent + power + excess
        if k < len(placements):
            unit = unit if total else exponent
            total += scaled(placements[k]["reward"] * reach, exponent - unit)
            placements[k]["reach"] = scaled(reach, exponent)
            ads_seen += placements[k]["reach"]
            reach *= placements[k]["stay"]
    sessions = np.empty(1, SESSION)
    session, reward = sessions[0], scaled(total, unit)
    reserved = terms.rules.reserve * ads_seen
    session["reward"], session["objective"] = reward, reward - reserved + worth
    session["log_reward"] = math.log(total) + unit * math.log(2.0) if total else -math.inf
    session["ads_placed"], session["ads_seen"] = len(placements), ads_seen
    session["items_read"], session["n_slots"] = items_read, feed.n_slots
    session["reach_of_end"], session["stopped_early"] = (
        scaled(reach, exponent),
        answer.stopped_early,
    )
    session["lie_gain"] = math.nan
    if worth:
        bound = _bound_with_items(terms, feed.n_slots, session["objective"], reserved, answer)
        session["upper_bound"], session["gap"] = bound, 1 - session["objective"] / bound
    else:
        most = reward - reserved * (1 - 4 * EPSILON * (len(placements) + 1))
        bound = np.nextafter(np.nextafter(most, math.inf) * answer.ratio, math.inf)
        session["upper_bound"] = bound if len(placements) else 0.0 * answer.ratio
        session["gap"] = 1 - 1 / answer.ratio
    outcome = Outcome(sessions, placements)
    charge(outcome)
    return outcome


@kernel
def _bound_with_items(
    terms: Terms, n_slots: int, objective: float, reserved: float, answer: Answer
) -> float:
    """The answer's ratio holds for what its ads add to the value of a feed with none.

    Each toll and total is a chain of a few products and sums for each item that matters, so the
    most that rounding can have cost is added.
    """
    _, _, items, without_ads = survival(terms.rates.stay, terms.value, 0, n_slots)
    steps = items + min(len(terms.value), n_slots) + len(answer.ads) + 8
    margin = 8 * EPSILON * steps * (objective + reserved)
    return without_ads + (max(objective - without_ads, 0.0) + margin) * answer.ratio + margin


@kernel
def checked(feed: Feed, terms: Terms, ads: Ints, slots: Ints) -> Records:
    """Return a record for each placement, with no price and no reach."""
    placements, advertiser = np.zeros(len(ads), PLACEMENT), feed.advertiser
    ad_seen, advertiser_seen = np.zeros(feed.edges.n_ads, np.bool_), np.zeros_like(advertiser)
    rules, edges, (_, stay_ad, by_slot) = terms.rules, find_edges(feed, ads, slots), terms.rates
    q_ad, odds, blocked = feed.q_ad, feed.odds, rules.blocked
    all_blocked = len(blocked) > 0 and blocked[0] == ALL_SLOTS
    for k in range(len(ads)):
        placed, ad, slot = placements[k], ads[k], slots[k]
        placed["ad"], placed["slot"], edge = ad, slot, edges[k]
        placed["stay"], placed["price"] = usual_stay(stay_ad, by_slot, slot), math.nan
        if edge == NO_EDGE:
            placed["row"] = feed.first_row[ad] if 0 <= ad < len(feed.first_row) else 0
            placed["breaches"] = Breach.NO_EDGE.value
            nearest = _nearest_edge(feed, ad, slot) if len(q_ad) + len(odds) else NO_EDGE
            if nearest != NO_EDGE:
                placed["stay"] = stay_after(q_ad, odds, nearest, placed["stay"])
            continue
        placed["reward"] = feed.edges.reward[edge]
        placed["stay"] = stay_after(q_ad, odds, edge, placed["stay"])
        placed["row"] = feed.row[edge] if len(feed.row) else edge
        gap = slot - slots[k - 1] if k else rules.min_gap
        second = len(advertiser) > 0 and advertiser_seen[advertiser[ad]] > 0 and not ad_seen[ad]
        placed["breaches"] = (
            Breach.SHARED_SLOT.value * (gap == 0)
            | Breach.REPEAT.value * (ad_seen[ad] and not rules.repeat)
            | Breach.ADVERTISER.value * second
            | Breach.FIRST_SLOT.value * (slot < rules.first_slot)
            | Breach.LAST_SLOT.value * (slot > rules.last_slot)
            | Breach.MIN_GAP.value * (0 < gap < rules.min_gap)
            | Breach.MAX_ADS.value * (k >= rules.max_ads)
            | Breach.FLOOR.value * (placed["reward"] < rules.floor)
            | Breach.RESERVE.value * (placed["reward"] < rules.reserve)
            | Breach.BLOCKED.value * (all_blocked or index_of(blocked, slot, 0, len(blocked)) >= 0)
        )
        ad_seen[ad] = True
        if len(advertiser):
            advertiser_seen[advertiser[ad]] = 1
    if len(terms.fatigue):
        _tire(placements, terms)
    return placements


@kernel
def _tire(placements: Records, terms: Terms) -> None:
    last_ad = -terms.position.since_ad
    for k in range(len(placements)):
        placed = placements[k]
        kept, odds = tiredness(terms.fatigue, placed["slot"] - last_ad)
        placed["reward"], placed["stay"] = placed["reward"] * kept, staying(placed["stay"], odds)
        last_ad = float(placed["slot"])


@kernel
def _nearest_edge(feed: Feed, ad: int, slot: int) -> int:
    """A served ad that is no candidate for its slot still loses readers as it does nearby."""
    start, stop, ads, _, _ = feed.edges
    nearest, least = NO_EDGE, math.inf
    for group, other in enumerate(feed.slot):
        edge = index_of(ads, ad, start[group], stop[group])
        if edge != NO_EDGE and abs(other - slot) < least:
            nearest, least = edge, abs(other - slot)
    return nearest


def refuse_breaches(
    outcome: Outcome, rules: Constraints, whose: str, ids: Any, by: str = "ad"
) -> None:
    """Put the first broken rule into words. A placement's field `by` indexes the ads' `ids`."""
    if outcome.placements["breaches"].any():
        placed = outcome.placements[(outcome.placements["breaches"] > 0).argmax()]
        fault = _FAULTS[next(iter(Breach(int(placed["breaches"]))))]
        words = fault.format(slot=placed["slot"], rules=rules)
        raise InputError(f"{whose} is infeasible: ad {ids.item(int(placed[by]))!r} {words}.")

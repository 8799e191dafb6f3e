"""The rules of payment. Each wraps a level, and gives its ads a price without moving them."""

import numpy as np

from feedads.model.arrays import Floats, Ints, Records
from feedads.model.feed import Feed, groups_of
from feedads.model.outcome import Outcome
from feedads.model.rates import tiredness
from feedads.model.scaling import with_rewards_scaled
from feedads.model.scorer import charge
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel
from feedads.runtime.pointers import Bound
from feedads.solve.pages.plan import Progress, page_of, page_terms

# A solve cannot tell what a winner with less than this share of the objective costs the others.
# Its auction then starts where readers are this many times as numerous as at its slot.
_FAINT, _HEADROOM = 1e-5, 1e3


@kernel
def with_next_price(solver: Bound, feed: Feed, terms: Terms) -> Outcome:
    outcome: Outcome = solver.run(solver.state, feed, terms)
    set_next_prices(feed, terms, outcome)
    return outcome


@kernel
def set_next_prices(feed: Feed, terms: Terms, outcome: Outcome) -> None:
    """A view costs the best reward there of another bidder that could still have had the slot.

    That is at least the reserve, and at most the ad's own reward. O(edges of the filled slots).
    """
    (start, stop, ads, rewards, n_ads), placements = feed.edges, outcome.placements
    bidders, is_out, last_ad = _bidders(feed), np.zeros(n_ads, np.bool_), -terms.position.since_ad
    slots = np.empty(len(placements), np.int64)
    for k in range(len(slots)):
        slots[k] = placements[k]["slot"]
    for k, group in enumerate(groups_of(feed, slots)):
        placed, rival = placements[k], 0.0
        if placed["ad"] >= 0:  # a served ad may be no candidate
            is_out[bidders[placed["ad"]]] = True
            for edge in range(start[group], stop[group]) if group >= 0 else range(0):
                if rewards[edge] > rival and not is_out[bidders[ads[edge]]]:
                    rival = rewards[edge]
            is_out[bidders[placed["ad"]]] = not terms.rules.repeat
        rival *= tiredness(terms.fatigue, slots[k] - last_ad)[0] if len(terms.fatigue) else 1.0
        placed["price"] = min(max(rival, terms.rules.reserve), placed["reward"])
        last_ad = float(slots[k])
    charge(outcome)


@kernel
def with_vcg(solver: Bound, feed: Feed, terms: Terms) -> Outcome:
    """Vickrey-Clarke-Groves: solve once more without each winner, to find what it costs the others.

    A bidder pays the reserve for each view, and of its surplus above that it keeps what it adds to
    the best objective. Exact solves put that between none and all. One that falls short may not, so
    it is held to that range, and the proven gaps go into `lie_gain`.
    """
    outcome: Outcome = solver.run(solver.state, feed, terms)
    session, placements, reserve = outcome.sessions[0], outcome.placements, terms.rules.reserve
    bidders, worst_error = _bidders(feed), 0.0
    paid = np.full(len(bidders), -1.0)  # the share of each winner's surplus
    for k in range(len(placements)):
        placed = placements[k]
        winner = bidders[placed["ad"]]
        if paid[winner] < 0:
            auction, own_terms, held, depth = feed, terms, outcome, 0
            if _surplus(placements, bidders, winner, reserve) <= _FAINT * session["objective"]:
                depth = _depth_above(placements, k, terms.rates.stay)
            if depth:
                auction, own_terms = _below(feed, terms, placements, depth)
                held = solver.run(solver.state, auction, own_terms)
            others = with_rewards_scaled(auction, _all_but(bidders, winner), 0.0)
            without = solver.run(solver.state, others, own_terms).sessions[0]
            surplus = _surplus(held.placements, bidders, winner, reserve)
            cost = without["objective"] - held.sessions[0]["objective"] + surplus
            paid[winner] = min(max(cost / surplus, 0.0), 1.0) if surplus > 0 else 1.0
            error = placed["reward"] * placed["reach"]
            error = error if depth else without["upper_bound"] - without["objective"]
            worst_error = max(worst_error, error)
            session["stopped_early"] |= without["stopped_early"]
        price = reserve + paid[winner] * (placed["reward"] - reserve)
        placed["price"] = min(price, placed["reward"])
    charge(outcome)
    session["lie_gain"] = session["upper_bound"] - session["objective"] + worst_error
    return outcome


@kernel
def _bidders(feed: Feed) -> Ints:
    return feed.advertiser if len(feed.advertiser) else np.arange(feed.edges.n_ads)


@kernel
def _surplus(placements: Records, bidders: Ints, winner: int, reserve: float) -> float:
    total = 0.0
    for k in range(len(placements)):
        if bidders[placements[k]["ad"]] == winner:
            total += (placements[k]["reward"] - reserve) * placements[k]["reach"]
    return total


@kernel
def _all_but(bidders: Ints, winner: int) -> Floats:
    factor = np.empty(len(bidders))
    for ad in range(len(bidders)):
        factor[ad] = bidders[ad] != winner
    return factor


@kernel
def _depth_above(placements: Records, k: int, stay: Floats) -> int:
    """Go up from ad k until there are _HEADROOM times as many readers, or to the top."""
    depth, chance = int(placements[k]["slot"]), 1.0
    while depth and chance * _HEADROOM > 1:
        if k and placements[k - 1]["slot"] == depth:
            chance, k = chance * placements[k - 1]["stay"], k - 1
        depth -= 1
        chance *= stay[min(depth, len(stay) - 1)]
    return depth


@kernel
def _below(feed: Feed, terms: Terms, placements: Records, depth: int) -> tuple[Feed, Terms]:
    """Return the rest of the feed as a last page, after the ads down to `depth`."""
    bidders, count, last_ad, group = _bidders(feed), 0, 0, 0
    is_free, factor = np.ones(len(bidders)), np.empty(len(bidders))
    while placements[count]["slot"] <= depth:
        is_free[bidders[placements[count]["ad"]]] = terms.rules.repeat
        count, last_ad = count + 1, placements[count]["slot"]
    for ad in range(len(bidders)):
        factor[ad] = is_free[bidders[ad]]
    while not feed.any_slot and feed.slot[group] <= depth:
        group += 1
    size, progress = feed.n_slots - depth, Progress(depth, last_ad, count, factor[:0])
    rest = with_rewards_scaled(page_of(feed, group, depth, size), factor, 0.0)
    return rest, page_terms(terms, progress, size, True)

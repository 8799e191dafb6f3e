"""The path of one feed: reduce, choose, restore and finish."""

import math

from feedads.model.arrays import Ids
from feedads.model.feed import Feed
from feedads.model.outcome import Answer, Outcome
from feedads.model.reduction import reduce, restore
from feedads.model.scorer import finish, refuse_breaches
from feedads.model.terms import Terms
from feedads.solve.own import solve_own
from feedads.solve.payments import with_payments
from feedads.solve.policy import Policy


def solve_whole(feed: Feed, terms: Terms, policy: Policy, ad_ids: Ids | None = None) -> Outcome:
    """Only a user's own algorithm is told the `ad_ids`."""
    if policy.settings.payments:
        return with_payments(feed, lambda each: finish(each, terms, decide(each, terms, policy)))
    if policy.own:
        assert ad_ids is not None
        return solve_own(feed, reduce(feed, terms), terms, policy, ad_ids)
    return finish(feed, terms, decide(feed, terms, policy))


def decide(feed: Feed, terms: Terms, policy: Policy, ad_ids: Ids | None = None) -> Answer:
    """Return the real ads and slots that an algorithm chooses. A user's own is checked here."""
    if policy.own:
        outcome = solve_whole(feed, terms, policy, ad_ids)
        refuse_breaches(outcome, terms, f"The answer of {policy.name}", ad_ids)
        return answer_in(outcome)
    reduced = reduce(feed, terms)
    answer = policy.entry.chooser(reduced)(reduced)
    return restore(feed, reduced.number, not len(reduced.bidder), answer)


def answer_in(outcome: Outcome) -> Answer:
    """Return an outcome's placements, as an answer that proves nothing."""
    ads, slots = (outcome.placements[name].copy() for name in ("ad", "slot"))
    return Answer(ads, slots, math.nan, bool(outcome.sessions["stopped_early"].item()))

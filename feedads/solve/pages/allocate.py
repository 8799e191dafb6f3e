"""`allocate_page`."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from feedads.model.attention import Attention, check_one_feed
from feedads.model.errors import InputError
from feedads.model.instance import Instance, check_instance
from feedads.model.limits import check_fits
from feedads.model.outcome import Allocation, allocation_fields
from feedads.model.problem import Algorithm
from feedads.model.scalars import flag
from feedads.model.scorer import finish, refuse_breaches
from feedads.model.settings import PAPER_Q, Keywords, Settings, takes
from feedads.solve.pages.cursor import AD, ADVERTISER, Cursor, read_cursor
from feedads.solve.pages.plan import ITEMS_AHEAD, page_terms
from feedads.solve.pages.turn import add_payments, decide_page
from feedads.solve.policy import Policy, make_policy
from feedads.solve.single import check_feed_fits


@dataclass(frozen=True, eq=False, kw_only=True)
class Page(Allocation):
    """One page's ads. Slots count from 1, and the figures are for a reader who begins this page."""

    cursor: str
    """Pass it with the next page."""
    warnings: tuple[str, ...] = ()


@takes(Settings)
def allocate_page(
    instance: Instance,
    q: ArrayLike | Attention = PAPER_Q,
    cursor: str | None = None,
    last: bool = False,
    *,
    algorithm: str | Algorithm = "refined",
    options: Mapping[str, Any] | None = None,
    **settings: Unpack[Keywords],
) -> Page:
    """Choose the ads for one page of a feed, given the `cursor` of the page before.

    The instance has the page's candidates, and needs `n_slots`, the number of items on the page.
    The settings are those of `allocate`, and describe the whole feed: `first_slot`, `blocked` and
    lists by slot count from its top, and a list's last entry serves all deeper slots. Every rule
    holds across the pages. Unless `last` is set, the default plans for the pages still to come.

    It keeps no state: the same arguments give the same page. A damaged cursor raises InputError.

    >>> ads = Instance.from_edges(["tea", "car", "gym"], None, [1.0, 4.0, 2.0], n_slots=4)
    >>> first = allocate_page(ads, q=0.1, min_gap=3)
    >>> second = allocate_page(ads, q=0.1, cursor=first.cursor, min_gap=3)
    >>> first.ads.tolist(), first.slots.tolist(), second.ads.tolist(), second.slots.tolist()
    (['car', 'gym'], [1, 4], ['tea'], [3])
    """
    per_edge = check_instance(instance)._per_edge
    policy = page_policy(algorithm, q, Settings(**settings), options, per_edge)
    if not (flag("last", last) or instance._has_length):
        raise InputError(
            f"The instance has no n_slots, so this page would end at slot {instance.n_slots}, with "
            "its last candidate, and the next page would start there. Build it with n_slots, the "
            "number of items on the page."
        )
    page = solve_page(instance, policy, read_cursor(cursor), last)
    idle = policy.idle_settings(given_pages=True)
    for doubt in (*policy.planning_doubts(), *idle, *page.warnings):
        logging.getLogger("feedads").warning("%s", doubt)
    return page


def page_policy(
    algorithm: str | Algorithm,
    q: ArrayLike | Attention,
    settings: Settings,
    options: Mapping[str, Any] | None,
    per_edge: bool,
) -> Policy:
    """Return a policy for an endless feed, which may serve any number of pages."""
    if settings.page_size is not None:
        raise InputError(
            "page_size (--page-size) replays a stored feed, but here each call is one page, as "
            "long as its own items. Leave it out."
        )
    policy = make_policy(algorithm, q, settings, options, per_edge)
    if isinstance(policy.attention.q, float) or policy.attention.open_ended:
        return policy
    return replace(policy, attention=replace(policy.attention, open_ended=True))


def solve_page(
    instance: Instance, policy: Policy, cursor: Cursor, last: bool, blocked: Sequence[int] = ()
) -> Page:
    """`blocked` has further slots that take no ad, counted within the page."""
    feed, ad_ids, owners, progress = (
        instance._feed,
        instance._ad_ids,
        instance._advertiser_ids,
        cursor.progress,
    )
    size = instance.n_slots
    check_one_feed(policy.attention, feed.q_ad)
    check_fits(size, "slots")
    terms = page_terms(policy.terms(progress.depth + size + ITEMS_AHEAD, endless=True), progress)
    if len(blocked):
        terms = terms._replace(blocked=np.union1d(terms.blocked, np.array(blocked, np.int64)))
    if not policy.own and (shift := policy.entry.from_depth):
        terms = terms._replace(options=shift(terms.options, policy.attention, progress.depth))
    check_feed_fits(instance, terms, policy)
    barred = np.zeros(len(ad_ids), np.bool_) if terms.repeat else cursor.has_shown(AD, ad_ids)
    if owners is not None:
        barred |= cursor.has_shown(ADVERTISER, owners)
    answer, progress, auction = decide_page(
        feed, terms, policy, ad_ids, range(size), progress, barred, last
    )
    outcome = finish(feed, terms, answer)
    if auction:
        add_payments(outcome, [auction])
        outcome.sessions["lie_gain"] = auction.sessions["lie_gain"]
    refuse_breaches(outcome, terms, f"The answer of {policy.name}", ad_ids)
    cursor = cursor._replace(progress=progress)
    if len(answer.ads):
        cursor = cursor.with_shown(AD, ad_ids[answer.ads].tolist())
        cursor = cursor.with_shown(
            ADVERTISER, () if owners is None else owners[answer.ads].tolist()
        )
    figures = allocation_fields(outcome, policy.name, instance)
    return Page(**figures, cursor=str(cursor), warnings=() if terms.repeat else cursor.doubts())

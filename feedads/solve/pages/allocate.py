"""`allocate_page`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from feedads.model.allocation import Allocation, allocation_fields
from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.model.instance import Instance, check_instance
from feedads.model.limits import check_fits
from feedads.model.problem import Algorithm
from feedads.model.rates import for_reader
from feedads.model.scalars import flag
from feedads.model.scorer import refuse_breaches
from feedads.model.settings import PAPER_Q, Keywords, Settings, takes
from feedads.model.terms import key_of
from feedads.solve.builder import Solver
from feedads.solve.pages.cursor import AD, ADVERTISER, Cursor, read_cursor
from feedads.solve.policy import Policy, policy_of
from feedads.solve.single import admit, feed_doubts, warn


@dataclass(frozen=True, eq=False, kw_only=True)
class Page(Allocation):
    """One page's ads. Slots count from 1, and the figures are for a reader who begins this page."""

    cursor: str
    """Pass it with the next page."""
    warnings: tuple[str, ...] = ()
    """Those of this page. The policy's own, which hold for every page, are only logged."""


@takes(Settings)
def allocate_page(
    instance: Instance,
    q: ArrayLike | Attention = PAPER_Q,
    cursor: str | None = None,
    last: bool = False,
    *,
    algorithm: str | Algorithm | None = None,
    options: Mapping[str, Any] | None = None,
    policy: Policy | None = None,
    memory: dict[Any, Any] | None = None,
    session: str | int | None = None,
    **settings: Unpack[Keywords],
) -> Page:
    """Choose the ads for one page of a feed, given the `cursor` of the page before.

    The instance has the page's candidates, and needs `n_slots`, the number of items on the page.
    The settings are those of `allocate`, and describe the whole feed: `first_slot`, `blocked` and
    lists by slot count from its top, and a list's last entry serves all deeper slots. Every rule
    holds across the pages. Unless `last` is set, the default plans for the pages still to come.

    It keeps no state: the same arguments give the same page. A damaged cursor raises InputError.
    An algorithm of your own that uses `problem.memory` needs the feed's one dict as `memory`.
    `session` is the feed's id, from which "random-interval" draws.

    >>> ads = Instance.from_edges(["tea", "car", "gym"], None, [1.0, 4.0, 2.0], n_slots=4)
    >>> first = allocate_page(ads, q=0.1, min_gap=3)
    >>> second = allocate_page(ads, q=0.1, cursor=first.cursor, min_gap=3)
    >>> first.ads.tolist(), first.slots.tolist(), second.ads.tolist(), second.slots.tolist()
    (['car', 'gym'], [1, 4], ['tea'], [3])
    """
    check_instance(instance)
    if policy is None and settings.get("page_size") is not None:
        raise InputError(
            "page_size (--page-size) replays a stored feed, but here each call is one page, as "
            "long as its own items. Leave it out."
        )
    policy = policy_of(policy, q, algorithm, options, settings)
    policy._check_pages()
    if not (flag("last", last) or instance._has_length):
        raise InputError(
            f"The instance has no n_slots, so this page would end at slot {instance.n_slots}, with "
            "its last candidate, and the next page would start there. Build it with n_slots, the "
            "number of items on the page."
        )
    kept = {} if memory is None else memory
    fields, doubts = solve_page(
        instance, Solver(policy), read_cursor(cursor), bool(last), memory=kept, session=session
    )
    if kept and memory is None and not (last and cursor is None):
        raise InputError(
            f"{policy._name} uses problem.memory, which no cursor holds. Pass one dict as memory "
            "with every page of a feed."
        )
    doubts += feed_doubts(instance, policy, fields["stopped_early"])
    warn([*policy._doubts(in_pages=True), *doubts])
    return Page(**fields, warnings=tuple(doubts))


def solve_page(
    instance: Instance,
    solver: Solver,
    cursor: Cursor,
    last: bool,
    blocked: Sequence[int] = (),
    odds: float = 1.0,
    memory: dict[Any, Any] | None = None,
    session: str | int | None = None,
) -> tuple[dict[str, Any], list[str]]:
    """Return the fields of a Page, and any doubt about its cursor.

    `blocked` has further slots that take no ad, counted within the page, and `odds` multiply this
    reader's of leaving.
    """
    policy, ad_ids, owners = solver.policy, instance._ad_ids, instance._advertiser_ids
    check_fits(instance.n_slots, "slots")
    given = admit(instance, solver)
    given.memories[0] = {} if memory is None else memory
    step, terms = solver.for_pages(given), policy._terms
    if odds != 1:
        fixed_q_ad = policy._attention._effects.fixed_q_ad
        terms = terms._replace(rates=for_reader(terms.rates, odds, fixed_q_ad))
    if session is not None and policy._is_random:
        terms = terms._replace(position=terms.position._replace(key=key_of(session)))
    if len(blocked):
        slots = np.union1d(terms.rules.blocked, cursor.progress.depth + np.array(blocked, np.int64))
        terms = terms._replace(rules=terms.rules._replace(blocked=slots))
    barred = np.zeros(len(ad_ids), np.bool_) if policy.repeat else cursor.has_shown(AD, ad_ids)
    if owners is not None:
        barred |= cursor.has_shown(ADVERTISER, owners)
    outcome, progress = step.run(step.state, instance._feed, terms, cursor.progress, barred, last)
    refuse_breaches(outcome, terms.rules, f"The answer of {policy._name}", ad_ids)
    fields = allocation_fields(outcome, policy._name, instance, bool(policy.payments))
    cursor = cursor._replace(progress=progress)
    for kind, ids in ((AD, fields["ads"]), (ADVERTISER, fields["advertisers"])):
        if ids is not None and len(ids):
            cursor = cursor.with_shown(kind, ids.tolist())
    return fields | {"cursor": str(cursor)}, [] if policy.repeat else list(cursor.doubts())

"""Allocating every session of a part, on all cores."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.model.attention import check_edges_rated
from feedads.model.edges import Edges
from feedads.model.feed import Clash, Rows, build_feed
from feedads.model.ids import ids_at
from feedads.model.instance import Instance
from feedads.model.items import Items, own_terms
from feedads.model.outcome import PLACEMENT, SESSION, Answer, Outcome
from feedads.model.reduction import Reduced, reduce, restore
from feedads.model.scorer import finish, refuse_breaches
from feedads.model.terms import Terms
from feedads.runtime.child import map_in_processes
from feedads.runtime.kernel import always_compile, kernel, pointer
from feedads.runtime.threads import map_in_threads
from feedads.solve.policy import Policy, check_advertiser_rule, check_honours
from feedads.solve.sessions.items import sliced
from feedads.solve.sessions.part import Chunk, Part
from feedads.solve.single import allocate, check_any_slot_fits, compile_unless_tiny, solve_feed

Advance = Callable[[float], None]
Chooser = Callable[[Reduced], Answer]

_FINER_FOR_PYTHON = 100  # a search takes that much longer than a kernel, so its chunks are smaller
_NOTHING = Outcome(np.empty(0, SESSION), np.empty(0, PLACEMENT))

# Only its types matter: those of what every algorithm is given.
_INTS, _FLOATS = np.empty(0, np.int64), np.empty(0)
_EDGES = Edges(_INTS, _INTS, np.empty(0, np.int32), _FLOATS, 0)
_HALT = np.zeros(1, np.bool_)
_EXAMPLE = Reduced(
    _EDGES, _INTS, _FLOATS, _INTS, _FLOATS, 1.0, _FLOATS, _INTS, 0, False, _FLOATS, _HALT
)


class Run(NamedTuple):
    """What a policy needs to go through a part's sessions."""

    terms: Terms
    items: Items
    repeats: int  # the most placements in a feed, where its rows do not bound them
    varies: bool  # the ads may have more than one rate

    def choosers(self, policy: Policy) -> tuple[Chooser, Chooser]:
        """Return its kernels for one rate and for several, as another kernel's arguments."""
        entry = policy.entry
        rated = entry.choose_rated if self.varies and entry.choose_rated else entry.choose
        return pointer(entry.choose, _EXAMPLE), pointer(rated, _EXAMPLE)


def prepare_run(part: Part, policy: Policy) -> Run:
    """Refuse a part that does not fit the policy, or the memory."""
    frame = part.table.frame
    check_advertiser_rule("advertiser" in frame, policy.settings)
    if "q_ad" in frame:
        if not policy.own:  # the header of a pipe was not known when the policy was made
            check_honours(policy.name, policy.settings, per_edge=True)
        with part.table.naming_rows():
            check_edges_rated(policy.attention, frame["q_ad"].to_numpy())
    terms, items = policy.terms(part.longest), part.items.under(policy)
    shape, has_tolls = (
        (len(part.sessions), part.most_rows, part.longest),
        terms.value.any() or (items.value > 0).any(),
    )
    varies = part.per_edge or len(terms.stay_ad_by_slot) > 0
    repeats = 0 if part.has_slots else check_any_slot_fits(terms, shape, has_tolls, varies)
    if varies:
        compile_unless_tiny(part.work)
    return Run(terms, items, repeats, varies)


def run_policy(part: Part, policy: Policy, advance: Advance) -> Outcome:
    """Allocate each session, and sort them by id. `advance` hears of each share that is done."""
    run, outcomes = prepare_run(part, policy), []
    for chunk, (outcome, clash) in _solved_chunks(part, policy, run):
        chunk.refuse(clash)
        ads = chunk.table.frame["ad"]
        refuse_breaches(outcome, run.terms, f"The answer of {policy.name}", ads, "row")
        outcomes.append(chunk.in_part(outcome))
        advance(len(outcome.sessions) / len(part.sessions))
    sessions, placements = joined(outcomes)
    if (np.diff(part.order) > 0).all():
        return Outcome(sessions, placements)
    rank = np.repeat(np.argsort(part.order), sessions["ads_placed"])
    return Outcome(sessions[part.order], placements.take(np.argsort(rank, kind="stable")))


def _solved_chunks(
    part: Part, policy: Policy, run: Run
) -> Iterator[tuple[Chunk, tuple[Outcome, Clash]]]:
    terms, items, solve = run.terms, run.items, partial(_in_python, policy, run.terms)
    if policy.own:  # which may not be safe in threads, nor possible to pickle
        chunks = map(part.chunk, part.spans(_FINER_FOR_PYTHON))
        return ((c, solve((c.rows, sliced(items, c.span)), c.table.frame["ad"])) for c in chunks)
    if not policy.runs_in_kernel:
        kept = [part.chunk(span) for span in part.spans(_FINER_FOR_PYTHON)]
        work = [(chunk.rows, sliced(items, chunk.span)) for chunk in kept]
        warm_up = partial(_warm_up, policy.name, policy.settings.page_size)
        return zip(kept, map_in_processes(solve, work, warm_up, terms.halt), strict=True)

    def compiled(span: range) -> tuple[Chunk, tuple[Outcome, Clash]]:
        chunk = part.chunk(span)
        room = np.empty(max(len(chunk.source), len(span) * run.repeats), PLACEMENT)
        outcome, clash = _in_kernel(
            *run.choosers(policy), chunk.rows, sliced(items, span), terms, room
        )
        return chunk, (outcome._replace(placements=outcome.placements.copy()), clash)

    return map_in_threads(compiled, part.spans(), terms.halt)


@kernel
def _in_kernel(
    choose: Chooser,
    choose_rated: Chooser,
    rows: Rows,
    items: Items,
    terms: Terms,
    placements: np.ndarray,
) -> tuple[Outcome, Clash]:
    """Take each session down the path of `solve_feed`, without the GIL, up to any clash."""
    sessions, size, clash = np.zeros(len(rows.cuts) - 1, SESSION), 0, Clash(0, 0, 0)
    for session in range(len(sessions)):
        feed, clash = build_feed(rows, session)
        if clash.kind or terms.halt[0]:
            break
        is_usual = items.start[session] == items.stop[session] and not len(items.odds)
        own = terms if is_usual else own_terms(terms, items, session, feed.n_slots)
        reduced = reduce(feed, own)
        answer = choose_rated(reduced) if len(reduced.bidder) else choose(reduced)
        outcome = finish(feed, own, restore(feed, reduced.number, not len(reduced.bidder), answer))
        sessions[session] = outcome.sessions[0]
        for k in range(len(outcome.placements)):
            placements[size], size = outcome.placements[k], size + 1
    return Outcome(sessions, placements[:size]), clash


def _in_python(
    policy: Policy, terms: Terms, work: tuple[Rows, Items], ads: pl.Series | None = None
) -> tuple[Outcome, Clash]:
    (rows, items), outcomes, clash = work, [], Clash(0, 0, 0)
    for session in range(len(rows.cuts) - 1):
        feed, clash = build_feed(rows, session)
        if clash.kind or terms.halt[0]:
            break
        ad_ids = None if ads is None else ids_at(ads, feed.first_row)
        own, told = terms, policy
        if items.start[session] < items.stop[session] or len(items.odds):
            own = own_terms(terms, items, session, feed.n_slots)
            told = policy.told(own) if policy.own else policy
        outcomes.append(solve_feed(feed, own, told, ad_ids))
    return joined(outcomes), clash


def joined(outcomes: list[Outcome]) -> Outcome:
    """NumPy copies records field by field, unless they are plain bytes."""
    return Outcome._make(
        np.concatenate([each.view(np.uint8) for each in records]).view(records[0].dtype)
        for records in zip(_NOTHING, *outcomes, strict=True)
    )


def _warm_up(algorithm: str, page_size: int | None) -> None:
    always_compile()
    allocate(
        Instance.from_matrix(np.random.default_rng(0).random((6, 12))),
        algorithm=algorithm,
        page_size=page_size,
    )

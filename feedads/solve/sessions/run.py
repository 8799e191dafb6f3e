"""The third level: the one loop over sessions, on all cores."""

import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.model.arrays import Ids, read_only
from feedads.model.feed import NO_RATES, Clash, Feed, Rows, build_feed
from feedads.model.ids import ids_at
from feedads.model.items import Items, session_terms
from feedads.model.outcome import PLACEMENT, SESSION, Outcome, appended
from feedads.model.scorer import refuse_breaches
from feedads.model.terms import Terms, key_of
from feedads.runtime.child import map_in_processes
from feedads.runtime.kernel import kernel
from feedads.runtime.pointers import Bound, Pointer
from feedads.runtime.threads import map_in_threads, map_on, serve
from feedads.solve.builder import Input, Solver
from feedads.solve.sessions.items import sliced
from feedads.solve.sessions.part import Chunk, Part
from feedads.solve.warming import warm_up

Advance = Callable[[float], None]
_Solved = tuple[Chunk, tuple[Outcome, Clash]]

_FINER_FOR_PYTHON = 100  # a search takes that much longer than a kernel, so its chunks are smaller
_NOTHING = Outcome(np.empty(0, SESSION), np.empty(0, PLACEMENT))


@kernel
def each_session(level: Bound, rows: Rows, items: Items, terms: Terms) -> tuple[Outcome, Clash]:
    """Build each session's feed and terms, and hand them to the level below, up to any clash."""
    sessions, placements = np.zeros(len(rows.cuts) - 1, SESSION), np.empty(0, PLACEMENT)
    size, clash = 0, Clash(0, 0, 0)
    for session in range(len(sessions)):
        feed, clash = build_feed(rows, session)
        if clash.kind or terms.halt[0]:
            break
        outcome = level.run(level.state, feed, session_terms(terms, items, session, feed.n_slots))
        sessions[session] = outcome.sessions[0]
        placements = appended(placements, size, outcome.placements)
        size += len(outcome.placements)
    return Outcome(sessions, placements[:size]), clash


class Run(NamedTuple):
    """One pass through a part's sessions, which takes each chunk's to the level `level_for` it."""

    part: Part
    terms: Terms
    items: Items
    level_for: Callable[[Chunk], Bound]
    rewards: str = "reward"  # the column

    @classmethod
    def of(
        cls, part: Part, solver: Solver, level_for: Callable[[Chunk], Bound], first: int = 0
    ) -> "Run":
        """The part's sessions are numbered from `first`."""
        solver.policy._check_length(part.longest)
        terms = solver.policy._terms
        position, halt = terms.position._replace(session=first), np.zeros(1, np.bool_)
        items = part.items.under(solver.policy, solver.takes_item_values)
        if solver.policy._is_random and "session" in part.table.frame:
            items = items._replace(key=np.array([key_of(each) for each in part.sessions]))
        return cls(part, terms._replace(position=position, halt=halt), items, level_for)

    def task(self, span: range) -> tuple[Chunk, Callable[[], tuple[Outcome, Clash]]]:
        chunk, position = self.part.chunk(span), self.terms.position
        rewards = read_only(chunk.table.frame[self.rewards].to_numpy())
        chunk = chunk._replace(rows=chunk.rows._replace(reward=rewards))
        position = position._replace(session=position.session + span.start)
        terms = self.terms._replace(position=position)
        arguments = self.level_for(chunk), chunk.rows, sliced(self.items, span), terms
        return chunk, partial(Pointer(each_session, *arguments), *arguments)

    def solved(self, span: range) -> _Solved:
        chunk, call = self.task(span)
        return chunk, call()

    def in_threads(self) -> Iterator[_Solved]:
        return map_in_threads(self.solved, self.part.spans(), self.terms.halt)

    def gathered(self, chunks: Iterator[_Solved], advance: Advance) -> Outcome:
        """`advance` hears of each share that is done."""
        outcomes = []
        for chunk, (outcome, clash) in chunks:
            chunk.refuse(clash)
            outcomes.append(chunk.in_part(outcome))
            advance(len(chunk.span) / len(self.part.sessions))
        # NumPy copies records field by field, unless they are plain bytes.
        return Outcome._make(
            np.concatenate([each.view(np.uint8) for each in records]).view(records[0].dtype)
            for records in zip(_NOTHING, *outcomes, strict=True)
        )


class Wrapper(NamedTuple):
    """A level to put around the solver's, which may carry a state from session to session."""

    around: Callable[[Bound, Chunk], Bound] = lambda level, chunk: level
    in_turn: bool = False
    first: int = 0  # the number of the part's first session


def run_solver(
    part: Part, solver: Solver, advance: Advance, wrapper: Wrapper | None = None
) -> Outcome:
    """Allocate each session. Refuses a part that does not fit the policy, or the memory."""
    policy, frame, (around, in_turn, first) = solver.policy, part.table.frame, wrapper or Wrapper()

    def level_for(chunk: Chunk) -> Bound:
        given = Input(partial(_ids, chunk.table.frame["ad"]), part.per_edge)
        return around(solver.for_feeds(given), chunk)

    with part.table.naming_rows():
        q_ad = frame["q_ad"].to_numpy() if "q_ad" in frame else NO_RATES
        policy._check_candidates(frame.height, q_ad, "advertiser" in frame)
    run, entry = Run.of(part, solver, level_for, first), policy._entry
    solver.expect(part.work, part.per_edge)
    solver.check_states_fit(part.most_rows)
    if not part.has_slots:
        shape = len(part.sessions), part.most_rows, part.longest
        solver.check_any_slot_fits(shape, part.per_edge, bool((run.items.value > 0).any()))
    if entry and entry.is_kernel and not in_turn:
        chunks = run.in_threads()
    elif entry and entry.is_kernel:  # a thread all the same, so that this one can notice Ctrl-C
        chunks = map_on([partial(serve, run.solved)], part.spans(), run.terms.halt)
    elif entry and not in_turn:
        chunks = _in_processes(run, partial(warm_up, solver, part.per_edge))
    else:  # a user's algorithm may not be safe in threads, nor possible to pickle
        chunks = map(run.solved, part.spans(_FINER_FOR_PYTHON))
    outcome = run.gathered(chunks, advance)
    refuse_breaches(outcome, run.terms.rules, f"The answer of {policy._name}", frame["ad"], "row")
    return outcome


def _in_processes(run: Run, warm_up: Callable[[], None]) -> Iterator[_Solved]:
    tasks = [run.task(span) for span in run.part.spans(_FINER_FOR_PYTHON)]
    results = map_in_processes(operator.call, [call for _, call in tasks], warm_up, run.terms.halt)
    return zip([chunk for chunk, _ in tasks], results, strict=True)


def _ids(ads: pl.Series, feed: Feed) -> Ids:
    return ids_at(ads, feed.first_row)

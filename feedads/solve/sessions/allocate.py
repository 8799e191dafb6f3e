"""Allocating many sessions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from typing import Any, Unpack

import polars as pl
from numpy.typing import ArrayLike

from feedads.files import ReadOptions, Source
from feedads.model.arrays import Records
from feedads.model.attention import Attention
from feedads.model.outcome import Outcome
from feedads.model.problem import Algorithm
from feedads.model.settings import PAPER_Q, Keywords, Settings, takes
from feedads.runtime.numbers import counted
from feedads.solve.builder import Solver
from feedads.solve.policy import Policy, policy_of
from feedads.solve.sessions.counts import Counts
from feedads.solve.sessions.effects import effect_warnings
from feedads.solve.sessions.inputs import Inputs
from feedads.solve.sessions.items import item_warnings
from feedads.solve.sessions.part import Part
from feedads.solve.sessions.prepared import Parts, prepared
from feedads.solve.sessions.run import Advance, run_solver
from feedads.solve.single import warn

Runner = Callable[[Part, Solver, Advance], Outcome]


@takes(Settings)
def allocate_sessions(
    frame: Source,
    q: ArrayLike | Attention = PAPER_Q,
    algorithm: str | Algorithm | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    policy: Policy | None = None,
    items: Source | None = None,
    keep: Sequence[str] = (),
    n_slots: int | None = None,
    read_options: ReadOptions | None = None,
    scheduler: str | None = None,
    scratch: str | PathLike[str] | None = None,
    **settings: Unpack[Keywords],
) -> pl.DataFrame:
    """Do what `allocate` does for each session, on all cores, and return the placements.

    `frame` is a polars or pandas frame, a file or a folder of parts, with the columns
    session, ad, slot, reward and optionally advertiser and q_ad, in any row order. Without slot,
    each ad may take any of `n_slots` slots. Large input passes through the `scratch` folder in
    parts, so only the placements have to fit in memory. `scheduler` is a Dask address.
    `items` is a table that gives q, item_value or blocked by session, by slot or by both.
    Fitted rates take the columns they were fitted by.

    The result has session, ad, slot, reward, reach and expected, in order of session and slot.
    `payments` adds payment and payment_per_view, and `keep` names further columns of the candidates
    to carry over. Either also adds any advertiser.

    >>> bids = pl.DataFrame({"session": [1, 1, 2], "ad": ["a", "b", "a"], "reward": [1, 8, 4]})
    >>> allocate_sessions(bids, q=0.5, n_slots=1).select("session", "ad", "expected").rows()
    [(1, 'b', 4.0), (2, 'a', 2.0)]
    """
    inputs = Inputs(frame, n_slots, read_options, scheduler, scratch, items).keeping(keep)
    policy = policy_of(policy, q, algorithm, options, settings)
    with prepared(inputs, policy._attention) as parts:
        return pl.concat([each for _, each in Placed(parts, Solver(policy, bounds_replay=False))])


@dataclass(frozen=True)
class Placed:
    """Yields each part's SESSION records and placements. After the last, it logs its `warnings`."""

    parts: Parts
    solver: Solver
    run: Runner = run_solver
    names_advertiser: bool = False
    warnings: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[tuple[Records, pl.DataFrame]]:
        stopped, counts, policy = 0, Counts(), self.solver.policy
        job = partial(_allocate_part, self.solver, self.run, self.names_advertiser)
        for sessions, placements, found in self.parts.each(job, "Allocating"):
            stopped += int(sessions["stopped_early"].sum())
            counts.merge(found)
            yield sessions, placements
        self.warnings.extend(doubts_of(policy, counts))
        if stopped:
            self.warnings.append(policy._stopped_early(f" in {counted(stopped, 'session')}"))
        warn(self.warnings)


def doubts_of(policy: Policy, counts: Counts) -> list[str]:
    """Return the policy's own, and where the input left its rates or values to a fallback."""
    fallbacks = [*item_warnings(counts, policy), *effect_warnings(counts, policy._attention)]
    return [*policy._doubts(), *fallbacks]


def _allocate_part(
    solver: Solver, run: Runner, names_advertiser: bool, part: Part, advance: Advance
) -> tuple[Records, pl.DataFrame, Counts]:
    outcome = run(part, solver, advance)
    placements = part.frame_of(outcome, bool(solver.policy.payments), names_advertiser)
    return outcome.sessions, placements, part.count_fallbacks(outcome.sessions)

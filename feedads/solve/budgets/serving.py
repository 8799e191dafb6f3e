"""One pass through the day, under a given pacing."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Floats, Ints, Records, read_only
from feedads.model.outcome import Outcome
from feedads.runtime.pointers import Bound
from feedads.solve.budgets.ledger import Ledger, bidder_column
from feedads.solve.budgets.pacing import ACCOUNT, Paced, Pacing, with_pacing
from feedads.solve.builder import Solver
from feedads.solve.sessions.part import Chunk, Part
from feedads.solve.sessions.prepared import Parts
from feedads.solve.sessions.run import Advance, Wrapper, run_solver
from feedads.solve.solving import bind

CHECKPOINTS = 32


class Start(NamedTuple):
    """Where the day stands at the beginning of a part."""

    rank: int
    accounts: Records


@dataclass
class Schedule:
    """A pacing, with the start of each part that it has reached. Any part can then be run again."""

    ledger: Ledger
    pacing: Pacing
    starts: list[Start] = field(default_factory=list)

    def run(self, part: Part, solver: Solver, advance: Advance) -> Outcome:
        """Do what `run_solver` does. Each session's `upper_bound` is for its multiplied rewards."""
        return self.run_with_accounts(part, solver, advance)[0]

    def run_with_accounts(
        self, part: Part, solver: Solver, advance: Advance
    ) -> tuple[Outcome, Records]:
        """Also return the accounts after the part. Only a pacing that `stops` carries them on."""
        pacing, part.kept = self.pacing, part.kept or {}
        rank, accounts = self.starts[part.index if pacing.stops else 0]
        accounts, bidders = accounts.copy(), row_bidders(part, self.ledger)

        def around(level: Bound, chunk: Chunk) -> Bound:
            own = accounts if pacing.stops else accounts.copy()
            return bind(with_pacing, Paced(level, pacing, own, read_only(bidders[chunk.in_rows])))

        return run_solver(part, solver, advance, Wrapper(around, pacing.stops, rank)), accounts


class DayPass(NamedTuple):
    """What a whole pass comes to."""

    schedule: Schedule
    spend: Floats  # bidders x stretches of the day
    squares: Floats  # of each bidder's placements' spend
    reward: float  # at the real bids
    worth: float  # the rest of the objective: the items' value, less the reserve of each view
    bound: float  # on the objective at the multiplied rewards, or NaN
    accounts: Records

    @property
    def total(self) -> Floats:
        return np.asarray(self.spend.sum(axis=1))

    @property
    def billed(self) -> float:
        return self.schedule.ledger.billed(self.total)

    @property
    def objective(self) -> float:
        return self.billed + self.worth


def serve_day(parts: Parts, solver: Solver, ledger: Ledger, pacing: Pacing, what: str) -> DayPass:
    """Sums are added in the sessions' order, so they do not depend on where the parts were cut."""
    n_bidders, rank, sums = len(ledger.budget), 0, np.zeros(3)
    schedule = Schedule(ledger, pacing, [Start(0, np.zeros(n_bidders, ACCOUNT))])
    spend, squares = np.zeros((n_bidders, CHECKPOINTS)), np.zeros(n_bidders)
    job = partial(_serve_and_sum, solver, schedule)
    for sessions, bidders, amounts, accounts in parts.each(job, what, in_turn=pacing.stops):
        ranks = np.repeat(np.arange(rank, rank + len(sessions)), sessions["ads_placed"])
        np.add.at(spend, (bidders, ranks * CHECKPOINTS // max(ledger.n_sessions, 1)), amounts)
        np.add.at(squares, bidders, amounts**2)
        rest = sessions["objective"] - sessions["reward"]
        figures = np.column_stack([sessions["reward"], rest, sessions["upper_bound"]])
        sums, rank = np.cumsum([sums, *figures], axis=0)[-1], rank + len(sessions)
        if pacing.stops:
            schedule.starts.append(Start(rank, accounts))
    reward, worth, bound = sums.tolist()
    return DayPass(schedule, spend, squares, reward, worth, bound, schedule.starts[-1].accounts)


def _serve_and_sum(
    solver: Solver, schedule: Schedule, part: Part, advance: Advance
) -> tuple[Records, Ints, Floats, Records]:
    (sessions, placements), accounts = schedule.run_with_accounts(part, solver, advance)
    bidders = row_bidders(part, schedule.ledger)[placements["row"]]
    return sessions, bidders, placements["charge"], accounts


def row_bidders(part: Part, ledger: Ledger) -> Ints:
    if part.bidders is None:
        part.bidders = ledger.index_of(bidder_column(part))
    return part.bidders

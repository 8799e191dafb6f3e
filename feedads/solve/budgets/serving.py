"""One pass through the day, under a given pacing."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.model.arrays import Floats, Ints, Records
from feedads.model.feed import Clash, build_feed
from feedads.model.ids import ids_at
from feedads.model.items import own_terms
from feedads.model.outcome import PLACEMENT, Outcome
from feedads.model.scaling import with_rewards_scaled
from feedads.model.scorer import refuse_breaches
from feedads.model.terms import Terms
from feedads.runtime.threads import map_in_threads
from feedads.solve.budgets.ledger import Ledger, bidder_column
from feedads.solve.budgets.pacing import (
    ACCOUNT,
    Pacing,
    Stretch,
    bidders_of,
    multipliers_now,
    pace_in_kernel,
    settle,
    without_floor,
)
from feedads.solve.policy import Policy
from feedads.solve.sessions.part import ROWS_PER_CHUNK, Part
from feedads.solve.sessions.prepared import EachPart
from feedads.solve.sessions.run import Advance, joined, prepare_run
from feedads.solve.single import solve_feed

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


class Served(NamedTuple):
    """What a whole pass comes to."""

    schedule: Schedule
    spend: Floats  # bidders x stretches of the day
    squares: Floats  # of each bidder's placements' spend
    worth: float  # of the items read
    bound: float  # on the objective at the multiplied rewards, or NaN
    accounts: Records

    @property
    def total(self) -> Floats:
        return np.asarray(self.spend.sum(axis=1))

    @property
    def objective(self) -> float:
        return self.schedule.ledger.billed(self.total) + self.worth


def serve_day(
    each_part: EachPart, policy: Policy, ledger: Ledger, pacing: Pacing, what: str
) -> Served:
    """Sums are added in the sessions' order, so they do not depend on where the parts were cut."""
    n_bidders, rank, sums = len(ledger.budget), 0, np.zeros(2)
    schedule = Schedule(ledger, pacing, [Start(0, np.zeros(n_bidders, ACCOUNT))])
    spend, squares = np.zeros((n_bidders, CHECKPOINTS)), np.zeros(n_bidders)
    job = partial(_serve_and_sum, policy, schedule)
    for sessions, bidders, amounts, accounts in each_part(job, what, in_turn=pacing.stops):
        ranks = np.repeat(np.arange(rank, rank + len(sessions)), sessions["ads_placed"])
        np.add.at(spend, (bidders, ranks * CHECKPOINTS // max(ledger.n_sessions, 1)), amounts)
        np.add.at(squares, bidders, amounts**2)
        figures = np.column_stack(
            [sessions["objective"] - sessions["reward"], sessions["upper_bound"]]
        )
        sums, rank = np.cumsum([sums, *figures], axis=0)[-1], rank + len(sessions)
        if pacing.stops:
            schedule.starts.append(Start(rank, accounts))
    return Served(
        schedule, spend, squares, float(sums[0]), float(sums[1]), schedule.starts[-1].accounts
    )


def _serve_and_sum(
    policy: Policy, schedule: Schedule, part: Part, advance: Advance
) -> tuple[Records, Ints, Floats, Records]:
    (sessions, placements), accounts = serve_part(part, policy, schedule, advance)
    bidders = row_bidders(part, schedule.ledger)[placements["row"]]
    return sessions, bidders, placements["reward"] * placements["reach"], accounts


def row_bidders(part: Part, ledger: Ledger) -> Ints:
    if part.bidders is None:
        part.bidders = ledger.index_of(bidder_column(part))
    return part.bidders


def serve_part(
    part: Part, policy: Policy, schedule: Schedule, advance: Advance
) -> tuple[Outcome, Records]:
    """Do what `run_policy` does, under a schedule. Also returns the accounts afterwards.

    Each session's `upper_bound` is for its multiplied rewards.
    """
    pacing, run, n_sessions = schedule.pacing, prepare_run(part, policy), len(part.order)
    rank, accounts = schedule.starts[part.index if pacing.stops else 0]
    accounts, part.kept = accounts.copy(), part.kept or {}
    if not n_sessions:
        return joined([]), accounts
    chunk, bidders = part.chunk(range(n_sessions)), row_bidders(part, schedule.ledger)
    ads, sizes = chunk.table.frame["ad"], np.diff(chunk.rows.cuts)
    bidders = bidders if isinstance(chunk.source, range) else bidders[chunk.source]
    bidders.flags.writeable = False
    step = max(1, n_sessions * ROWS_PER_CHUNK // (4 * part.work))

    def serve(first: int) -> tuple[Outcome, Clash]:
        order = part.order[first : first + step]
        stretch = Stretch(chunk.rows, bidders, run.items, order, rank + first)
        own = accounts if pacing.stops else accounts.copy()
        if not policy.runs_in_kernel:
            return _pace_in_python(policy, stretch, run.terms, pacing, own, ads)
        room = np.empty(max(sizes[order].sum(), len(order) * run.repeats), PLACEMENT)
        outcome, clash = pace_in_kernel(
            *run.choosers(policy), stretch, run.terms, pacing, own, room
        )
        return outcome._replace(placements=outcome.placements.copy()), clash

    firsts, outcomes = range(0, n_sessions, step), []
    is_serial = pacing.stops or not policy.runs_in_kernel
    for outcome, clash in (
        map(serve, firsts) if is_serial else map_in_threads(serve, firsts, run.terms.halt)
    ):
        chunk.refuse(clash)
        refuse_breaches(outcome, run.terms, f"The answer of {policy.name}", ads, "row")
        outcomes.append(chunk.in_part(outcome))
        advance(len(outcome.sessions) / n_sessions)
    return joined(outcomes), accounts


def _pace_in_python(
    policy: Policy,
    stretch: Stretch,
    terms: Terms,
    pacing: Pacing,
    accounts: Records,
    ads: pl.Series,
) -> tuple[Outcome, Clash]:
    outcomes, clash = [], Clash(0, 0, 0)
    for rank, session in enumerate(stretch.sessions.tolist(), stretch.rank):
        feed, clash = build_feed(stretch.rows, session)
        if clash.kind:
            break
        own = own_terms(terms, stretch.items, session, feed.n_slots)
        bidders = bidders_of(feed, stretch.bidder_of_row)
        paced = with_rewards_scaled(
            feed, multipliers_now(pacing, accounts, bidders, rank), own.floor
        )
        told, ad_ids = (
            (policy.told(own), ids_at(ads, feed.first_row)) if policy.own else (policy, None)
        )
        planned = solve_feed(paced, without_floor(own), told, ad_ids)
        refuse_breaches(planned, own, f"The answer of {policy.name}", ad_ids)
        outcomes.append(settle(feed, own, planned, bidders, accounts))
    return joined(outcomes), clash

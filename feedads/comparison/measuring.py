"""Scores layouts by session, whatever made them: each part gives a column of figures for each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.comparison.billing import Billing, Budgets, spend_of
from feedads.comparison.reconciliation import refuse_unmatched
from feedads.comparison.scoring import AS_GIVEN, Variant, layouts_of, score
from feedads.comparison.served import Matched, ServedLog, match_served
from feedads.comparison.sessions import labels_of, top_value, users_of
from feedads.comparison.tally import MEASURES, RECORDED, Point, Tally
from feedads.comparison.views import NO_VIEWS, Viewing, spread
from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.errors import InputError
from feedads.model.feed import OWN_LENGTH
from feedads.model.outcome import Outcome
from feedads.solve.builder import Solver
from feedads.solve.sessions.counts import Counts
from feedads.solve.sessions.part import Part
from feedads.solve.sessions.prepared import Parts
from feedads.solve.sessions.run import Advance, run_solver

STOPPED, LENGTH, OPEN_ENDED = "stopped early", "length", "no length given"

Maker = Solver | ServedLog  # of layouts


class Column(NamedTuple):
    maker: Maker
    variant: Variant = AS_GIVEN

    def unpriced(self) -> "Column":
        if isinstance(self.maker, ServedLog):
            return self
        return Column(replace(self.maker, sets_prices=False), self.variant)


class Measured(NamedTuple):
    """All but the counts are for the sessions that are compared."""

    figures: list[Floats]
    views: Ints  # a row for each column, for `spread`
    covered: Flags
    labels: pl.DataFrame  # any session, and the columns of `by`
    users: pl.Series  # null where a session has none
    counts: Counts
    top_value: float  # an item value at which no ad that costs an item is placed
    spend: dict[int, tuple[Ints, Floats]]  # by placement, in the columns that are not yet billed


@dataclass(frozen=True)
class Measurer:
    parts: Parts
    usual: Solver  # with the user's settings, under which the served log is scored
    log: ServedLog | None
    by: Sequence[str]
    budgets: Budgets | None
    least_gap: int = 1  # that there is evidence for

    def measure(self, columns: Sequence[Column], what: str, counts: Counts) -> Iterator[Measured]:
        """Yield each part's figures, and add to `counts`. Bad served rows are refused last."""
        sessions, job = 0, partial(_measure, self.usual, self.log, self.by, self.least_gap, columns)
        billing = self.budgets and _billing(self.budgets, job, columns)
        for part in self.parts.each(partial(job, billing), what):
            counts.merge(part.counts)
            sessions += len(part.covered)
            yield part
        if self.log:
            refuse_unmatched(counts, self.log)
        if not sessions:
            raise InputError("The candidates have no rows, so there is nothing to compare.")

    def means(self, columns: Sequence[Column], what: str) -> tuple[list[Point], Counts, float]:
        """Return each column's MEASURES and `spread`, what was counted, and the `top_value`."""
        if not self.budgets:  # so prices change no layout, and a search has no need of them
            columns = [each.unpriced() for each in columns]
        tally, counts, top, views = Tally(range(len(columns))), Counts(), 0.0, NO_VIEWS
        for part in self.measure(columns, what, counts):
            tally.add(part.figures)
            top, views = max(top, part.top_value), views + part.views
        rows = zip(tally.to_frame().select(MEASURES).to_dicts(), views, strict=True)
        return [row | spread(own, tally.sizes[0]) for row, own in rows], counts, top


def _billing(budgets: Budgets, job: Callable[..., Measured], columns: Sequence[Column]) -> Billing:
    """Pace each policy. A column whose spend is not its plan's takes a pass to add that up."""
    plans = [budgets.plan(maker) if isinstance(maker, Solver) else None for maker, _ in columns]
    billed = [
        budgets.billed_share(plan.spend)
        if plan and variant == AS_GIVEN and budgets.as_planned
        else None
        for plan, (_, variant) in zip(plans, columns, strict=True)
    ]
    billing = Billing(budgets.ledger, [plan.schedule if plan else None for plan in plans], billed)
    spend = {
        k: np.zeros(len(budgets.ledger.budget)) for k, share in enumerate(billed) if share is None
    }
    for part in budgets.parts.each(partial(job, billing), "Adding up the spend") if spend else ():
        for index, placed in part.spend.items():
            np.add.at(spend[index], *placed)
    for index, total in spend.items():
        billed[index] = budgets.billed_share(total)
        if not plans[index] and columns[index].variant == AS_GIVEN:
            budgets.served_spend = total
    return billing


def _measure(
    usual: Solver,
    log: ServedLog | None,
    by: Sequence[str],
    least_gap: int,
    columns: Sequence[Column],
    billing: Billing | None,
    part: Part,
    advance: Advance,
) -> Measured:
    part.kept, counts, matched = part.kept or {}, Counts(), None
    if log and part.served and (log.leaves_sessions_out or any(c.maker == log for c in columns)):
        matched = match_served(part, part.served, log, usual)
        counts.merge(matched.counts)
    kept = matched.kept if matched else np.ones(len(part.sessions), np.bool_)
    figures: list[Floats] = [np.empty(0)] * len(columns)
    viewing, views = Viewing.of(part, kept, least_gap, usual.policy._attention), {}
    spend, rewards = {}, "score" if "score" in part.table.frame else "reward"
    for laid_out, indices in _layouts(part, columns, billing, matched, advance):
        counts.add(STOPPED, laid_out.sessions["stopped_early"] & kept)
        for index in indices:
            (maker, variant), outcome = columns[index], laid_out
            if variant != AS_GIVEN or rewards != "reward":
                solver = maker if isinstance(maker, Solver) else usual
                outcome, _ = score(part, solver, layouts_of(laid_out), rewards, variant)
            seen_in = maker if isinstance(maker, ServedLog) and maker.is_impressions else None
            recorded = _as_seen(outcome, seen_in) if seen_in else outcome.sessions
            sums, views[index] = viewing.read(outcome, bool(seen_in))
            own = np.column_stack([*(recorded[name] for name in RECORDED), sums])
            if billing:
                bidders, amounts = spend_of(part, billing.ledger, outcome, bool(seen_in))
                if (share := billing.billed[index]) is None:
                    spend[index] = bidders, amounts
                else:
                    unbilled = _by_session(outcome, amounts * (1 - share[bidders]))
                    for name in ("payments",) if usual.policy.payments else ("reward", "objective"):
                        own[:, MEASURES.index(name)] -= unbilled
            figures[index] = own[kept]
    counts.merge(part.count_fallbacks(laid_out.sessions))
    counts.add_values(LENGTH, laid_out.sessions["n_slots"][kept])
    counts.of[OPEN_ENDED] = part.n_slots == OWN_LENGTH
    tables = {"candidates": part.table, "served": part.served, "items": part.items.table}
    counts.example |= {role: table.name for role, table in tables.items() if table}
    covered, labels = matched.covered[kept] if matched else kept, labels_of(part, by).filter(kept)
    users, top = users_of(part).filter(kept), top_value(part, usual.policy)
    by_column = np.array([views[index] for index in range(len(columns))])
    return Measured(figures, by_column, covered, labels, users, counts, top, spend)


def _layouts(
    part: Part,
    columns: Sequence[Column],
    billing: Billing | None,
    matched: Matched | None,
    advance: Advance,
) -> Iterator[tuple[Outcome, list[int]]]:
    """Yield each maker's layouts once, with the columns that score them."""
    by_maker: dict[int, list[int]] = {}
    for index, column in enumerate(columns):
        by_maker.setdefault(id(column.maker), []).append(index)
    for indices in by_maker.values():
        maker, schedule = columns[indices[0]].maker, billing and billing.schedules[indices[0]]
        if isinstance(maker, Solver):
            run = schedule.run if schedule else run_solver
            yield run(part, maker, lambda share: advance(share / len(by_maker))), indices
        elif matched:
            advance(1 / len(by_maker))
            yield matched.outcome, indices


def _by_session(outcome: Outcome, amounts: Floats) -> Floats:
    ads = outcome.sessions["ads_placed"]
    return np.asarray(np.bincount(np.repeat(np.arange(len(ads)), ads), amounts, len(ads)), float)


def _as_seen(outcome: Outcome, log: ServedLog) -> dict[str, Floats]:
    """Reach is already in impressions, so each counts in full. They tell nothing of the rest."""
    ads = outcome.sessions["ads_placed"]
    return dict.fromkeys(RECORDED, np.full(len(ads), np.nan)) | {
        "reward": _by_session(outcome, outcome.placements["reward"]),
        "payments": _by_session(outcome, outcome.placements["price"]),
        "ads_seen": ads,
        "items_read": np.full(len(ads), log.items_read or np.nan),
    }

"""One pass over the sessions: each part gives a column of figures for each thing to measure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.comparison.billing import Billing, Budgets, spend_of
from feedads.comparison.reconciliation import refuse_unmatched
from feedads.comparison.scoring import AS_GIVEN, Variant, layouts_of, score
from feedads.comparison.served import Matched, ServedLog, match_served
from feedads.comparison.tally import MEASURES, Tally, figures_of
from feedads.files.table import LABEL
from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.effects import with_odds
from feedads.model.errors import InputError
from feedads.model.feed import OWN_LENGTH
from feedads.model.outcome import Outcome
from feedads.solve.budgets.serving import Schedule, serve_part
from feedads.solve.policy import Policy
from feedads.solve.sessions.counts import Counts
from feedads.solve.sessions.effects import one_per_session
from feedads.solve.sessions.part import Part
from feedads.solve.sessions.prepared import EachPart
from feedads.solve.sessions.run import Advance, run_policy

STOPPED, LENGTH, OPEN_ENDED = "stopped early", "length", "no length given"


class Column(NamedTuple):
    """A policy's layouts, or the served ones if it is None, and how they are scored."""

    policy: Policy | None
    variant: Variant = AS_GIVEN


class Measured(NamedTuple):
    """All but the counts are for the sessions that are compared."""

    figures: list[Floats]
    covered: Flags
    labels: pl.DataFrame  # any session, and the columns of `by`
    users: pl.Series  # null where a session has none
    counts: Counts
    top_value: float  # an item value at which no ad that costs an item is placed
    spend: dict[int, tuple[Ints, Floats]]  # by placement, in the columns that are not yet billed


@dataclass(frozen=True)
class Passes:
    each_part: EachPart
    scoring: Policy  # its settings are those that the user gave
    log: ServedLog | None
    by: Sequence[str]
    budgets: Budgets | None

    def measure(self, columns: Sequence[Column], what: str, counts: Counts) -> Iterator[Measured]:
        """Yield each part's figures, and add to `counts`. Bad served rows are refused last."""
        sessions, job = 0, partial(_measure, self.scoring, self.log, self.by, columns)
        billing = self.budgets and _billing(self.budgets, job, columns)
        for part in self.each_part(partial(job, billing), what):
            counts.merge(part.counts)
            sessions += len(part.covered)
            yield part
        if self.log:
            refuse_unmatched(counts, self.log)
        if not sessions:
            raise InputError("The candidates have no rows, so there is nothing to compare.")

    def means(self, columns: Sequence[Column], what: str) -> tuple[pl.DataFrame, Counts, float]:
        """Return a row of MEASURES for each column, what was counted, and the `top_value`."""
        tally, counts, top_value = Tally(range(len(columns))), Counts(), 0.0
        for part in self.measure(columns, what, counts):
            tally.add(part.figures)
            top_value = max(top_value, part.top_value)
        return tally.to_frame().select(MEASURES), counts, top_value


def _billing(budgets: Budgets, job: Callable[..., Measured], columns: Sequence[Column]) -> Billing:
    """Pace each policy. A column whose spend is not its plan's takes a pass to add that up."""
    plans = [budgets.plan(policy) if policy else None for policy, _ in columns]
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
    for part in budgets.each_part(partial(job, billing), "Adding up the spend") if spend else ():
        for index, placed in part.spend.items():
            np.add.at(spend[index], *placed)
    for index, total in spend.items():
        billed[index] = budgets.billed_share(total)
        if columns[index] == Column(None):
            budgets.served_spend = total
    return billing


def _measure(
    scoring: Policy,
    log: ServedLog | None,
    by: Sequence[str],
    columns: Sequence[Column],
    billing: Billing | None,
    part: Part,
    advance: Advance,
) -> Measured:
    part.kept, counts, matched = part.kept or {}, Counts(), None
    if log and part.served and (log.leaves_sessions_out or not all(c.policy for c in columns)):
        matched = match_served(part, part.served, log, scoring)
        counts.merge(matched.counts)
    kept = matched.kept if matched else np.ones(len(part.order), np.bool_)
    rewards = "score" if "score" in part.table.frame else "reward"
    figures: list[Floats] = [np.empty(0)] * len(columns)
    spend, firsts = {}, {id(policy): index for index, (policy, _) in enumerate(columns)}
    for first in firsts.values():
        policy, schedule = columns[first].policy, billing.schedules[first] if billing else None
        planned = _layouts(
            part, policy, schedule, matched, lambda share: advance(share / len(firsts))
        )
        counts.add(STOPPED, planned.sessions["stopped_early"] & kept)
        seen_in = log if policy is None and log and log.is_impressions else None
        for index, (its_policy, variant) in enumerate(columns):
            if its_policy is not policy:
                continue
            outcome = planned
            if variant != AS_GIVEN or rewards != "reward":
                outcome, _ = score(part, policy or scoring, layouts_of(planned), rewards, variant)
            own = _as_seen(outcome, seen_in) if seen_in else figures_of(outcome.sessions)
            if billing:
                bidders, amounts = spend_of(part, billing.ledger, outcome, bool(seen_in))
                if (share := billing.billed[index]) is None:
                    spend[index] = bidders, amounts
                else:
                    _take_off(own, outcome, amounts * (1 - share[bidders]))
            figures[index] = own[kept]
    counts.merge(part.count_fallbacks(planned.sessions))
    counts.add_values(LENGTH, planned.sessions["n_slots"][kept])
    counts.of[OPEN_ENDED] = part.n_slots == OWN_LENGTH
    tables = {"candidates": part.table, "served": part.served, "items": part.items.table}
    counts.example |= {role: table.name for role, table in tables.items() if table}
    covered, labels = matched.covered[kept] if matched else kept, _labels(part, by).filter(kept)
    users = _users(part).filter(kept)
    return Measured(figures, covered, labels, users, counts, _top_value(part, scoring), spend)


def _layouts(
    part: Part,
    policy: Policy | None,
    schedule: Schedule | None,
    matched: Matched | None,
    advance: Advance,
) -> Outcome:
    if policy:
        return (
            serve_part(part, policy, schedule, advance)[0]
            if schedule
            else run_policy(part, policy, advance)
        )
    assert matched is not None
    advance(1)
    return matched.outcome


def _by_session(outcome: Outcome, amounts: Floats) -> Floats:
    ads = outcome.sessions["ads_placed"]
    return np.asarray(np.bincount(np.repeat(np.arange(len(ads)), ads), amounts, len(ads)), float)


def _take_off(figures: Floats, outcome: Outcome, unbilled: Floats) -> None:
    for name in ("reward", "objective"):
        figures[:, MEASURES.index(name)] -= _by_session(outcome, unbilled)


def _as_seen(outcome: Outcome, log: ServedLog) -> Floats:
    """Reach is already in impressions, so each counts in full. They tell nothing of the rest."""
    ads = outcome.sessions["ads_placed"]
    known = {
        "reward": _by_session(outcome, outcome.placements["reward"]),
        "ads_seen": ads,
        "items_read": np.full(len(ads), log.items_read or np.nan),
    }
    return np.column_stack([known.get(name, np.full(len(ads), np.nan)) for name in MEASURES])


def _labels(part: Part, by: Sequence[str]) -> pl.DataFrame:
    """Return each session's id and labels, in the results' order. A label must hold throughout."""
    columns = [part.sessions.alias("session")]
    fix = "Give by (--by) columns that describe whole sessions."
    for name in by:
        labels = one_per_session(part.table, part.table.frame[LABEL + name], part.grouped, fix)
        columns.append(labels.alias(name))
    return pl.DataFrame(columns)[part.order]


def _users(part: Part) -> pl.Series:
    """Return each session's first known user, in the results' order: a reader may log in late."""
    (cuts, rows), users = (
        part.grouped,
        pl.repeat(None, len(part.order), dtype=pl.String, eager=True),
    )
    if "user" in part.table.frame:
        column = part.table.frame["user"]
        column = column if rows is None else column.gather(rows)
        known = column.is_not_null().arg_true().to_numpy()
        first = np.append(known, cuts[-1])[np.searchsorted(known, cuts[:-1])]
        (found,) = np.nonzero(first < cuts[1:])
        users.scatter(found, column.gather(first[found]).cast(pl.String))
    elif part.served and "user" in part.served.frame:
        session = part.index_of(part.served, "the served log", "--served-column")
        pairs = part.served.frame.select("user", session=session).drop_nulls()
        pairs = pairs.remove(session=-1).unique("session", keep="first").sort("session")
        users.scatter(pairs["session"], pairs["user"].cast(pl.String))
    return users.gather(part.order)


def _top_value(part: Part, policy: Policy) -> float:
    """An ad's toll is at least q_ad times the next item's value, unless the feed ends there."""
    items, rewards = part.items.under(policy), part.table.frame["reward"].to_numpy()
    usual = np.append(policy.attention._effects.q_ad, policy.attention.q_ad)
    least_odds = part.odds.of_sessions.min(initial=1) * part.odds.of_rows.min(initial=1)
    rates = np.append(1 - items.stay if items.ads_follow else [], with_odds(usual, least_odds))
    if "q_ad" in part.table.frame:
        rates = np.append(rates, part.table.frame["q_ad"].to_numpy())
    return float(rewards.max(initial=0) / rates[rates > 0].min(initial=1))

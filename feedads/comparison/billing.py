"""Under budgets: paces each policy alike, and counts only what can be billed."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Floats, Ints
from feedads.model.outcome import Outcome
from feedads.solve.budgets.ledger import Ledger
from feedads.solve.budgets.plan import Plan
from feedads.solve.budgets.search import find_plan
from feedads.solve.budgets.serving import Schedule, row_bidders
from feedads.solve.builder import Solver
from feedads.solve.sessions.part import Part
from feedads.solve.sessions.prepared import Parts

_NOTE = (
    "{} what can be billed under the budgets. Every policy but a served log is paced in "
    "the same way, and a session's share of a spent budget is in proportion to its spend. Budgets "
    "tie the sessions together, so there are no intervals."
)
_OVERSPENT = 0.02


class Billing(NamedTuple):
    """What one pass needs, with an entry for each of its columns."""

    ledger: Ledger
    schedules: list[Schedule | None]
    billed: list[Floats | None]  # the share of each bidder's spend, or None until it is known


@dataclass
class Budgets:
    parts: Parts
    ledger: Ledger
    as_planned: bool  # layouts are scored on the rewards that they were planned on
    served_spend: Floats | None = None
    _plans: list[tuple[Solver, Plan]] = field(default_factory=list)

    def plan(self, solver: Solver) -> Plan:
        if not (plan := next((plan for other, plan in self._plans if other == solver), None)):
            plan = find_plan(self.parts, replace(solver, bounds_replay=True), self.ledger)
            self._plans.append((solver, plan))
        return plan

    def notes(self, shown: Iterable[Solver]) -> list[str]:
        gaps = [gap for each in shown if (gap := self.plan(each).equilibrium_gap) is not None]
        if not gaps:
            return [_NOTE.format("Rewards are"), *self.ledger.notes]
        return [
            _NOTE.format("Revenue is"),
            "Pacing lowers the bids, and so the prices. Rewards, and a served log's prices, are at "
            f"the full bids. The policies are up to {max(gaps):.1%} of the budgets from a pacing "
            "equilibrium, so a smaller lift in revenue may come from the search for one.",
            *self.ledger.notes,
        ]

    def doubts(self, is_priced: bool) -> list[str]:
        units = [doubt for _, plan in self._plans for doubt in plan.doubts()]
        return [*units[:1], *self._overspending(is_priced)]

    def _overspending(self, is_priced: bool) -> list[str]:
        if self.served_spend is None or not (spent := self.served_spend.sum()):
            return []
        unbilled = 1 - self.ledger.billed(self.served_spend) / spent
        if unbilled < _OVERSPENT:
            return []
        effect = (
            "Its reward still counts those ads. The other policies are paced, so their lifts are "
            "partly from pacing"
            if is_priced
            else "The other policies are paced, so much of their lift is from pacing"
        )
        return [
            f"{unbilled:.0%} of the served log's spend is past the budgets, and cannot be billed. "
            f"{effect} and not from the layout: see what the fixed intervals gain. If your system "
            "does keep to its budgets, check that these are for the same sessions."
        ]

    def billed_share(self, spend: Floats) -> Floats:
        budget = self.ledger.budget
        return np.where(spend > budget, budget / np.where(spend > 0, spend, 1), 1.0)


def spend_of(part: Part, ledger: Ledger, outcome: Outcome, is_seen: bool) -> tuple[Ints, Floats]:
    """Return each placement's bidder and spend. An ad that `is_seen` counts in full."""
    placements, price = outcome.placements, outcome.placements["price"]
    in_full = np.where(np.isnan(price), placements["reward"], price)
    spend = in_full if is_seen else placements["charge"]
    return row_bidders(part, ledger)[placements["row"]], spend

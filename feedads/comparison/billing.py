"""Under budgets: paces each policy alike, and counts only what can be billed."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Floats, Ints
from feedads.model.outcome import Outcome
from feedads.solve.budgets.ledger import Ledger
from feedads.solve.budgets.search import Plan, find_plan
from feedads.solve.budgets.serving import Schedule, row_bidders
from feedads.solve.policy import Policy
from feedads.solve.sessions.part import Part
from feedads.solve.sessions.prepared import EachPart

NOTE = (
    "Rewards are what can be billed under the budgets. Every policy but a served log is paced in "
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
    each_part: EachPart
    ledger: Ledger
    as_planned: bool  # layouts are scored on the rewards that they were planned on
    served_spend: Floats | None = None
    _plans: dict[Hashable, Plan] = field(default_factory=dict)

    def plan(self, policy: Policy) -> Plan:
        key = policy.name, policy.settings, repr(policy.options), policy.one_item_value
        if key not in self._plans:
            self._plans[key] = find_plan(self.each_part, policy, self.ledger)
        return self._plans[key]

    def doubts(self) -> list[str]:
        units = [doubt for plan in self._plans.values() for doubt in plan.doubts()]
        return [*units[:1], *self._overspending()]

    def _overspending(self) -> list[str]:
        if self.served_spend is None or not (spent := self.served_spend.sum()):
            return []
        unbilled = 1 - self.ledger.billed(self.served_spend) / spent
        if unbilled < _OVERSPENT:
            return []
        return [
            f"{unbilled:.0%} of the served log's spend is past the budgets, and cannot "
            "be billed. The other policies are paced, so much of their lift is from pacing and not "
            "from the layout: see what the fixed intervals gain. If your system does keep to its "
            "budgets, check that these are for the same sessions."
        ]

    def billed_share(self, spend: Floats) -> Floats:
        budget = self.ledger.budget
        return np.where(spend > budget, budget / np.where(spend > 0, spend, 1), 1.0)


def spend_of(part: Part, ledger: Ledger, outcome: Outcome, is_seen: bool) -> tuple[Ints, Floats]:
    """Return each placement's bidder and spend. An ad that `is_seen` counts in full."""
    placements = outcome.placements
    spend = placements["reward"] * (1.0 if is_seen else placements["reach"])
    return row_bidders(part, ledger)[placements["row"]], spend

"""What a search for the day's pacing found."""

import math
from typing import NamedTuple

from feedads.model.arrays import Floats
from feedads.solve.budgets.serving import DayPass, Schedule

_OTHER_UNITS = 100  # a CPM is 1,000 times too large, and demand may be ten times the budgets
_FAR = 0.1


class Plan(NamedTuple):
    best: DayPass
    multiplier: Floats
    demand: Floats  # each bidder's spend with no budgets
    until_spent: float  # what is billed with no pacing, if each bidder just stops
    bound: float = math.nan  # if the algorithm proves one, and spend is at the bid
    equilibrium_gap: float | None = None  # if spend is what is paid

    @property
    def schedule(self) -> Schedule:
        return self.best.schedule

    @property
    def spend(self) -> Floats:
        return self.best.total

    @property
    def unconstrained(self) -> float:
        return float(self.demand.sum())

    def doubts(self) -> list[str]:
        if (self.equilibrium_gap or 0) < _FAR:
            return self._other_units()
        return self._other_units() or [
            f"The day is {self.equilibrium_gap:.0%} from a pacing equilibrium, so other pacing may "
            "bill more or less. That is usual where a budget pays for only a few views."
        ]

    def _other_units(self) -> list[str]:
        """Tell of budgets so far from the rewards that they may be in other units."""
        budget = self.schedule.ledger.budget
        if not (limited := (budget > 0) & (budget < math.inf)).any() or not self.unconstrained:
            return []
        fix = "Check that the budgets are in the reward's units, and for these sessions only."
        if (times := budget[limited].min() / self.unconstrained) > _OTHER_UNITS:
            return [
                f"The least budget is {times:,.0f} times the day's reward, so none binds. {fix}"
            ]
        if (times := self.demand[limited].sum() / budget[limited].sum()) > _OTHER_UNITS:
            return [
                f"With no limit, advertisers would spend {times:,.0f} times their budgets. {fix}"
            ]
        return []

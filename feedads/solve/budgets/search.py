"""The search for multipliers, and for the pacing that bills most.

For multipliers m from 0 to 1, min(spend, budget) is at most m * spend + (1 - m) * budget. So the
sessions' proven bounds at the multiplied rewards, plus the sum of (1 - m) * budget, bound the day.
"""

import math
from dataclasses import replace

import numpy as np

from feedads.model.arrays import Floats
from feedads.model.settings import WHOLE_FEED
from feedads.solve.budgets.equilibrium import find_equilibrium
from feedads.solve.budgets.ledger import Ledger
from feedads.solve.budgets.pacing import Pacing
from feedads.solve.budgets.plan import Plan
from feedads.solve.budgets.rounds import GAINS, Rounds, fixed, mean_multipliers
from feedads.solve.budgets.serving import DayPass, serve_day
from feedads.solve.builder import Solver
from feedads.solve.sessions.prepared import Parts

_ROUNDS = 5  # at fixed multipliers, on all cores. A paced pass goes session by session, on one.
_CLOSE_ENOUGH, _WIDE_GAP = 1e-3, 7e-3  # of the bound
_ROUNDING = 1e-12
_SPENT = 1 - 1e-9  # of a budget: in floats, ten spends of 0.3 fall short of 3
_CARE = 4.0  # how many times its usual effort a search spends where the bound has to be tighter


def find_plan(parts: Parts, solver: Solver, ledger: Ledger) -> Plan:
    """Take at most 2 + _ROUNDS + 2 x len(GAINS) passes, and two more that may lower the bound."""
    if solver.policy.payments:
        return find_equilibrium(parts, solver, ledger)
    search = _Search(parts, solver, ledger)
    free = until_spent = search.at(np.ones(len(ledger.budget)))
    if (free.total > ledger.budget).any():
        unpaced = free.schedule.pacing._replace(stops=True, budget=ledger.budget * _SPENT)
        until_spent, rounds = search.serve(unpaced, "Serving until spent"), Rounds(free)
        for _ in range(_ROUNDS):
            rounds.add(search.at(multiplier := rounds.next_multipliers()))
        for gain in GAINS:
            if search.is_done:
                break
            paced = search.serve(rounds.paced(multiplier, gain), "Pacing")
            search.prove(multiplier := mean_multipliers(paced.accounts))
        if not search.is_done and (slack := multiplier < 0.1).any():
            search.prove(np.where(slack, 0.0, multiplier))
        search.prove_with_care()
    return Plan(search.best, search.multiplier, free.total, until_spent.billed, search.bound)


class _Search:
    best: DayPass

    def __init__(self, parts: Parts, solver: Solver, ledger: Ledger) -> None:
        self._parts, self._solver, self._ledger = parts, solver, ledger
        self.bound, self.multiplier = math.inf, np.ones(len(ledger.budget))
        self._stops = False

    @property
    def is_done(self) -> bool:
        return self.best.objective >= self.bound * (1 - _CLOSE_ENOUGH)

    def serve(self, pacing: Pacing, what: str) -> DayPass:
        """A pass that ignores the budgets counts as a way to serve only until one heeds them."""
        served = serve_day(self._parts, self._solver, self._ledger, pacing, what)
        if not self._stops or (pacing.stops and served.objective > self.best.objective):
            self.best = served
        self._stops |= pacing.stops
        return served

    def at(self, multiplier: Floats) -> DayPass:
        """Serve at fixed multipliers, and keep them if their bound is the lowest."""
        budget = self._ledger.budget
        multiplier = np.where(budget > 0, multiplier, 0.0) if self._stops else multiplier
        served = self.serve(fixed(self._ledger, multiplier), "Finding the multipliers")
        rest = (1 - multiplier) @ np.where(multiplier < 1, budget, 0.0)
        if not (bound := float(served.bound + rest) * (1 + _ROUNDING)) >= self.bound:
            self.bound, self.multiplier = bound, multiplier
        return served

    def prove_with_care(self) -> None:
        """Where sessions are alike, the slack in one's proof is not averaged away by the others."""
        policy = self._solver.policy
        if self.best.objective < self.bound * (1 - _WIDE_GAP) and policy.algorithm == "refined":
            self._solver = replace(self._solver, policy=replace(policy, **WHOLE_FEED), care=_CARE)
            self.at(self.multiplier)

    def prove(self, multiplier: Floats) -> None:
        if not math.isnan(self.bound):
            self.at(multiplier)
        elif multiplier.all():
            self.multiplier = np.where(self._ledger.budget > 0, multiplier, 0.0)

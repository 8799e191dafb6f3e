"""The search for multipliers, and for the pacing that bills most.

For multipliers m from 0 to 1, min(spend, budget) is at most m * spend + (1 - m) * budget. So the
sessions' proven bounds at the multiplied rewards, plus the sum of (1 - m) * budget, bound the day.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Floats
from feedads.model.settings import WHOLE_FEED
from feedads.solve.budgets.ledger import Ledger
from feedads.solve.budgets.pacing import Pacing
from feedads.solve.budgets.serving import CHECKPOINTS, DayPass, Schedule, serve_day
from feedads.solve.builder import Solver
from feedads.solve.sessions.prepared import Parts

# Rounds at fixed multipliers use all cores. A paced pass goes session by session, on one.
_ROUNDS, _FIRST_STEP, _LONGEST_STEP = 5, 0.6, 1.5
_GAINS = (1.0, 0.5, 0.25)  # of each paced pass, times the root of a bidder's number of placements
_LEAST_MULTIPLIER = 1e-6
_CLOSE_ENOUGH, _WIDE_GAP = 1e-3, 7e-3  # of the bound
_ROUNDING = 1e-12
_SPENT = 1 - 1e-9  # of a budget: in floats, ten spends of 0.3 fall short of 3
_OTHER_UNITS = 100  # a CPM is 1,000 times too large, and demand may be ten times the budgets
_CARE = 4.0  # how many times its usual effort a search spends where the bound has to be tighter


class Plan(NamedTuple):
    schedule: Schedule  # the best that was tried
    spend: Floats
    objective: float
    multiplier: Floats  # those of the lowest bound, or else of the last pass
    bound: float  # or NaN, if the algorithm proves none
    demand: Floats  # each bidder's spend with no budgets
    until_spent: float  # what is billed with no pacing, if each bidder just stops

    @property
    def unconstrained(self) -> float:
        return float(self.demand.sum())

    def doubts(self) -> list[str]:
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


def find_plan(parts: Parts, solver: Solver, ledger: Ledger) -> Plan:
    """Take at most 2 + _ROUNDS + 2 x len(_GAINS) passes, and two more that may lower the bound."""
    search = _Search(parts, solver, ledger)
    free = latest = search.at(np.ones(len(ledger.budget)))
    until_spent = free
    if (free.total > ledger.budget).any():
        unpaced = search.fixed(search.multiplier)._replace(
            stops=True, budget=ledger.budget * _SPENT
        )
        until_spent = search.serve(unpaced, "Serving until spent")
        multiplier, step, excess = (
            search.multiplier,
            np.full(len(ledger.budget), _FIRST_STEP),
            0.0 * free.total,
        )
        profile, squares = free.spend / 10, free.squares / 10
        for number in range(1, _ROUNDS + 1):
            # A step in the logarithm, which is halved where it overshot and else grows.
            excess, before = _log_excess(latest.total, ledger.budget), excess
            step *= np.where(excess * before < 0, 0.5, np.where(excess * before > 0, 1.3, 1.0))
            multiplier = (multiplier * np.exp(-step * excess)).clip(_LEAST_MULTIPLIER, 1)
            latest = search.at(multiplier)
            profile, squares = profile + number * latest.spend, squares + number * latest.squares
        for gain in _GAINS:
            if search.is_done:
                break
            accounts = search.serve(
                search.paced(multiplier, gain, profile, squares), "Pacing"
            ).accounts
            multiplier = (accounts["multipliers"] / accounts["bids"]).clip(_LEAST_MULTIPLIER, 1)
            search.prove(multiplier)
        if not search.is_done and (slack := multiplier < 0.1).any():
            search.prove(np.where(slack, 0.0, multiplier))
        search.prove_with_care()
    best, billed = search.best, ledger.billed(until_spent.total)
    figures = search.bound, free.total, billed
    return Plan(best.schedule, best.total, best.objective, search.multiplier, *figures)


def _log_excess(spend: Floats, budget: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.nan_to_num(np.log(spend / budget))
    return np.asarray(excess.clip(-_LONGEST_STEP, _LONGEST_STEP))


class _Search:
    best: DayPass

    def __init__(self, parts: Parts, solver: Solver, ledger: Ledger) -> None:
        self._parts, self._solver, self._ledger = parts, solver, ledger
        self.bound, self.multiplier = math.inf, np.ones(len(ledger.budget))
        self._stops = False

    @property
    def is_done(self) -> bool:
        return self.best.objective >= self.bound * (1 - _CLOSE_ENOUGH)

    def fixed(self, multiplier: Floats) -> Pacing:
        none, ledger = np.empty(0), self._ledger
        return Pacing(
            ledger.budget, multiplier, False, none, none, np.zeros((0, 2)), ledger.n_sessions
        )

    def paced(self, multiplier: Floats, gain: float, profile: Floats, squares: Floats) -> Pacing:
        """Each bidder plans to spend when it did in the rounds, and evenly if it never did."""
        budget, total = self._ledger.budget, profile.sum(axis=1)
        won = total > 0
        shares = np.where(won[:, None], profile / np.where(won, total, 1)[:, None], 1 / CHECKPOINTS)
        plan = np.pad(shares.cumsum(axis=1).clip(0, 1), [(0, 0), (1, 0)])
        grain = np.where(won, squares / np.where(won, total, 1), 0.0)
        grain = np.maximum(grain, _ROUNDING * np.where(np.isinf(budget), 1, budget) + 1e-300)
        gains = gain * np.sqrt(np.minimum(budget / grain, self._ledger.n_sessions))
        return Pacing(budget, multiplier, True, gains, grain, plan, self._ledger.n_sessions)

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
        served = self.serve(self.fixed(multiplier), "Finding the multipliers")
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

"""Rounds at fixed multipliers, which bring each bidder's spend towards its budget."""

import numpy as np

from feedads.model.arrays import Floats, Records
from feedads.solve.budgets.ledger import Ledger
from feedads.solve.budgets.pacing import Pacing
from feedads.solve.budgets.serving import CHECKPOINTS, DayPass

GAINS = (1.0, 0.5, 0.25)  # of each paced pass, times the root of a bidder's number of placements
_FIRST_STEP, _LONGEST_STEP, _MOST_EXCESS = 0.6, 2.0, 1.5
_LEAST_MULTIPLIER, _ROUNDING = 1e-6, 1e-12


def fixed(ledger: Ledger, multiplier: Floats) -> Pacing:
    none = np.empty(0)
    return Pacing(ledger.budget, multiplier, False, none, none, np.zeros((0, 2)), ledger.n_sessions)


def mean_multipliers(accounts: Records) -> Floats:
    return np.asarray((accounts["multipliers"] / accounts["bids"]).clip(_LEAST_MULTIPLIER, 1))


class Rounds:
    """It starts from the pass that ignores the budgets, and later rounds count for more."""

    def __init__(self, free: DayPass) -> None:
        self._ledger, self._count, size = free.schedule.ledger, 0, len(free.total)
        self._step, self._excess = np.full(size, _FIRST_STEP), np.zeros(size)
        self._profile, self._squares = free.spend / 10, free.squares / 10
        self.latest, self._multiplier = free, np.ones(size)

    def next_multipliers(self) -> Floats:
        """Take a step in the logarithm, which is halved where the last overshot and else grows."""
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.nan_to_num(np.log(self.latest.total / self._ledger.budget))
        turn, self._excess = (
            np.sign(excess) * self._excess,
            excess.clip(-_MOST_EXCESS, _MOST_EXCESS),
        )
        growth = np.where(turn < 0, 0.5, np.where(turn > 0, 1.3, 1.0))
        self._step = np.minimum(self._step * growth, _LONGEST_STEP)
        moved = self._multiplier * np.exp(-self._step * self._excess)
        self._multiplier = moved.clip(_LEAST_MULTIPLIER, 1)
        return np.asarray(self._multiplier)

    def add(self, served: DayPass) -> None:
        self.latest, self._count = served, self._count + 1
        self._profile = self._profile + self._count * served.spend
        self._squares = self._squares + self._count * served.squares

    def paced(self, multiplier: Floats, gain: float) -> Pacing:
        """Each bidder plans to spend when it did in the rounds, and evenly if it never did."""
        (_, budget, n_sessions, _), profile = self._ledger, self._profile
        won = profile.sum(axis=1) > 0
        total = np.where(won, profile.sum(axis=1), 1)
        shares = np.where(won[:, None], profile / total[:, None], 1 / CHECKPOINTS)
        plan = np.pad(shares.cumsum(axis=1).clip(0, 1), [(0, 0), (1, 0)])
        least = _ROUNDING * np.where(np.isinf(budget), 1, budget) + 1e-300
        grain = np.maximum(np.where(won, self._squares / total, 0.0), least)
        gains = gain * np.sqrt(np.minimum(budget / grain, n_sessions))
        return Pacing(budget, multiplier, True, gains, grain, plan, n_sessions)

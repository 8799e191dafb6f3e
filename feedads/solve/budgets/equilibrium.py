"""The search for a pacing equilibrium, where spend is what is paid (Conitzer et al., 2022).

In one, each bidder shades all its bids by one multiplier, and is unpaced or spends its budget.
There may be several, and finding one is hard in general. So this measures its distance.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from feedads.model.arrays import Floats
from feedads.solve.budgets.ledger import Ledger
from feedads.solve.budgets.plan import Plan
from feedads.solve.budgets.rounds import GAINS, Rounds, fixed, mean_multipliers
from feedads.solve.budgets.serving import DayPass, serve_day
from feedads.solve.builder import Solver
from feedads.solve.sessions.prepared import Parts

_ROUNDS, _PATIENCE = 30, 3  # the rounds also end once so many bring it no closer
_SETTLED, _CLOSE_ENOUGH = 0.002, 0.01  # gaps that end the rounds, and the search


def find_equilibrium(parts: Parts, solver: Solver, ledger: Ledger) -> Plan:
    """Take at most 3 + _ROUNDS + len(GAINS) passes.

    Fixed multipliers cannot share out sessions in which bids tie, so it tries pacing too.
    """
    serve = partial(
        serve_day, parts, replace(solver, sets_prices=True, bounds_replay=False), ledger
    )
    free = serve(fixed(ledger, np.ones(len(ledger.budget))), "Finding the multipliers")
    if (free.total <= ledger.budget).all():
        return Plan(free, _multipliers(free), free.total, free.billed, equilibrium_gap=0.0)
    rounds, is_in = Rounds(free), ledger.budget > 0
    until_spent = serve(free.schedule.pacing._replace(stops=True), "Serving until spent")
    gaps = []
    for _ in range(_ROUNDS):
        multiplier = rounds.next_multipliers() * is_in
        rounds.add(serve(fixed(ledger, multiplier), "Finding the multipliers"))
        gaps.append(_gap(rounds.latest))
        if gaps[-1] <= _SETTLED or min(gaps) not in gaps[-_PATIENCE:]:
            break
    tried = [until_spent, serve(fixed(ledger, multiplier)._replace(stops=True), "Pacing")]
    for gain in GAINS:
        if min(map(_gap, tried)) > _CLOSE_ENOUGH:
            tried.append(serve(rounds.paced(multiplier, gain), "Pacing"))
            multiplier = mean_multipliers(tried[-1].accounts)
    best = min(tried, key=_gap)
    return Plan(
        best, _multipliers(best), free.total, until_spent.billed, equilibrium_gap=_gap(best)
    )


def _multipliers(served: DayPass) -> Floats:
    pacing = served.schedule.pacing
    return np.where(pacing.budget > 0, pacing.multiplier, 0.0)


def _gap(served: DayPass) -> float:
    """Return the share of the budgeted money that is not spent as it would be in an equilibrium.

    A bidder is off by what it overspends, by what it leaves unspent though it is paced, or by how
    far its multiplier strayed during the day, as it does to 0 when it stops: whichever is most.
    """
    budget, accounts = served.schedule.ledger.budget, served.accounts
    counts = (budget > 0) & (budget < np.inf)
    multiplier, used = _multipliers(served)[counts], served.total[counts] / budget[counts]
    strayed = (accounts["strayed"] / np.maximum(accounts["bids"], 1))[counts] / multiplier
    off = np.max([used - 1, np.minimum(1 - used, 1 - multiplier), strayed.clip(max=1)], axis=0)
    money = budget[counts] * np.where((multiplier < 1) | (strayed > 0), 1, used.clip(max=1))
    return float(off @ money / money.sum()) if money.any() else 0.0

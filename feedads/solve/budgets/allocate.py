"""`allocate_budgeted`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Unpack

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from feedads.files import ReadOptions, Source, Table
from feedads.model.attention import Attention
from feedads.model.problem import Algorithm
from feedads.model.settings import PAPER_Q, Keywords, Settings, takes
from feedads.solve.budgets.ledger import open_ledger, read_budgets
from feedads.solve.budgets.plan import Plan
from feedads.solve.budgets.search import find_plan
from feedads.solve.builder import Solver
from feedads.solve.policy import Policy, policy_of
from feedads.solve.sessions.allocate import Placed
from feedads.solve.sessions.inputs import Inputs
from feedads.solve.sessions.prepared import Parts, prepared


@dataclass(frozen=True, eq=False, kw_only=True)
class Day:
    """The placements of all the sessions, and what they come to under the budgets."""

    placements: pl.DataFrame
    billed: float
    """Each advertiser's expected spend, up to its budget. Under `payments` that is what it pays."""
    reward: float
    """The same, or under `payments` what the ads are worth at their bids."""
    objective: float
    """That, plus `item_value` for each item read, less `reserve` for each ad seen."""
    upper_bound: float | None
    """A proven bound on the objective of any way to serve the day. `payments` leave none."""
    gap: float | None
    equilibrium_gap: float | None
    """Under `payments`, the share of the budgets that is not spent as in a pacing equilibrium."""
    spend: pl.DataFrame
    """advertiser, budget (null for none), spend and multiplier. A last bid may pass the budget."""
    until_spent: float
    """What is billed with no pacing, where an advertiser just stops once its budget is spent."""
    unconstrained: float
    """What `allocate_sessions` would bill, as it ignores the budgets."""
    warnings: tuple[str, ...] = ()


@takes(Settings)
def allocate_budgeted(
    frame: Source,
    budgets: Source,
    q: ArrayLike | Attention = PAPER_Q,
    algorithm: str | Algorithm | None = None,
    *,
    allow_absent: bool = False,
    options: Mapping[str, Any] | None = None,
    policy: Policy | None = None,
    items: Source | None = None,
    keep: Sequence[str] = (),
    n_slots: int | None = None,
    read_options: ReadOptions | None = None,
    scheduler: str | None = None,
    scratch: str | PathLike[str] | None = None,
    **settings: Unpack[Keywords],
) -> Day:
    """Make the most of what can be billed over all the sessions, taken in the order of their ids.

    `budgets` has the columns advertiser and budget, in the reward's units. An advertiser with no
    row has no limit. A row with no candidates is refused, unless `allow_absent` is set. The rest is
    as in `allocate_sessions`. Its objective is never below that of serving until spent. It
    reads the input once, and goes through it at most 17 times.

    Under `payments`, spend is what is paid, and never passes a budget. It then looks for a pacing
    equilibrium, in at most 37 passes, and proves nothing.

    >>> bids = pl.DataFrame({"session": [1, 1, 2], "ad": ["a", "b", "a"], "reward": [4, 3, 4]})
    >>> budgets = pl.DataFrame({"advertiser": ["a"], "budget": [4]})
    >>> day = allocate_budgeted(bids.with_columns(advertiser="ad"), budgets, q=0, n_slots=1)
    >>> day.placements["ad"].to_list(), day.reward, day.until_spent
    (['b', 'a'], 7.0, 4.0)
    """
    inputs = Inputs(frame, n_slots, read_options, scheduler, scratch, items).keeping(keep)
    policy = policy_of(policy, q, algorithm, options, settings)
    table = read_budgets(budgets, read_options)
    with prepared(inputs, policy._attention) as parts:
        placed, plan = paced(parts, Solver(policy), table, allow_absent)
        placements = pl.concat([each for _, each in placed])
    return Day(placements=placements, **day_figures(plan), warnings=tuple(placed.warnings))


def paced(parts: Parts, solver: Solver, budgets: Table, allow_absent: bool) -> tuple[Placed, Plan]:
    """Return the placements under the best plan that is found, and that plan."""
    ledger = open_ledger(parts, budgets, allow_absent)
    plan = find_plan(parts, solver, ledger)
    return Placed(parts, solver, plan.schedule.run, True, [*ledger.notes, *plan.doubts()]), plan


def day_figures(plan: Plan) -> dict[str, Any]:
    """Return the fields of a Day that do not depend on its placements."""
    ledger, is_proven = plan.schedule.ledger, not math.isnan(plan.bound)
    budget = pl.Series(np.where(np.isinf(ledger.budget), np.nan, ledger.budget), nan_to_null=True)
    columns = {"budget": budget, "spend": plan.spend, "multiplier": plan.multiplier}
    reward = plan.best.billed if plan.equilibrium_gap is None else plan.best.reward
    objective = reward + plan.best.worth
    return {
        "billed": plan.best.billed,
        "reward": reward,
        "objective": objective,
        "upper_bound": plan.bound if is_proven else None,
        "gap": (1 - objective / plan.bound if plan.bound else 0.0) if is_proven else None,
        "equilibrium_gap": plan.equilibrium_gap,
        "spend": pl.DataFrame({"advertiser": ledger.bidders, **columns}),
        "until_spent": plan.until_spent,
        "unconstrained": plan.unconstrained,
    }

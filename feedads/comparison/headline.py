"""The layout that a comparison leads with, and the checks on where its lift comes from."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from feedads.comparison.evidence import ANY_GAP, Evidence, break_even, sessions_needed
from feedads.comparison.frontier import Frontier, Interval
from feedads.comparison.measuring import Column, Maker, Measurer
from feedads.comparison.policies import BEST_FIXED, CLOSER, HEADLINE, Lineup, at_item_value
from feedads.comparison.scoring import AS_GIVEN, Variant
from feedads.comparison.tally import LIFTS, REVENUE, Point
from feedads.model.arrays import Floats
from feedads.model.errors import InputError
from feedads.solve.builder import Solver

_AVERAGED = Variant(averaged=True)
_OTHER_RATES = [
    *(Variant(q=factor) for factor in (0.5, 2.0)),
    *(Variant(q_ad=factor) for factor in (0.5, 2.0)),
    *(Variant(factor, factor) for factor in (0.5, 2.0)),
]
_LEAD, _BASE, _FIXED, _ADDED = "lead", "base", "fixed", "added"
_ROUNDING = 1e-10
_WORTH_A_RANGE = 0.01  # of lift that averaging removes, when that is also half of it
TIE = 5e-4  # of the reward: less than this shows as 0.0%


@dataclass(frozen=True)
class Lead:
    """`refined` at the value that keeps a share of the items read, or else as the user set it."""

    solver: Solver
    baseline: Maker
    keep_items: float | None
    mix: list[tuple[float, Interval]]
    frontier: Frontier
    averages: bool
    evidence: Evidence
    closer: Solver | None  # what the rules alone would allow, if that is beyond the evidence

    DERIVED = ((_FIXED,), (_ADDED,))

    def columns(self) -> dict[Hashable, Column]:
        variants = [AS_GIVEN, *_OTHER_RATES, *([_AVERAGED] if self.averages else [])]
        sides = {_LEAD: self.solver, _BASE: self.baseline}
        columns: dict[Hashable, Column] = {
            (side, each): Column(maker, each) for side, maker in sides.items() for each in variants
        }
        for k, (_, interval) in enumerate(self.mix):
            columns[_FIXED, k] = Column(interval.solver)
        return columns | ({CLOSER: Column(self.closer)} if self.closer else {})

    def baselines(self) -> dict[Hashable, Hashable]:
        """Return what each column is paired with, if not with the baseline as it is."""
        return {key: (_BASE, column.variant) for key, column in self.columns().items()}

    def is_own(self, key: Hashable) -> bool:
        """Tell whether a column is the lead's layout, however it is scored."""
        return isinstance(key, tuple) and key[0] == _LEAD

    def derived(self, figures: Mapping[Hashable, Floats]) -> list[Floats]:
        """Return the DERIVED columns. The second has the baseline added, to give it a lift."""
        fixed = np.sum([w * figures[_FIXED, k] for k, (w, _) in enumerate(self.mix)], axis=0)
        added = figures[_BASE, AS_GIVEN] + (figures[_LEAD, AS_GIVEN] - fixed)
        return [fixed, added]

    def with_gaps_derived(self, rows: Mapping[Hashable, Point]) -> dict[Hashable, Point]:
        """Give the DERIVED rows their `earned_by_gap`."""

        def earned(key: Hashable) -> Floats:
            return np.asarray(rows[key]["earned_by_gap"] * rows[key]["reward"])

        fixed = sum(w * earned((_FIXED, k)) for k, (w, _) in enumerate(self.mix))
        added = earned((_BASE, AS_GIVEN)) + earned((_LEAD, AS_GIVEN)) - fixed
        return dict(rows) | {
            key: rows[key] | {"earned_by_gap": each / (rows[key]["reward"] or 1)}
            for key, each in zip(self.DERIVED, (fixed, added), strict=True)
        }

    def headline(
        self, rows: Mapping[Hashable, Point], exact_rewards: bool, has_budgets: bool
    ) -> dict[str, Any]:
        lead, base = rows[_LEAD, AS_GIVEN], rows[_BASE, AS_GIVEN]
        fixed, added, averaged = rows[_FIXED,], rows[_ADDED,], rows.get((_LEAD, _AVERAGED))
        varies = averaged and any(
            abs(averaged[name] - lead[name]) > _ROUNDING * lead["reward"]
            for name in ("reward", "gain")
        )
        noisy = averaged if varies and not exact_rewards else None
        policy, lift = self.solver.policy, _lift(lead, noisy)
        paid = {"payments": lead["payments"], "baseline_payments": base["payments"]}
        if policy.payments:
            paid |= _lift(lead, noisy, REVENUE)
            paid["fixed_interval_revenue_lift"] = fixed["revenue_lift"]
        # Budgets tie the sessions together, so no figure has an interval.
        can_be_found = lift["lift"] and lift["lift"] >= TIE and not has_budgets
        return {
            "keep_items": self.keep_items,
            "item_value": None if self.solver.takes_item_values else policy.item_value,
            **{name: lead[name] for name in ("reward", "ads_seen", "items_read", "reach_of_end")},
            **lift,
            **(paid if policy.payments else {}),
            "baseline_reward": base["reward"],
            **{f"{name}_change": change(lead, base, name) for name in ("ads_seen", "items_read")},
            "fixed_intervals": [
                {"share": weight, "interval": each.every, "first_slot": each.first_slot}
                for weight, each in sorted(self.mix, key=lambda pair: -pair[0])
            ],
            "fixed_interval_lift": fixed["lift"],
            **{f"optimiser_{name}": added[name] for name in LIFTS},
            "is_tie": abs(lead["reward"] - fixed["reward"]) <= TIE * lead["reward"],
            "averaged_lift": averaged["lift"] if averaged and varies else None,
            **self._of_close_ads(lead, base, rows.get(CLOSER)),
            "sessions_needed": sessions_needed(lead, base) if can_be_found else None,
        }

    def _of_close_ads(self, lead: Point, base: Point, closer: Point | None) -> dict[str, Any]:
        found: dict[str, Any] = {
            "least_gap": self.evidence.gap,
            "within_evidence": self.evidence.covers(lead),
            "closer": None,
            "break_even_fatigue": None,
        }
        if self.closer and closer:
            adds = closer["reward"] - lead["reward"] > TIE * lead["reward"]
            found["break_even_fatigue"] = break_even(closer, lead) if adds else None
            found["closer"] = {
                "min_gap": self.closer.policy.min_gap,
                **{name: closer[name] for name in ("reward", "lift", "items_read")},
            }
        elif not found["within_evidence"]:
            found["break_even_fatigue"] = break_even(lead, base)
        return found

    def layouts(self, rows: Mapping[Hashable, Point]) -> dict[str, Point]:
        """Return the figures of the headline's layout, and of those that it is set beside."""
        fixed = rows[_FIXED,] | {
            name: sum(w * rows[_FIXED, k][name] for k, (w, _) in enumerate(self.mix))
            for name in ("by_gap", "by_slot")
        }
        closer = {CLOSER: rows[CLOSER]} if self.closer else {}
        return {HEADLINE: rows[_LEAD, AS_GIVEN], BEST_FIXED: fixed, **closer}

    def sensitivity(self, rows: Mapping[Hashable, Point], is_measured: bool) -> pl.DataFrame:
        """`is_measured` says that the baseline's items read are no function of the rates."""
        table, is_priced = [], rows[_BASE, AS_GIVEN].get("revenue_gain") is not None
        shown = (*LIFTS, *(REVENUE + name for name in LIFTS if is_priced), "items_read")
        for variant in (AS_GIVEN, *_OTHER_RATES):
            lead, base = rows[_LEAD, variant], rows[_BASE, variant]
            changed = (
                None if is_measured and variant != AS_GIVEN else change(lead, base, "items_read")
            )
            figures = [lead[name] for name in shown]
            table.append((variant.q, variant.q_ad, *figures, changed))
        names = ("q_times", "q_ad_times", *shown, "items_read_change")
        return pl.DataFrame(table, dict.fromkeys(names, pl.Float64), orient="row")


def _lift(lead: Point, averaged: Point | None, of: str = "") -> dict[str, Any]:
    """Give one figure, or a range where most of it may be noise. The interval then spans both."""
    name, low, ends = f"{of}lift", f"{of}lift_low", f"{of}lift_range"
    lift, left = lead[name], averaged and averaged[name]
    one = {of + each: lead[of + each] for each in LIFTS} | {ends: None}
    if not averaged or None in (lift, left) or lift - left <= max(_WORTH_A_RANGE, abs(lift) / 2):
        return one
    return one | {name: None, low: averaged[low], ends: [left, lift]}


def find_lead(
    measurer: Measurer,
    lineup: Lineup,
    keep_items: float | None,
    averages: bool,
    evidence: Evidence = ANY_GAP,
) -> Lead:
    """Search under the rules, and again within the evidence if they allow more than that."""
    baseline, refined = lineup.named[lineup.baseline], lineup.refined
    frontier = Frontier(measurer, Column(baseline), lineup.intervals)
    has_values = lineup.given or frontier.items_have_values or np.any(refined.policy.item_value)
    if keep_items is not None:
        if has_values:
            raise InputError(
                "keep_items finds the item value, but item_value is given too, as a setting or in "
                "the items. Keep one."
            )
        frontier.check_can_keep(keep_items)
    elif not has_values and frontier.baseline["items_read"] is not None and frontier.can_keep(1):
        keep_items = 1.0

    def search(frontier: Frontier) -> tuple[Solver, Point]:
        frontier.trace()
        if has_values:
            solver = lineup.given or frontier.refined
            return solver, measurer.means([Column(solver)], "Allocating")[0][0]
        value = 0.0 if keep_items is None else frontier.least_value_keeping(keep_items)
        return at_item_value(frontier.refined, value), frontier.points[value]

    (solver, point), closer, rules = search(frontier), None, refined.policy
    allows_closer = rules.min_gap < evidence.gap and rules.max_ads not in (0, 1)
    # A layout with no close ad needs the rule too, or it might have some in other sessions.
    is_as_served = evidence.has_close_ads(point) and evidence.covers(point)
    if allows_closer and not is_as_served and not lineup.given:
        closer, frontier = solver, frontier.spaced(evidence.gap)
        solver, point = search(frontier)
    mix = frontier.best_mix(point["items_read"])
    return Lead(solver, baseline, keep_items, mix, frontier, averages, evidence, closer)


def change(lead: Point, base: Point, name: str) -> float | None:
    return lead[name] / base[name] - 1 if base[name] else None

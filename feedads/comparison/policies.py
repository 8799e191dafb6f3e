"""Which policies are compared, and against which."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from feedads.algorithms.forward import DEFAULT_INTERVAL
from feedads.algorithms.registry import ALGORITHMS
from feedads.comparison.measuring import Maker
from feedads.comparison.served import ServedLog
from feedads.model.errors import InputError
from feedads.model.problem import Algorithm
from feedads.model.scalars import whole_number
from feedads.model.settings import WHOLE_FEED, Settings
from feedads.solve.builder import Solver
from feedads.solve.policy import LIMITS, Policy

T = TypeVar("T")

SERVED, KEEP_ITEMS, INTERVAL = "served", "refined-keep-items", "fixed-interval-"
UNPAGED, GIVEN = "refined-unpaged", "policy"
# No function has these names.
HEADLINE, BEST_FIXED, CLOSER = "the headline", "the best fixed interval", "closer ads"
_DEFAULT_ALGORITHMS = (
    "refined",
    "global-greedy",
    "backward-greedy",
    "backward-proxy",
    "matching",
    "forward-greedy",
)
_DEFAULT_INTERVALS = (3, DEFAULT_INTERVAL, 8)


class Asked(NamedTuple):
    """What to compare. None leaves it to the defaults."""

    algorithms: Sequence[str | Algorithm] | None
    options: Mapping[str, Mapping[str, Any]]
    intervals: Sequence[int] | None
    caps: Sequence[int]
    log: ServedLog | None = None
    baseline: str | None = None
    leads: bool = False  # the policy came whole from the user, and so is the headline as it is


class Lineup(NamedTuple):
    refined: Solver  # under the settings as they were given
    named: dict[str, Maker]
    baseline: str
    intervals: Sequence[int]
    capped: list[tuple[int, Solver]]
    notes: list[str]
    given: Solver | None  # the one that `leads`

    @property
    def is_priced(self) -> bool:
        return self.refined.policy.payments is not None

    @property
    def unpriced(self) -> list[str]:
        """Name the policies that the rule of payment cannot price."""
        if not self.refined.policy._is_truthful:
            return []
        named = self.named.items()
        return [k for k, each in named if isinstance(each, ServedLog) or not each.policy.payments]

    def check_priced(self) -> None:
        if len(self.unpriced) == len(self.named):
            raise InputError(
                "None of these policies can honour payments (--payments) by VCG. Add refined or "
                "optimal to the algorithms (--algorithm), or use --payments next-price."
            )

    def under_budgets(self, has_headline: bool) -> "Lineup":
        """A policy with no price would spend its bids, and so be paced by another rule."""
        unpriced, is_vcg = self.unpriced, self.refined.policy._is_truthful
        if (is_vcg and has_headline) or {self.baseline, SERVED} & {*unpriced}:
            raise InputError(
                "Under budgets, spend is what is paid, and VCG cannot price a served log or the "
                "fixed intervals that a headline needs. Use --payments next-price, which can. To "
                "keep VCG, use --quick --baseline refined, with no served log."
            )
        notes = [f"Left out, as VCG cannot price them: {', '.join(unpriced)}."] if unpriced else []
        named = {name: each for name, each in self.named.items() if name not in unpriced}
        return self._replace(named=named, notes=[*self.notes, *notes])


def make_lineup(policy: Policy, asked: Asked, per_edge: bool) -> Lineup:
    """`per_edge` says that the candidates have a column q_ad."""
    usual = given = Solver(policy, bounds_replay=False)
    if asked.leads:  # the others are then as they were when its item value was found
        usual = changed(usual, item_value=0.0)
    algorithms, notes = _algorithms(asked.algorithms, policy, per_edge)
    options = _checked_options(asked.options, algorithms)
    solvers = [running(usual, each, options.get(_name_of(each), {})) for each in algorithms]
    refined = running(usual, "refined", {})
    if any(
        each.policy._options.keys() & LIMITS for each in (given, *solvers)
    ):  # so they are not idle
        refined = changed(refined, **{name: getattr(Settings, name) for name in LIMITS})
    notes += [doubt for each in solvers for doubt in each.policy._rate_doubts()]
    if blind := ", ".join(each.policy._name for each in solvers if each.policy._ignores_fatigue):
        notes.append(f"These do not plan for fatigue, and are scored with it: {blind}.")
    makers: list[tuple[str, Maker]] = [
        (each.policy._name, refined if each.policy.algorithm == "refined" else each)
        for each in solvers
    ]
    if policy.page_size:
        makers.insert(min(len(makers), 1), (UNPAGED, changed(refined, **WHOLE_FEED)))
    intervals = asked.intervals
    if intervals is None:
        intervals = sorted({max(interval, policy.min_gap) for interval in _DEFAULT_INTERVALS})
    makers += [(f"{INTERVAL}{each}", fixed_interval(refined, each)) for each in intervals]
    makers[:0] = [(GIVEN, given)] if asked.leads else []
    makers += [(SERVED, asked.log)] if asked.log else []
    baseline = _baseline(asked.baseline, [name for name, _ in makers], intervals)
    caps = [whole_number("A cap in caps (--cap)", cap, 0) for cap in asked.caps]
    if policy.max_ads is not None and max(caps, default=0) > policy.max_ads:
        notes.append(f"max_ads={policy.max_ads} also holds under the caps that are larger.")
        caps = list(dict.fromkeys(min(cap, policy.max_ads) for cap in caps))
    capped = [(cap, changed(refined, max_ads=cap)) for cap in caps]
    leader = given if asked.leads else None
    return Lineup(refined, dict(makers), baseline, intervals, capped, notes, leader)


def changed(solver: Solver, **changes: Any) -> Solver:
    return replace(solver, policy=replace(solver.policy, **changes))


def running(like: Solver, algorithm: str | Algorithm, options: Mapping[str, Any]) -> Solver:
    """Return a solver with another algorithm, and with no payments if that cannot set them."""
    other = changed(like, algorithm=algorithm, options=options, payments=None)
    can_price = other.policy._proves or not like.policy._is_truthful
    return changed(other, payments=like.policy.payments) if can_price else other


def fixed_interval(like: Solver, every: int, **changes: int) -> Solver:
    return running(changed(like, **changes), "fixed-interval", {"interval": every})


def at_item_value(refined: Solver, value: float) -> Solver:
    return replace(changed(refined, item_value=value), takes_item_values=False)


def listed(given: Iterable[T] | T) -> list[T]:
    """Take an array or a generator as a list, and a single value as a list of one."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _algorithms(
    asked: Sequence[str | Algorithm] | None, policy: Policy, per_edge: bool
) -> tuple[Sequence[str | Algorithm], list[str]]:
    """Return the algorithms to run, and a note if the rules leave out some of the usual ones."""
    if asked is not None:
        return asked, []
    varies = policy._varies_by_edge(per_edge)
    refused = {name: ALGORITHMS[name].refused(policy, varies) for name in _DEFAULT_ALGORITHMS}
    left_out = ", ".join(f"{name} ({' and '.join(why)})" for name, why in refused.items() if why)
    notes = [f"Left out, as they cannot honour a rule: {left_out}."] if left_out else []
    return [name for name, why in refused.items() if not why], notes


def _baseline(asked: str | None, names: list[str], intervals: Sequence[int]) -> str:
    if not names or len(set(names)) < len(names):
        raise InputError(f"The policies are {names}. Name at least one, and each only once.")
    if asked is None and (SERVED in names or not intervals):
        return next((name for name in reversed(names) if name != UNPAGED), UNPAGED)
    if asked is None:
        return f"{INTERVAL}{min(intervals, key=lambda each: abs(each - DEFAULT_INTERVAL))}"
    if asked not in names:
        raise InputError(f"The baseline {asked!r} is not compared. Use one of {', '.join(names)}.")
    return asked


def _name_of(algorithm: str | Algorithm) -> str:
    return str(getattr(algorithm, "__name__", algorithm))


def _checked_options(
    options: Mapping[str, Mapping[str, Any]], algorithms: Sequence[str | Algorithm]
) -> Mapping[str, Mapping[str, Any]]:
    if not isinstance(options, Mapping) or not all(
        isinstance(o, Mapping) for o in options.values()
    ):
        raise InputError(
            f"options is {options!r}, but must hold a dict by the name of an algorithm, such as "
            "{'online': {'threshold': 5.0}}."
        )
    if absent := sorted(options.keys() - map(_name_of, algorithms)):
        raise InputError(
            f"There are options for {absent[0]!r}, which is not compared. Add it to algorithms "
            f"(--algorithm {absent[0]}), or leave them out."
        )
    return options

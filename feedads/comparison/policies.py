"""Which policies are compared, and against which."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from numpy.typing import ArrayLike

from feedads.algorithms.forward import DEFAULT_INTERVAL
from feedads.algorithms.registry import ALGORITHMS
from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.model.problem import Algorithm
from feedads.model.scalars import whole_number
from feedads.model.settings import Settings
from feedads.solve.policy import PAGED_PAYMENTS, Policy, make_policy, varies_by_edge

T = TypeVar("T")

SERVED, KEEP_ITEMS, INTERVAL = "served", "refined-keep-items", "fixed-interval-"
UNPAGED = "refined-unpaged"
_DEFAULT_ALGORITHMS = (
    "refined",
    "global-greedy",
    "backward-greedy",
    "backward-proxy",
    "matching",
    "forward-greedy",
)
_DEFAULT_INTERVALS = (3, DEFAULT_INTERVAL, 8)


class Lineup(NamedTuple):
    refined: Policy  # under the settings as they were given
    named: dict[str, Policy | None]  # None is the served layout
    baseline: str
    intervals: Sequence[int]
    capped: list[tuple[int, Policy]]
    notes: list[str]
    payments: str | None

    @property
    def is_priced(self) -> bool:
        return self.payments is not None

    def with_payments(self, policy: Policy) -> Policy:
        """Only the last pass sets payments, as the searches before it have no need of them."""
        if not self.payments or not _can_price(policy):
            return policy
        return replace(policy, settings=replace(policy.settings, payments=self.payments))

    def priced(self) -> "Lineup":
        named = {name: each and self.with_payments(each) for name, each in self.named.items()}
        return self._replace(named=named)

    def check_priced(self) -> None:
        if self.payments and not any(map(_can_price, self.named.values())):
            raise InputError(
                "None of these policies can honour payments (--payments). Add refined or optimal "
                "to the algorithms (--algorithm)."
            )


def _can_price(policy: Policy | None) -> bool:
    return policy is not None and not policy.own and policy.entry.proves


def make_lineup(
    q: ArrayLike | Attention,
    settings: Settings,
    per_edge: bool,
    algorithms: Sequence[str | Algorithm] | None,
    options: Mapping[str, Mapping[str, Any]] | None,
    intervals: Sequence[int] | None,
    caps: Sequence[int],
    has_served: bool,
    baseline: str | None,
) -> Lineup:
    payments, settings = settings.payments, replace(settings, payments=None)
    unlimited = replace(settings, tolerance=Settings.tolerance, time_limit=None)
    # Under payments each page is solved alone, and the searches have to match that.
    refined = replace(
        make_policy("refined", q, unlimited, per_edge=per_edge), pages_alone=bool(payments)
    )
    chosen, notes = _algorithms(algorithms, settings, varies_by_edge(q, settings, per_edge))
    policies: list[tuple[str, Policy | None]] = [
        (each.name, refined if each.name == "refined" and not each.own else each)
        for each in _with_options(chosen, q, settings, options or {}, per_edge)
    ]
    notes += [doubt for _, each in policies if each for doubt in each.planning_doubts()]
    if payments and settings.page_size:
        notes.append(PAGED_PAYMENTS)
    if settings.page_size:
        whole = replace(refined, settings=replace(unlimited, page_size=None))
        policies.insert(min(len(policies), 1), (UNPAGED, whole))
    if intervals is None:
        intervals = sorted({max(interval, settings.min_gap) for interval in _DEFAULT_INTERVALS})
    policies += [(f"{INTERVAL}{each}", fixed_interval(refined, each)) for each in intervals]
    policies += [(SERVED, None)] if has_served else []
    baseline = _baseline(baseline, [name for name, _ in policies], intervals)
    caps = [whole_number("A cap in caps (--cap)", cap, 0) for cap in caps]
    if settings.max_ads is not None and max(caps, default=0) > settings.max_ads:
        notes.append(f"max_ads={settings.max_ads} also holds under the caps that are larger.")
        caps = list(dict.fromkeys(min(cap, settings.max_ads) for cap in caps))
    capped = [(cap, replace(refined, settings=replace(unlimited, max_ads=cap))) for cap in caps]
    return Lineup(refined, dict(policies), baseline, intervals, capped, notes, payments)


def fixed_interval(like: Policy, every: int, **changes: int) -> Policy:
    settings = replace(like.settings, **changes)  # type: ignore[arg-type]
    options = make_policy("fixed-interval", like.attention, settings, {"interval": every}).options
    return replace(like, name="fixed-interval", settings=settings, options=options)


def at_item_value(refined: Policy, value: float) -> Policy:
    return replace(
        refined, settings=replace(refined.settings, item_value=value), one_item_value=True
    )


def listed(given: Iterable[T] | T) -> list[T]:
    """Take an array or a generator as a list, and a single value as a list of one."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _algorithms(
    asked: Sequence[str | Algorithm] | None, settings: Settings, per_edge: bool
) -> tuple[Sequence[str | Algorithm], list[str]]:
    """Return the algorithms to run, and a note if the rules leave out some of the usual ones."""
    if asked is not None:
        return asked, []
    refused = {name: ALGORITHMS[name].refused(settings, per_edge) for name in _DEFAULT_ALGORITHMS}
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


def _with_options(
    algorithms: Sequence[str | Algorithm],
    q: ArrayLike | Attention,
    settings: Settings,
    options: Mapping[str, Mapping[str, Any]],
    per_edge: bool,
) -> list[Policy]:
    names = [str(getattr(each, "__name__", each)) for each in algorithms]
    if not isinstance(options, Mapping) or not all(
        isinstance(o, Mapping) for o in options.values()
    ):
        raise InputError(
            f"options is {options!r}, but must hold a dict by the name of an algorithm, such as "
            "{'online': {'threshold': 5.0}}."
        )
    if absent := sorted(options.keys() - names):
        raise InputError(
            f"There are options for {absent[0]!r}, which is not compared. Add it to algorithms "
            f"(--algorithm {absent[0]}), or leave them out."
        )
    return [
        make_policy(each, q, settings, options.get(name), per_edge)
        for each, name in zip(algorithms, names, strict=True)
    ]

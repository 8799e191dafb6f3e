"""Every setting, declared once with its default, check and help.

The functions' keywords, the flags and params.yaml all come from here. This module must stay quick
to import, for `--help`.
"""

import inspect
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import islice
from typing import Any, NamedTuple, TypedDict, TypeVar

from feedads.model.errors import InputError
from feedads.model.limits import MAX_REWARD, MAX_SLOT, MOST_GAPS, MOST_ODDS
from feedads.model.scalars import flag, number, whole_number

F = TypeVar("F", bound=Callable[..., Any])


class Assumed(float):
    """A default, which can be told from the same number where a user gave it."""


PAPER_Q = Assumed(0.1)
DEFAULT_MIN_VIEWS = 500
VCG, NEXT_PRICE = "vcg", "next-price"


class Setting(NamedTuple):
    check: Callable[[str, Any], Any]  # from its name and a value to the value in its plain form
    help: str
    metavar: str | None = None
    group: str = "Rules"
    by_reduction: bool = False  # `reduce` sees to it, so every algorithm honours it


def _setting(default: Any, *about: Any, **more: Any) -> Any:
    return field(default=default, metadata={"setting": Setting(*about, **more)})


def _slot(name: str, value: Any) -> int:
    return whole_number(name, value, 1, MAX_SLOT)


def _slot_or_none(name: str, value: Any) -> int | None:
    return None if value is None else _slot(name, value)


def _slots(name: str, values: Any) -> tuple[int, ...]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} is {values!r}, but must be a list of slots, such as [3, 7].")
    return tuple(sorted({_slot(f"A slot in {name}", value) for value in values}))


def _worth(name: str, given: Any) -> float | tuple[float, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        return number(name, given, 0, MAX_REWARD)
    each = [number(f"{name} for slot {j}", one, 0, MAX_REWARD) for j, one in enumerate(given, 1)]
    if not each:
        raise InputError(f"{name} is empty. Give one number, or one for each slot.")
    return tuple(each)


def _one_rate(name: str, value: Any) -> float:
    if isinstance(value, Collection) and not isinstance(value, str):
        raise InputError(
            f"{name} must be one number. For a rate on each edge, give it to Instance.from_edges, "
            "or name a column of the candidates (--column q_ad=NAME)."
        )
    return number(name, value, 0, 1)


def _by_gap(name: str, given: Any, worst: float) -> tuple[float, ...] | None:
    """Check a curve that goes from at most `worst` towards 1, and never back."""
    if given is None:
        return None
    is_one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    listed = [given] if is_one else list(islice(given, MOST_GAPS + 1))
    if not 0 < len(listed) <= MOST_GAPS:
        raise InputError(
            f"{name} must have 1 to {MOST_GAPS} numbers, for the gaps from 1. A lone 1 says that "
            "close ads cost nothing."
        )
    curve = [number(f"{name} at a gap of {k}", each, -math.inf) for k, each in enumerate(listed, 1)]
    low, high = sorted((1, worst))
    for gap, (value, before) in enumerate(zip(curve, [worst, *curve], strict=False), 1):
        if not low <= value <= high:
            meaning = (
                "the share of the reward that is kept" if worst < 1 else "a factor on the odds"
            )
            raise InputError(
                f"{name} is {value:g} at a gap of {gap}, but must be from {low:g} to {high:g}, as "
                f"it is {meaning}."
            )
        if abs(value - 1) > abs(before - 1):
            raise InputError(
                f"{name} goes from {before:g} at a gap of {gap - 1} to {value:g} at {gap}, but a "
                "wider gap cannot tire readers more. Start the list with the closest gap."
            )
    return tuple(curve)


def checked_fatigue(name: str, given: Any) -> tuple[float, ...] | None:
    return _by_gap(name, given, 0.0)


def checked_fatigue_odds(name: str, given: Any) -> tuple[float, ...] | None:
    return _by_gap(name, given, MOST_ODDS)


def _payment_rule(name: str, value: Any) -> str | None:
    if value is not None and (not isinstance(value, str) or value not in (VCG, NEXT_PRICE)):
        raise InputError(
            f"{name} is {value!r}, but must be {VCG!r} or {NEXT_PRICE!r}. Leave it out for none."
        )
    return value


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Limits on an allocation, beyond one ad per slot. The defaults are the paper's."""

    max_ads: int | None = _setting(
        None,
        lambda name, value: None if value is None else whole_number(name, value, 0),
        "At most this many ads in a session.",
        "K",
    )
    repeat: bool = _setting(False, flag, "An ad may appear more than once.")
    first_slot: int = _setting(1, _slot, "No ad before this slot.", "S", by_reduction=True)
    last_slot: int | None = _setting(
        None, _slot_or_none, "No ad after this slot.", "S", by_reduction=True
    )
    min_gap: int = _setting(1, _slot, "Two ads' slots differ by at least this.", "G")
    floor: float = _setting(
        0.0,
        lambda name, value: number(name, value, 0),
        "No ad where its reward is below this.",
        "X",
        by_reduction=True,
    )
    reserve: float = _setting(
        0.0,
        lambda name, value: number(name, value, 0, MAX_REWARD),
        "The least price of a view.",
        "X",
        "Revenue",
        by_reduction=True,
    )
    blocked: Collection[int] = _setting(
        (), _slots, "No ad in these slots.", "3,7", by_reduction=True
    )

    def __post_init__(self) -> None:
        for each in fields(self):
            if each.metadata and (value := getattr(self, each.name)) is not each.default:
                checked = each.metadata["setting"].check(each.name, value)
                object.__setattr__(self, each.name, checked)

    def _in_force(self) -> dict[str, Any]:
        """Return the rules that differ from the defaults."""
        given = {each.name: getattr(self, each.name) for each in fields(Rules)}
        return {name: value for name, value in given.items() if value != getattr(Rules, name)}


@dataclass(frozen=True, kw_only=True)
class Scoring(Rules):
    """The settings that decide what an allocation is worth."""

    q_ad: float | None = _setting(
        None,
        _one_rate,
        "Chance of leaving after an ad. Default: the fitted rate, or else q.",
        "P",
        "Attention",
    )
    item_value: float | Sequence[float] = _setting(
        0.0,
        _worth,
        "What an item read is worth, in the reward's units: one number, or one per slot.",
        "V",
        "Attention",
        by_reduction=True,
    )
    fatigue: Sequence[float] | None = _setting(
        None,
        checked_fatigue,
        "The share of its reward that an ad keeps 1, 2, ... slots after another. Default: fitted.",
        "0.5,0.8",
        "Attention",
    )
    fatigue_odds: Sequence[float] | None = _setting(
        None,
        checked_fatigue_odds,
        "What the odds of leaving after such an ad are multiplied by. Default: fitted.",
        "1.8,1.3",
        "Attention",
    )


@dataclass(frozen=True, kw_only=True)
class Settings(Scoring):
    """Those, and how an allocation is chosen."""

    page_size: int | None = _setting(
        None,
        _slot_or_none,
        "Replay each session in pages of this many items, with the later ones hidden.",
        "N",
        "Pages",
    )
    lookahead: int = _setting(
        0,
        lambda name, value: whole_number(name, value, 0, MAX_SLOT),
        "In such a replay, each page is decided with this many later slots in sight.",
        "K",
        "Pages",
    )
    fresh_ads: bool = _setting(
        False, flag, "Each page brings new ads, so plan for others like them.", None, "Pages"
    )
    payments: str | None = _setting(
        None,
        _payment_rule,
        "vcg: a bidder pays what it costs the others. next-price: the next bid, which is not "
        "truthful.",
        "RULE",
        "Revenue",
    )
    tolerance: float = _setting(
        1e-6,
        lambda name, value: number(name, value, 1e-12, 1),
        "The relative gap to prove.",
        "T",
        "For optimal",
    )
    time_limit: float | None = _setting(
        120.0,
        lambda name, value: None if value in (None, math.inf) else number(name, value, 0),
        "Seconds per session, or inf.",
        "S",
        "For optimal",
    )


WHOLE_FEED: Mapping[str, Any] = {"page_size": None, "lookahead": 0}  # takes the pages away


# Type checkers cannot derive keywords from a dataclass. A test keeps these two in step with it.
class ScoringKeywords(TypedDict, total=False):
    max_ads: int | None
    repeat: bool
    first_slot: int
    last_slot: int | None
    min_gap: int
    floor: float
    reserve: float
    blocked: Collection[int]
    q_ad: float | None
    item_value: float | Sequence[float]
    fatigue: Sequence[float] | None
    fatigue_odds: Sequence[float] | None


class Keywords(ScoringKeywords, total=False):
    page_size: int | None
    lookahead: int
    fresh_ads: bool
    payments: str | None
    tolerance: float
    time_limit: float | None


def declared(kind: type[Rules] = Settings) -> Iterator[tuple[inspect.Parameter, Setting]]:
    """Yield each setting, with its name, default and type as a keyword parameter."""
    for each in fields(kind):
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameter = inspect.Parameter(
            each.name, keyword, default=each.default, annotation=each.type
        )
        yield parameter, each.metadata["setting"]


def spell_out(function: F, keywords: Iterable[inspect.Parameter]) -> F:
    """Replace the function's `**settings` by these keywords, for `help()`, editors and Typer."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    function.__signature__ = signature.replace(parameters=[*own, *keywords])  # type: ignore[attr-defined]
    return function


def takes(kind: type[Rules]) -> Callable[[F], F]:
    """Decorate a public function whose `**settings` are the fields of `kind`."""
    return lambda function: spell_out(function, (parameter for parameter, _ in declared(kind)))

"""A user's choice of algorithm, attention and rules, checked once for any number of feeds."""

import difflib
import inspect
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from feedads.algorithms.optimal.search import check_limits, optimal
from feedads.algorithms.registry import ALGORITHMS, Entry
from feedads.model.attention import Attention
from feedads.model.defaults import DEFAULT_TIME_LIMIT, DEFAULT_TOLERANCE
from feedads.model.errors import InputError
from feedads.model.problem import Algorithm
from feedads.model.rules import Rules

_DEFAULT_LIMITS = {"tolerance": DEFAULT_TOLERANCE, "time_limit": DEFAULT_TIME_LIMIT}


@dataclass(frozen=True)
class Request:
    name: str
    own: Algorithm | None  # a built-in one is held by name, so that a request is cheap to pickle
    attention: Attention
    rules: Rules
    options: dict[str, Any]

    @property
    def entry(self) -> Entry:
        return ALGORITHMS[self.name] if self.own is None else Entry(self.own)


def make_request(
    algorithm: str | Algorithm,
    attention: Attention,
    rules: Rules,
    options: Mapping[str, Any] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> Request:
    """Refuse an unknown algorithm or option, and a rule that the algorithm cannot honour."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"options is {options!r}, but must be a dict: {{'threshold': 5.0}}.")
    own = algorithm if callable(algorithm) else None
    name = getattr(own, "__name__", type(own).__name__) if own else _check_name(algorithm)
    request = Request(name, own, attention, rules, dict(options or {}))
    _check_rules(request)
    choose = request.entry.choose
    accepted, accepts_any = _options_of(choose) if own else _builtin_options(choose)
    for option in request.options:
        if option not in accepted and not accepts_any:
            known = f"Its options are {', '.join(accepted)}." if accepted else "It takes none."
            raise InputError(f"{name} has no option {option!r}. {known}")
    check_limits(tolerance, time_limit)
    for limit, value in {"tolerance": tolerance, "time_limit": time_limit}.items():
        if limit in accepted:
            request.options.setdefault(limit, value)
        elif value not in (_DEFAULT_LIMITS[limit], None):
            logging.getLogger("feedads").warning(
                "%s has no %s and runs to its end. That setting is for optimal.", name, limit
            )
    if choose is optimal:
        check_limits(**request.options)
    return request


def describe_settings(attention: Attention, rules: Rules) -> str:
    return ", ".join([str(attention), *(f"{k}={value}" for k, value in rules._in_force().items())])


def _check_name(algorithm: object) -> str:
    if isinstance(algorithm, str) and algorithm in ALGORITHMS:
        return algorithm
    close = difflib.get_close_matches(str(algorithm), ALGORITHMS, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    raise InputError(
        f"There is no algorithm {algorithm!r}.{hint} The names are {', '.join(ALGORITHMS)}."
    )


def _check_rules(request: Request) -> None:
    if refused := request.entry.refused(request.rules):
        able = [name for name, entry in ALGORITHMS.items() if not entry.refused(request.rules)]
        rules = " or ".join(f"{name} (--{name.replace('_', '-')})" for name in refused)
        raise InputError(f"{request.name} cannot honour {rules}. Use one of {', '.join(able)}.")


def _options_of(algorithm: Algorithm) -> tuple[list[str], bool]:
    """Return the names of an algorithm's options, and whether it takes any others."""
    parameters = list(inspect.signature(algorithm).parameters.values())[1:]
    named = [p.name for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return named, any(p.kind == p.VAR_KEYWORD for p in parameters)


_builtin_options = lru_cache(_options_of)

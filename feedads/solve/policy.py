"""An algorithm with its options and the settings, checked once for any number of feeds."""

import difflib
import inspect
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from numpy.typing import ArrayLike

from feedads.algorithms.registry import ALGORITHMS, Entry
from feedads.model.attention import Attention, as_attention
from feedads.model.errors import InputError
from feedads.model.problem import Algorithm
from feedads.model.settings import Rules, Settings
from feedads.model.terms import Terms, terms_of


class NotHonoured(InputError):
    """An algorithm cannot honour a rule that is set."""


@dataclass(frozen=True)
class Policy:
    name: str
    own: Algorithm | None  # a built-in one is held by name, so that a policy is cheap to pickle
    attention: Attention
    settings: Settings
    options: dict[str, Any]
    q_ad_follows: bool = False  # it is not set, so a session's own q serves for its ads too
    one_item_value: bool = False  # the setting holds even where the items have their own

    @property
    def entry(self) -> Entry:
        return ALGORITHMS[self.name]

    def terms(self, n_slots: int) -> Terms:
        if self.own:
            return terms_of(self.attention, self.settings, n_slots)
        entry = self.entry
        traits = entry.options(self.settings, **self.options), entry.top_only, entry.takes_tolls
        return terms_of(self.attention, self.settings, n_slots, *traits)


def make_policy(
    algorithm: str | Algorithm,
    q: ArrayLike | Attention,
    settings: Settings,
    options: Mapping[str, Any] | None = None,
) -> Policy:
    """Refuse an unknown algorithm or option, and a rule that the algorithm cannot honour."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"options is {options!r}, but must be a dict: {{'threshold': 5.0}}.")
    own = algorithm if callable(algorithm) else None
    name = getattr(own, "__name__", type(own).__name__) if own else _known(algorithm, settings)
    follows = settings.q_ad is None and not isinstance(q, Attention)
    attention = as_attention(q, settings.q_ad)
    policy = Policy(name, own, attention, settings, dict(options or {}), follows)
    accepted, accepts_any = _options_of(own) if own else _built_in_options(policy.entry.options)
    for option in policy.options:
        if option not in accepted and not accepts_any:
            known = f"Its options are {', '.join(accepted)}." if accepted else "It takes none."
            raise InputError(f"{name} has no option {option!r}. {known}")
    for limit in ("tolerance", "time_limit"):
        if limit in accepted:
            policy.options.setdefault(limit, getattr(settings, limit))
        elif getattr(settings, limit) not in (getattr(Settings, limit), None):
            logging.getLogger("feedads").warning(
                "%s has no %s and runs to its end. That setting is for optimal.", name, limit
            )
    if policy.options and not own:
        policy.entry.options(settings, **policy.options)
    return policy


def describe_settings(attention: Attention, settings: Settings) -> str:
    given, value = settings._in_force(), settings.item_value
    if isinstance(value, Sequence):
        given["item_value"] = f"{min(value):g} to {max(value):g} by slot"
    elif value:
        given["item_value"] = value
    return ", ".join([str(attention), *(f"{name}={each}" for name, each in given.items())])


def check_advertiser_rule(has_advertisers: bool, rules: Rules) -> None:
    if has_advertisers and rules.repeat:
        raise InputError(
            "repeat lets an ad appear many times, but the advertiser column allows one ad per "
            "advertiser. Drop repeat, or leave that column out (--column advertiser=)."
        )


def _known(algorithm: object, rules: Rules) -> str:
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        close = difflib.get_close_matches(str(algorithm), ALGORITHMS, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(
            f"There is no algorithm {algorithm!r}.{hint} The names are {', '.join(ALGORITHMS)}."
        )
    if refused := ALGORITHMS[algorithm].refused(rules):
        able = [name for name, entry in ALGORITHMS.items() if not entry.refused(rules)]
        named = " or ".join(f"{name} (--{name.replace('_', '-')})" for name in refused)
        raise NotHonoured(f"{algorithm} cannot honour {named}. Use one of {', '.join(able)}.")
    return algorithm


def _options_of(function: Callable[..., Any]) -> tuple[list[str], bool]:
    """Return the names of a function's options, and whether it takes any others."""
    parameters = list(inspect.signature(function).parameters.values())[1:]
    named = [p.name for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return named, any(p.kind == p.VAR_KEYWORD for p in parameters)


_built_in_options = lru_cache(_options_of)

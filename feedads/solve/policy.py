"""An algorithm with its options and the settings, checked once for any number of feeds."""

import difflib
import inspect
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from numpy.typing import ArrayLike

from feedads.algorithms.registry import ALGORITHMS, RATE_PER_EDGE, WITH_CARE, Entry
from feedads.model.attention import Attention, as_attention
from feedads.model.errors import InputError
from feedads.model.problem import Algorithm
from feedads.model.settings import Rules, Settings
from feedads.model.terms import NO_CAP, Terms, terms_of
from feedads.runtime.numbers import as_ranges

PAGED_PAYMENTS = (
    "Each page is an auction of its own, and these payments assume true bids in all of them. A "
    "bidder may gain by losing now and winning a cheaper slot later, so real payments may be lower."
)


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
    per_edge: bool = False  # the candidates have a column q_ad
    one_item_value: bool = False  # the setting holds even where the items have their own
    pages_alone: bool = False  # it imagines no slots after a page, even if its algorithm could
    with_care: bool = False
    depth: int = 0  # these two are for a user's algorithm, as in Problem
    last: bool = True

    @property
    def entry(self) -> Entry:
        return (WITH_CARE if self.with_care else ALGORITHMS)[self.name]

    @property
    def is_paged(self) -> bool:
        """An online algorithm never looks ahead, so pages change nothing for it."""
        return self.settings.page_size is not None and bool(self.own or not self.entry.is_online)

    @property
    def plans_ahead(self) -> bool:
        """A forecast rests on the bids, so under payments a bidder could steer it."""
        is_alone = self.pages_alone or self.settings.payments
        return not self.own and self.entry.proves and not is_alone

    @property
    def runs_in_kernel(self) -> bool:
        """Whether a kernel can take it through many sessions, with no Python between them."""
        return not (self.own or self.is_paged or self.settings.payments) and self.entry.is_kernel

    def told(self, terms: Terms) -> "Policy":
        """Return it with a session's or a page's own terms, for a user's algorithm to read."""
        q = 1 - terms.stay if len(terms.stay) > 1 else float(1 - terms.stay[0])
        settings = replace(
            self.settings,
            max_ads=None if terms.max_ads == NO_CAP else terms.max_ads,
            first_slot=terms.first_slot,
            blocked=terms.blocked[terms.blocked > 0].tolist(),
        )
        return replace(self, attention=Attention(q, 1 - terms.stay_ad, True), settings=settings)

    def terms(self, n_slots: int, endless: bool = False) -> Terms:
        if self.own:
            return terms_of(self.attention, self.settings, n_slots, endless=endless)
        entry = self.entry
        traits = entry.options(self.settings, **self.options), entry.top_only, entry.takes_tolls
        takes_rates = entry.choose_rated is not None
        return terms_of(self.attention, self.settings, n_slots, *traits, takes_rates, endless)

    def planning_doubts(self) -> list[str]:
        if self.settings.payments and self.settings.page_size:
            return [PAGED_PAYMENTS]
        # Rates by slot come with any fit by depth, so an algorithm does not refuse them.
        if self.own or RATE_PER_EDGE in self.entry.honours or not len(self.attention._effects.q_ad):
            return []
        return [
            f"{self.name} knows one rate for all ads, so it plans with q_ad="
            f"{self.attention.q_ad:.4g}. Its layout is scored with the fitted rate of each slot."
        ]

    def idle_settings(self, given_pages: bool = False) -> list[str]:
        """Warn of settings that have no effect. `given_pages` says that each call is one page."""
        if not self.settings.fresh_ads:
            return []
        if not (given_pages or self.settings.page_size):
            return ["fresh_ads has no effect on a whole feed. Add page_size (--page-size)."]
        if self.settings.payments or self.pages_alone:
            return ["fresh_ads has no effect under payments, where each page is solved alone."]
        if not self.plans_ahead:
            return [f"fresh_ads has no effect on {self.name}, which plans for no later page."]
        return []

    def described(self, has_items: bool) -> str:
        own_items = ", except where the items give their own" if has_items else ""
        return describe_settings(self.attention, self.settings, self.per_edge) + own_items


def make_policy(
    algorithm: str | Algorithm,
    q: ArrayLike | Attention,
    settings: Settings,
    options: Mapping[str, Any] | None = None,
    per_edge: bool = False,
) -> Policy:
    """Refuse an unknown algorithm or option, and a rule that the algorithm cannot honour.

    `per_edge` says that the candidates have a column q_ad.
    """
    if not isinstance(options, Mapping | None):
        raise InputError(f"options is {options!r}, but must be a dict: {{'threshold': 5.0}}.")
    own = algorithm if callable(algorithm) else None
    name = getattr(own, "__name__", type(own).__name__) if own else _known(algorithm)
    follows = settings.q_ad is None and not isinstance(q, Attention)
    if not own:
        check_honours(name, settings, varies_by_edge(q, settings, per_edge))
    if settings.payments and (own or not ALGORITHMS[name].proves):
        raise NotHonoured(
            f"{name} cannot honour payments (--payments), which are truthful only as far as each "
            "solve is proven optimal. Use one of refined, optimal."
        )
    attention = as_attention(q, settings.q_ad, per_edge)
    policy = Policy(name, own, attention, settings, dict(options or {}), follows, per_edge)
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


def varies_by_edge(q: object, settings: Settings, has_column: bool) -> bool:
    fitted = isinstance(q, Attention) and bool(q._effects.ad_by) and settings.q_ad is None
    return has_column or fitted


def describe_settings(attention: Attention, settings: Settings, per_edge: bool = False) -> str:
    given, value = settings._in_force(), settings.item_value
    if settings.blocked:
        given["blocked"] = as_ranges(settings.blocked)
    if isinstance(value, Sequence):
        given["item_value"] = f"{min(value):g} to {max(value):g} by slot"
    elif value:
        given["item_value"] = value
    given |= {
        name: each
        for name in ("page_size", "fresh_ads", "payments")
        if (each := getattr(settings, name))
    }
    return ", ".join(
        [attention._described(per_edge), *(f"{name}={each}" for name, each in given.items())]
    )


def check_advertiser_rule(has_advertisers: bool, rules: Rules) -> None:
    if has_advertisers and rules.repeat:
        raise InputError(
            "repeat lets an ad appear many times, but the advertiser column allows one ad per "
            "advertiser. Drop repeat, or leave that column out (--column advertiser=)."
        )


def _known(algorithm: object) -> str:
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        close = difflib.get_close_matches(str(algorithm), ALGORITHMS, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(
            f"There is no algorithm {algorithm!r}.{hint} The names are {', '.join(ALGORITHMS)}."
        )
    return algorithm


def check_honours(algorithm: str, rules: Rules, per_edge: bool) -> None:
    if refused := ALGORITHMS[algorithm].refused(rules, per_edge):
        able = [name for name, entry in ALGORITHMS.items() if not entry.refused(rules, per_edge)]
        named = " or ".join(
            name if name == RATE_PER_EDGE else f"{name} (--{name.replace('_', '-')})"
            for name in refused
        )
        raise NotHonoured(f"{algorithm} cannot honour {named}. Use one of {', '.join(able)}.")


def _options_of(function: Callable[..., Any]) -> tuple[list[str], bool]:
    """Return the names of a function's options, and whether it takes any others."""
    parameters = list(inspect.signature(function).parameters.values())[1:]
    named = [p.name for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return named, any(p.kind == p.VAR_KEYWORD for p in parameters)


_built_in_options = lru_cache(_options_of)

"""All that decides a layout. It alone knows which settings exclude each other, and what to say."""

import difflib
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from math import inf
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feedads.algorithms.registry import ALGORITHM_NAMES, ALGORITHMS, RATE_PER_EDGE, Entry
from feedads.model.arrays import Floats
from feedads.model.attention import Attention, as_attention
from feedads.model.errors import InputError, NotHonoured
from feedads.model.problem import Algorithm
from feedads.model.settings import PAPER_Q, VCG, Assumed, Settings
from feedads.model.terms import TOP, Constraints, Rates, Terms, Traits
from feedads.runtime.numbers import as_ranges
from feedads.runtime.pointers import Bound
from feedads.solve import policy_file

LIMITS = ("tolerance", "time_limit")  # settings that are options of the algorithms that take them
_PAGED_PAYMENTS = (
    "Each page is an auction of its own, and these payments assume true bids in all of them. A "
    "bidder may gain by losing now and winning a cheaper slot later, so real payments may be lower."
)


@dataclass(frozen=True, eq=False, repr=False)
class Policy(Settings):
    """The quit rates, the algorithm and the settings, checked once. Pass it as `policy=`.

    The arguments are those of `allocate`, and each is an attribute. `dataclasses.replace` gives a
    policy with other settings. How a file is read, and the feed's length, are not part of it.

    >>> policy = Policy(q=0.2, min_gap=3, item_value=0.004)
    >>> policy, policy.max_ads
    (Policy(q=0.2, algorithm='refined', min_gap=3, item_value=0.004), None)
    """

    q: ArrayLike | Attention = PAPER_Q
    algorithm: str | Algorithm = "refined"
    options: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.options, Mapping):
            raise InputError(
                f"options is {self.options!r}, but must be a dict: {{'threshold': 5.0}}."
            )
        object.__setattr__(self, "options", dict(self.options))
        if not callable(self.algorithm):
            _check_known(self.algorithm)
        attention = self._attention
        if not isinstance(self.q, Attention | Assumed):
            object.__setattr__(self, "q", attention.q)
        self._check_honours(per_edge=False)
        self._check_payments()
        self._check_lookahead()
        self._check_options()

    def write(self, path: str | PathLike[str]) -> None:
        """Save it as YAML, for `read_policy` and `--policy`. Fitted rates are in the file too."""
        if self._own:
            raise InputError(
                f"{self._name} is a function of your own, and a policy's file holds no code. Save "
                "the policy with a built-in algorithm, and put yours in with dataclasses.replace."
            )
        if "past" in self.options:
            raise InputError(
                f"A policy's file holds no past feeds, so {self._name} cannot be saved."
            )
        policy_file.write(Path(path), self._stored())

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: each for name, each in vars(self).items() if name not in ("_entry", "_solves")
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Policy) and self._stored() == other._stored()

    def __repr__(self) -> str:
        q = f"<{self.q}>" if isinstance(self.q, Attention) else np.asarray(self.q).tolist()
        given = {"algorithm": self._name} | ({"options": self.options} if self.options else {})
        for each in fields(Settings):
            if (value := getattr(self, each.name)) != each.default:
                given[each.name] = value
        return f"Policy(q={q}, {', '.join(f'{name}={each!r}' for name, each in given.items())})"

    def _stored(self) -> dict[str, Any]:
        names = ("algorithm", "options", "q", *(each.name for each in fields(Settings)))
        return {name: policy_file.plain(getattr(self, name)) for name in names}

    @cached_property
    def _own(self) -> Algorithm | None:
        return self.algorithm if callable(self.algorithm) else None

    @cached_property
    def _name(self) -> str:
        own = self._own
        return getattr(own, "__name__", type(own).__name__) if own else str(self.algorithm)

    @cached_property
    def _entry(self) -> Entry | None:
        return None if self._own else ALGORITHMS[self._name]

    @property
    def _proves(self) -> bool:
        return (entry := self._entry) is not None and entry.proves

    @property
    def _is_truthful(self) -> bool:
        """Its prices rest on further solves, and no bid may steer those but by winning."""
        return self.payments == VCG

    @property
    def _is_random(self) -> bool:
        return (entry := self._entry) is not None and entry.is_random

    @property
    def _tiring_gaps(self) -> int:
        """How many of the gaps that the rules allow tire readers."""
        return max(len(self._terms.fatigue) - self.min_gap + 1, 0)

    @property
    def _q_ad_follows(self) -> bool:
        """It is not set, so a session's own q serves for its ads too."""
        return self.q_ad is None and not isinstance(self.q, Attention)

    @cached_property
    def _attention(self) -> Attention:
        return as_attention(self.q, self)

    @cached_property
    def _terms(self) -> Terms:
        """They hold for a feed of any length. Set `halt` only on a copy."""
        attention = self._attention
        rates = (
            1.0 - np.atleast_1d(attention.q),
            1.0 - attention.q_ad,
            1.0 - attention._effects.q_ad,
        )
        rules = Constraints(
            max_ads=inf if self.max_ads is None else float(min(self.max_ads, 2**53)),
            repeat=self.repeat,
            first_slot=self.first_slot,
            last_slot=float(self.last_slot or inf),
            min_gap=self.min_gap,
            floor=self.floor,
            reserve=self.reserve,
            blocked=np.array(self.blocked, np.int64),
        )
        value = np.array(self.item_value, np.float64, ndmin=1) + 0.0  # turns -0.0 into 0.0
        return Terms(Rates(*rates), value, attention._by_gap(), rules, TOP, np.zeros(1, np.bool_))

    @cached_property
    def _traits(self) -> Traits:
        if not (entry := self._entry):
            return Traits(np.empty(0))
        return Traits(
            np.array(entry.options(self._terms, **self._options), np.float64),
            top_only=entry.top_only,
            takes_tolls=entry.takes_tolls,
            takes_rates=entry.choose_rated is not None,
            takes_fatigue=entry.takes_fatigue,
        )

    @cached_property
    def _solves(self) -> dict[Any, Bound]:
        """The builder keeps the first level here, as making it takes a tenth of a request."""
        return {}

    @cached_property
    def _accepted(self) -> tuple[list[str], bool]:
        entry = self._entry
        return _built_in_options(entry.options) if entry else _options_of(self.algorithm)

    @property
    def _options(self) -> dict[str, Any]:
        limits = {name: getattr(self, name) for name in LIMITS if name in self._accepted[0]}
        return limits | dict(self.options)

    # What excludes what.

    def _varies_by_edge(self, has_column: bool) -> bool:
        return has_column or bool(self._attention._effects.ad_by)

    def _check_honours(self, per_edge: bool) -> None:
        varies, entry = self._varies_by_edge(per_edge), self._entry
        if entry and (refused := entry.refused(self, varies)):
            able = [name for name in ALGORITHM_NAMES if not ALGORITHMS[name].refused(self, varies)]
            named = " or ".join(name if name == RATE_PER_EDGE else _flag(name) for name in refused)
            raise NotHonoured(f"{self._name} cannot honour {named}. Use one of {', '.join(able)}.")

    def _check_payments(self) -> None:
        if self.payments and self.floor:
            raise InputError(
                "floor (--floor) only filters, so under payments a bidder could bid past it and "
                "still pay less. Give reserve (--reserve) in its place."
            )
        if self._is_truthful and not self._proves:
            raise NotHonoured(
                f"{self._name} cannot honour payments (--payments) by VCG, which are truthful only "
                "as far as each solve is proven optimal. Use one of refined, optimal, or the rule "
                "next-price."
            )

    def _check_lookahead(self) -> None:
        if self.lookahead and not self.page_size:
            raise InputError(
                "lookahead (--lookahead) counts the slots that are seen past a page. Add page_size "
                "(--page-size), which is 1 for an online algorithm."
            )
        if self.lookahead and self._is_truthful:
            raise InputError(
                "Under VCG payments (--payments) each page is an auction of its own, which a bid "
                "past the page could steer. Leave them out, or lookahead (--lookahead)."
            )

    def _check_options(self) -> None:
        accepted, accepts_any = self._accepted
        for option in self.options:
            if option not in accepted and not accepts_any:
                known = f"Its options are {', '.join(accepted)}." if accepted else "It takes none."
                raise InputError(f"{self._name} has no option {option!r}. {known}")
        _ = self._traits  # which checks their values

    def _check_candidates(self, n_edges: int, q_ad: Floats, has_advertisers: bool) -> None:
        """`q_ad` is their column of rates, or empty."""
        if len(q_ad):
            self._check_honours(per_edge=True)
        self._attention._check_rates_ads(n_edges, q_ad)
        if has_advertisers and self.repeat:
            raise InputError(
                "repeat lets an ad appear many times, but the advertiser column allows one ad per "
                "advertiser. Drop repeat, or leave that column out (--column advertiser=)."
            )

    def _check_length(self, n_slots: int) -> None:
        """On a stored feed, a list by slot that is too short is more likely a mistake."""
        self._attention._check_length(n_slots)
        if isinstance(self.item_value, tuple) and len(self.item_value) < n_slots:
            raise InputError(
                f"item_value has {len(self.item_value)} entries, but the feed has {n_slots} slots. "
                "Give one for each slot, or a single number."
            )

    def _check_pages(self) -> None:
        if self.lookahead:
            raise InputError(
                "lookahead (--lookahead) replays a stored feed, but here each call has one page's "
                "candidates alone. Leave it out."
            )
        if option := self._lacks_for_pages:
            raise InputError(
                f"{self._name} takes its {option} from the feed's first slot, which a later page "
                f"lacks. Give one in the options (--option {option}=5)."
            )

    @property
    def _lacks_for_pages(self) -> str | None:
        option = self._entry and self._entry.option_for_pages
        return option if option and self.options.get(option) is None else None

    # What every way in says of it.

    def _doubts(self, in_pages: bool = False) -> list[str]:
        """`in_pages` says that each call is one page."""
        in_pages |= self.page_size is not None
        priced = [_PAGED_PAYMENTS] if self._is_truthful and in_pages else []
        rated = [*self._rate_doubts(), *self._gap_doubts()]
        return [*self._attention._doubts(), *priced, *rated, *self._idle(in_pages)]

    def _rate_doubts(self) -> list[str]:
        """Rates by slot come with a fit, so an algorithm does not refuse them."""
        entry, attention, doubts = self._entry, self._attention, []
        if entry and RATE_PER_EDGE not in entry.honours and len(attention._effects.q_ad):
            doubts.append(
                f"{self._name} knows one rate for all ads, so it plans with their mean. "
                "Its layout is scored with the fitted rate of each slot."
            )
        return doubts

    @property
    def _ignores_fatigue(self) -> bool:
        return bool(self._entry and not self._entry.takes_fatigue and self._tiring_gaps)

    def _gap_doubts(self) -> list[str]:
        """A comparison says these in its own way, once for all its policies."""
        attention, doubts = self._attention, []
        if self._ignores_fatigue:
            doubts.append(f"{self._name} does not plan for fatigue. Its layout is scored with it.")
        least = attention._effects.least_gap or attention._effects.least_odds_gap
        if least and self._closest_gap < least and self.fatigue is None:
            doubts.append(
                f"The fitted rates have no evidence for gaps below {least}, so such ads may cost "
                f"more than is predicted. Set min_gap (--min-gap) to {least}, or state what you "
                "assume with fatigue (--fatigue)."
            )
        return doubts

    @property
    def _closest_gap(self) -> float:
        if self.max_ads in (0, 1):
            return inf
        option = self._entry.gap_option if self._entry else None
        return self.min_gap if option is None else float(self._traits.options[option])

    def _idle(self, in_pages: bool) -> list[str]:
        doubts = [
            f"{self._name} has no {name} and runs to its end. That setting is for optimal."
            for name in LIMITS
            if getattr(self, name) not in (getattr(Settings, name), None)
            and name not in self._accepted[0]
        ]
        if self.fresh_ads and not in_pages:
            doubts.append("fresh_ads has no effect on a whole feed. Add page_size (--page-size).")
        elif self.fresh_ads and self._is_truthful:
            doubts.append(
                "fresh_ads has no effect under payments by VCG, where each page is solved alone."
            )
        elif self.fresh_ads and not self._proves:
            doubts.append(
                f"fresh_ads has no effect on {self._name}, which plans for no later page."
            )
        return doubts

    def _stopped_early(self, where: str = "") -> str:
        return (
            f"{self._name} stopped early{where}, so its answer is not proven to the tolerance. "
            "Raise time_limit (--time-limit) or tolerance (--tolerance)."
        )

    def _described(self, per_edge: bool = False, has_items: bool = False) -> str:
        own_items = ", except where the items give their own" if has_items else ""
        return describe_settings(self._attention, self, per_edge) + own_items


def read_policy(path: str | PathLike[str]) -> Policy:
    """Read a file that `Policy.write` or `compare --write-policy` wrote. It runs no code.

    A key that is unknown, missing or wrong raises InputError with its name.
    """
    try:
        return Policy(**policy_file.read(Path(path), list(Policy()._stored())))
    except InputError as error:
        is_text = re.search(r"^\w+ is ['\"]", str(error))
        hint = " In this file, write null for none or no limit, and a number as 0.08."
        raise InputError(f"{path}: {error}{hint if is_text else ''}") from None


def policy_of(
    policy: Policy | None,
    q: object,
    algorithm: str | Algorithm | None,
    options: Mapping[str, Any] | None,
    settings: Mapping[str, Any],
) -> Policy:
    """Return the policy of a public function's arguments. Any beside a `policy` must agree."""
    if isinstance(q, Policy) or not isinstance(policy, Policy | None):
        raise InputError("Pass a policy as policy=Policy(...), or as policy=read_policy(path).")
    given: dict[str, Any] = dict(settings) | ({} if isinstance(q, Assumed) else {"q": q})
    if algorithm is not None:
        given["algorithm"] = algorithm
    if options is not None:
        given["options"] = options
    if policy is None:
        return Policy(**given)
    for name, value in given.items():
        if name in settings:
            value = getattr(Settings(**{name: value}), name)
        held = policy_file.plain(getattr(policy, name))
        if name == "q_ad" and policy._q_ad_follows and isinstance(policy.q, float):
            held = float(policy.q)
        if policy_file.plain(value) not in (held, policy_file.plain(getattr(policy, name))):
            has = (
                f"{'no' if held is None else 'other'} quit rates"
                if name == "q"
                else f"{name}={held!r:.60}"
            )
            raise InputError(
                f"{'q (--q, --attention)' if name == 'q' else _flag(name)} contradicts the policy, "
                f"which has {has}. Its settings were found together. Leave this one out, or "
                "compare with your settings in place of the policy, and save a new one."
            )
    return policy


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
        for name in ("page_size", "lookahead", "fresh_ads", "payments")
        if (each := getattr(settings, name))
    }
    return ", ".join(
        [attention._described(per_edge), *(f"{name}={each}" for name, each in given.items())]
    )


def _flag(name: str) -> str:
    return f"{name} (--{'option' if name == 'options' else name.replace('_', '-')})"


def _check_known(algorithm: object) -> None:
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        close = difflib.get_close_matches(str(algorithm), ALGORITHMS, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        if ":" in str(algorithm):
            hint = " To run a function of your own, pass the function itself to feedads.allocate."
        raise InputError(
            f"There is no algorithm {algorithm!r}.{hint} The names are {', '.join(ALGORITHMS)}."
        )


def _options_of(function: Callable[..., Any] | Any) -> tuple[list[str], bool]:
    """Return the names of a function's options, and whether it takes any others."""
    parameters = list(inspect.signature(function).parameters.values())[1:]
    named = [p.name for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return named, any(p.kind == p.VAR_KEYWORD for p in parameters)


_built_in_options = lru_cache(_options_of)

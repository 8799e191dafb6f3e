"""How likely a reader is to leave."""

import difflib
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from feedads.model.arrays import Floats, read_only
from feedads.model.effects import Effects, level_text, with_odds
from feedads.model.errors import InputError, RowError
from feedads.model.scalars import number


@dataclass(frozen=True, eq=False)
class Attention:
    """The chance of leaving after each item (`q`) and after an ad (`q_ad`).

    `q` is one number or one per slot. With `open_ended`, its last entry also serves every deeper
    slot, as fitted rates need.
    """

    q: float | Floats
    q_ad: float
    open_ended: bool = False
    _effects: Effects = field(default=Effects(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "q", _checked_q(self.q))
        object.__setattr__(self, "q_ad", number("q_ad", self.q_ad, 0, 1))

    def __str__(self) -> str:
        return self._described(per_edge=False)

    def _described(self, per_edge: bool) -> str:
        def spread(rates: float | Floats) -> str:
            one = isinstance(rates, float)
            return f"{rates:.4g}" if one else f"{np.min(rates):.4g} to {np.max(rates):.4g} by slot"

        by_slot, columns = self._effects.q_ad, ", ".join([*self._effects.by, *self._effects.ad_by])
        q_ad = " by edge" if per_edge else f"={spread(by_slot if len(by_slot) else self.q_ad)}"
        return f"q={spread(self.q)}, q_ad{q_ad}" + (
            columns and f" on average, with effects of {columns}"
        )

    def per_slot(self, n_slots: int) -> Floats:
        """Return the chance of leaving after each of the items 1..n_slots."""
        return _extended(self._leading(n_slots), n_slots)

    def q_ad_per_slot(self, n_slots: int) -> Floats:
        """Return the chance of leaving after an ad in each of the slots 1..n_slots."""
        by_slot = self._effects.q_ad
        return _extended(by_slot if len(by_slot) else np.array([self.q_ad]), n_slots)

    def given(self, **levels: object) -> "Attention":
        """Return fitted rates for one kind of reader or ad, as in `given(platform="ios")`."""
        effects, reader, ad = self._effects, 1.0, 1.0
        for column, level in levels.items():
            if column in effects.by:
                reader *= _odds_of(effects.by[column], column, level)
            elif column in effects.ad_by:
                ad *= _odds_of(effects.ad_by[column], column, level)
            else:
                known = ", ".join([*effects.by, *effects.ad_by]) or "no column"
                raise InputError(f"These rates were fitted by {known}, and not by {column!r}.")
        ad *= 1.0 if effects.fixed_q_ad else reader
        left = replace(
            effects,
            q_ad=with_odds(effects.q_ad, ad),
            by={name: each for name, each in effects.by.items() if name not in levels},
            ad_by={name: each for name, each in effects.ad_by.items() if name not in levels},
        )
        q, q_ad = with_odds(self.q, reader), float(with_odds(self.q_ad, ad))
        return Attention(q, q_ad, self.open_ended, _effects=left)

    def _doubts(self) -> list[str]:
        """Return what every output that rests on these rates has to say about them."""
        return [*self._effects.doubts, *self._effects.ad_doubts]

    def _leading(self, n_slots: int) -> Floats:
        """Return the rates of the first items, of which the last serves the rest of the feed."""
        if isinstance(self.q, float):
            return np.array([self.q])
        if n_slots > len(self.q) and not self.open_ended:
            raise InputError(
                f"q has {len(self.q)} rates, but the feed has {n_slots} slots. "
                "Give one rate per slot, or a single number."
            )
        return self.q[: max(n_slots, 1)]


def as_attention(q: ArrayLike | Attention, q_ad: float | None, per_edge: bool = False) -> Attention:
    """Combine the `q` and `q_ad` arguments of a public function. A given `q_ad` wins.

    With a rate `per_edge`, none is needed. `check_edges_rated` then has to see the edges.
    """
    if isinstance(q, Attention):
        if q_ad is None:
            return q
        of_items = Effects(by=q._effects.by, fixed_q_ad=True, doubts=q._effects.doubts)
        return Attention(q.q, q_ad, q.open_ended, _effects=of_items)
    rates = _checked_q(q)
    if q_ad is not None:
        return Attention(rates, q_ad)
    if not isinstance(rates, float):
        if per_edge:
            return Attention(rates, float(rates.mean()), _effects=Effects(has_q_ad=False))
        raise InputError(
            "q has one rate per slot, so the chance of leaving after an ad is unknown. "
            "Give q_ad (--q-ad, or settings.q_ad in params.yaml)."
        )
    return Attention(rates, rates)


def check_one_feed(attention: Attention, q_ad: Floats) -> None:
    """Check rates against an instance, which has no columns for their effects to act on."""
    check_edges_rated(attention, q_ad)
    effects = attention._effects
    if columns := [*effects.by, *(() if len(q_ad) else effects.ad_by)]:
        logging.getLogger("feedads").warning(
            "An instance has no column %s, so the rates of the log's average are used. Pass "
            "rates.given(%s=...), or use allocate_sessions on a table that has it.",
            " or ".join(columns),
            columns[0],
        )


def check_edges_rated(attention: Attention, q_ad: Floats) -> None:
    """Refuse an edge that has no rate of its own, where no setting gives it one."""
    if not attention._effects.has_q_ad and (lacking := np.isnan(q_ad)).any():
        fault = (
            "q_ad is missing, and q is by slot. Fill it in, or set q_ad (--q-ad) for such edges."
        )
        raise RowError.among(lacking, lambda row: fault)


def _odds_of(ratios: Mapping[str, float], column: str, level: object) -> float:
    if (text := level_text(level)) not in ratios:
        close = difflib.get_close_matches(text, ratios, 5, 0)
        raise InputError(
            f"The fitted log has no {column} of {level!r}. Give one that it has, such as "
            f"{', '.join(map(repr, close))}, or leave {column} out for the average."
        )
    return ratios[text]


def _extended(rates: Floats, n_slots: int) -> Floats:
    return np.append(rates, np.full(max(n_slots - len(rates), 0), rates[-1]))[:n_slots]


def _checked_q(q: ArrayLike) -> float | Floats:
    if isinstance(q, str | PathLike) and str(q).endswith(".json"):
        raise InputError(f"q is {str(q)!r}. For a file of fitted rates, pass read_attention(path).")
    if isinstance(q, Real | str) or q is None:
        return number("q", q, 0, 1)
    try:
        rates = np.array(q, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"q must be a number, or one number per slot: {error}") from error
    if rates.ndim == 0:
        return number("q", float(rates), 0, 1)
    if rates.ndim > 1 or not len(rates):
        raise InputError(f"q must be a number, or one per slot, but has shape {rates.shape}.")
    worst = int(((rates >= 0) & (rates < 1)).argmin())
    number(f"q for slot {worst + 1}", float(rates[worst]), 0, 1)
    return read_only(rates)

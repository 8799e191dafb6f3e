"""How likely a reader is to leave."""

import difflib
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from numbers import Real
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from feedads.model.arrays import Floats, Ints, read_only
from feedads.model.effects import Effects, level_text, with_odds
from feedads.model.errors import InputError, RowError
from feedads.model.scalars import number
from feedads.model.settings import Scoring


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

    @property
    def fatigue(self) -> tuple[float, ...]:
        """The share of its reward that an ad keeps 1, 2, ... slots after another; then all."""
        return self._effects.fatigue

    @property
    def fatigue_odds(self) -> tuple[float, ...]:
        """What the odds of leaving after such an ad are multiplied by; then 1."""
        return self._effects.fatigue_odds

    def _by_gap(self) -> Floats:
        """Return both curves as `Terms` has them, down to the widest gap that tires."""
        rows = list(zip_longest(self.fatigue, self.fatigue_odds, fillvalue=1.0))
        return np.array([row for row in rows if row != (1, 1)], np.float64).reshape(-1, 2)

    def _tiring(self, slots: Ints) -> tuple[Floats, Floats]:
        """Return those two factors for ads in these slots, which rise."""
        curves = np.vstack([self._by_gap(), [1, 1]])
        gaps = np.diff(slots, prepend=-len(curves)).clip(max=len(curves))
        return curves[gaps - 1, 0], curves[gaps - 1, 1]

    def _described(self, per_edge: bool) -> str:
        def spread(rates: float | Floats) -> str:
            one = isinstance(rates, float)
            return f"{rates:.4g}" if one else f"{np.min(rates):.4g} to {np.max(rates):.4g} by slot"

        by_slot, columns = self._effects.q_ad, ", ".join([*self._effects.by, *self._effects.ad_by])
        q_ad = " by edge" if per_edge else f"={spread(by_slot if len(by_slot) else self.q_ad)}"
        text = f"q={spread(self.q)}, q_ad{q_ad}"
        text += columns and f" on average, with effects of {columns}"
        for name, curve in {"fatigue": self.fatigue, "fatigue_odds": self.fatigue_odds}.items():
            text += f", {name}=[{', '.join(f'{each:.3g}' for each in curve)}]" if curve else ""
        return text

    def per_slot(self, n_slots: int) -> Floats:
        """Return the chance of leaving after each of the items 1..n_slots."""
        self._check_length(n_slots)
        return _extended(np.atleast_1d(self.q), n_slots)

    def q_ad_per_slot(self, n_slots: int) -> Floats:
        """Return the chance of leaving after an ad in each of the slots 1..n_slots."""
        by_slot = self._effects.q_ad
        return _extended(by_slot if len(by_slot) else np.array([self.q_ad]), n_slots)

    def given(self, **levels: object) -> "Attention":
        """Return fitted rates for one kind of reader or ad, as in `given(platform="ios")`."""
        effects, reader, ad = self._effects, 1.0, 1.0
        for column, level in levels.items():
            if column in effects.by:
                reader *= _odds_of(effects, column, level)
            elif column in effects.ad_by:
                ad *= _odds_of(effects, column, level)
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

    def _check_length(self, n_slots: int) -> None:
        if not (isinstance(self.q, float) or self.open_ended) and n_slots > len(self.q):
            raise InputError(
                f"q has {len(self.q)} rates, but the feed has {n_slots} slots. "
                "Give one rate per slot, or a single number."
            )

    def _check_rates_ads(self, n_edges: int, q_ad: Floats) -> None:
        """Refuse an edge that has no rate in the column `q_ad`, where no setting gives it one."""
        if self._effects.has_q_ad or not n_edges:
            return
        if not len(q_ad):
            raise InputError(
                "q has one rate per slot, so the chance of leaving after an ad is unknown. "
                "Give q_ad (--q-ad, or settings.q_ad in params.yaml)."
            )
        if (lacking := np.isnan(q_ad)).any():
            fix = "Fill it in, or set q_ad (--q-ad) for such edges."
            raise RowError.among(lacking, lambda row: f"q_ad is missing, and q is by slot. {fix}")

    def _standing_in(self, where: str) -> str:
        """Warn that these rates serve `where` a column q_ad has empty cells."""
        effects = self._effects
        is_fitted = not effects.fixed_q_ad and (len(effects.q_ad) or effects.by or effects.ad_by)
        usual = "the fitted rate" if is_fitted else f"q_ad={self.q_ad:.4g}"
        return f"The candidates give no q_ad in {where}, so {usual} is used there."

    def _lacking_columns(self, per_edge: bool) -> list[str]:
        """Warn that an instance has no columns for the fitted effects to act on."""
        if not (columns := [*self._effects.by, *(() if per_edge else self._effects.ad_by)]):
            return []
        return [
            f"An instance has no column {' or '.join(columns)}, so the rates of the log's average "
            f"are used. Pass rates.given({columns[0]}=...) as q, or put that in a policy with "
            "dataclasses.replace. allocate_sessions reads it from a table."
        ]


def as_attention(q: ArrayLike | Attention, settings: Scoring) -> Attention:
    """Combine a public function's `q` and settings. A setting that is given wins over a fit.

    With q by slot and no q_ad, every edge needs a rate of its own: see `_check_rates_ads`.
    """
    rates = _with_q_ad(q, settings.q_ad)
    if not (settings.fatigue or settings.fatigue_odds):
        return rates
    effects = replace(
        rates._effects,
        fatigue=tuple(settings.fatigue or rates.fatigue),
        fatigue_odds=tuple(settings.fatigue_odds or rates.fatigue_odds),
        fatigue_margin=() if settings.fatigue else rates._effects.fatigue_margin,
    )
    return Attention(rates.q, rates.q_ad, rates.open_ended, _effects=effects)


def _with_q_ad(q: ArrayLike | Attention, q_ad: float | None) -> Attention:
    if isinstance(q, Attention):
        if q_ad is None:
            return q
        of_items = replace(q._effects, q_ad=np.empty(0), ad_by={}, has_q_ad=True, ad_doubts=())
        return Attention(q.q, q_ad, q.open_ended, _effects=replace(of_items, fixed_q_ad=True))
    rates = _checked_q(q)
    if q_ad is None and not isinstance(rates, float):
        return Attention(rates, float(rates.mean()), _effects=Effects(has_q_ad=False))
    return Attention(rates, rates if q_ad is None else q_ad)  # type: ignore[arg-type]


def _odds_of(effects: Effects, column: str, level: object) -> float:
    ratio, fitted = effects.odds_of(column, text := level_text(level))
    if fitted is None:
        close = difflib.get_close_matches(text, {**effects.by, **effects.ad_by}[column], 5, 0)
        raise InputError(
            f"The fitted log has no {column} of {level!r}. Give one that it has, such as "
            f"{', '.join(map(repr, close))}, or leave {column} out for the average."
        )
    return ratio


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

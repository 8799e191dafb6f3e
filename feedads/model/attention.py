"""How likely a reader is to leave."""

from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from feedads.model.arrays import Floats, read_only
from feedads.model.effects import Effects
from feedads.model.errors import InputError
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
        one = isinstance(self.q, float)
        q = f"{self.q:.4g}" if one else f"{np.min(self.q):.4g} to {np.max(self.q):.4g} by slot"
        by_slot, columns = self._effects.q_ad, [*self._effects.by, *self._effects.ad_by]
        q_ad = f"{self.q_ad:.4g}"
        if len(by_slot):
            q_ad = f"{by_slot.min():.4g} to {by_slot.max():.4g} by slot"
        return f"q={q}, q_ad={q_ad}" + (
            f", with effects of {', '.join(columns)}" if columns else ""
        )

    def per_slot(self, n_slots: int) -> Floats:
        """Return the chance of leaving after each of the items 1..n_slots."""
        return _extended(self._leading(n_slots), n_slots)

    def q_ad_per_slot(self, n_slots: int) -> Floats:
        """Return the chance of leaving after an ad in each of the slots 1..n_slots."""
        by_slot = self._effects.q_ad
        return _extended(by_slot if len(by_slot) else np.array([self.q_ad]), n_slots)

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


def as_attention(q: ArrayLike | Attention, q_ad: float | None) -> Attention:
    """Combine the `q` and `q_ad` arguments of a public function. A given `q_ad` wins."""
    if isinstance(q, Attention):
        if q_ad is None:
            return q
        of_items = Effects(by=q._effects.by, fixed_q_ad=True, doubts=q._effects.doubts)
        return Attention(q.q, q_ad, q.open_ended, _effects=of_items)
    rates = _checked_q(q)
    if q_ad is not None:
        return Attention(rates, q_ad)
    if not isinstance(rates, float):
        raise InputError(
            "q has one rate per slot, so the chance of leaving after an ad is unknown. "
            "Give q_ad (--q-ad, or settings.q_ad in params.yaml)."
        )
    return Attention(rates, rates)


def _extended(rates: Floats, n_slots: int) -> Floats:
    return np.append(rates, np.full(max(n_slots - len(rates), 0), rates[-1]))[:n_slots]


def _checked_q(q: ArrayLike) -> float | Floats:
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

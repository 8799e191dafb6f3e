"""An outcome as its user sees it."""

import math
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from feedads.model.arrays import Floats, Ids, Ints, Records
from feedads.model.ids import id_column
from feedads.model.instance import Instance
from feedads.model.outcome import SESSION, Outcome

_SHOWN = ("reward", "items_read", "ads_seen", "objective", "stopped_early")
_DECIMALS = 15  # of a rate: 1 - (1 - q) is off by a rounding error beyond them


def placements_frame(
    placements: Records,
    ids: dict[str, pl.Series],
    per_edge: bool,
    is_priced: bool,
    more: list[pl.Series],
) -> pl.DataFrame:
    """Return the placements as users see them. New columns go last, so the first never move."""
    figures = {name: placements[name].copy() for name in ("slot", "reward", "reach")}
    figures["expected"] = figures["reward"] * figures["reach"]
    if per_edge:
        figures["q_ad"] = (1 - placements["stay"]).round(_DECIMALS)
    if is_priced:
        figures["payment"] = placements["charge"].copy()
        figures["payment_per_view"] = placements["price"].copy()
    return pl.DataFrame({**ids, **figures, **{column.name: column for column in more}})


@dataclass(frozen=True, eq=False, kw_only=True)
class Allocation:
    """Which ads go where, and what that is expected to earn."""

    algorithm: str
    ads: Ids
    """The user's ids, in slot order."""
    slots: Ints
    reward: float
    """The expected reward."""
    items_read: float
    ads_seen: float
    objective: float
    """The reward, plus `item_value` for each item read, less `reserve` for each ad seen."""
    upper_bound: float | None
    """A proven bound on the best objective, if the algorithm gives one."""
    gap: float | None
    """1 - objective / upper_bound, which stays meaningful where both round to 0."""
    stopped_early: bool
    """Whether the search ended at a limit before it reached its tolerance."""
    advertisers: Ids | None = None
    """Each placed ad's, if the instance has them."""
    payments: Floats | None = None
    """Each placed ad's expected payment, under `payments`."""
    lie_gain: float | None = None
    """Under VCG, the most that a false bid could gain. A paged replay has none."""
    _outcome: Outcome = field(repr=False)
    _per_edge: bool = field(default=False, repr=False)

    def to_frame(self) -> pl.DataFrame:
        """Return a row per ad: its slot, its reward, the chance it is seen, and their product.

        Where the edges have rates of their own, `q_ad` follows. Under `payments`, so do `payment`,
        `payment_per_view` and any `advertiser`.
        """
        is_priced, owners = self.payments is not None, self.advertisers
        more = [id_column("advertiser", owners)] if is_priced and owners is not None else []
        ids = {"ad": id_column("ad", self.ads)}
        return placements_frame(self._outcome.placements, ids, self._per_edge, is_priced, more)


def allocation_fields(
    outcome: Outcome, algorithm: str, instance: Instance, is_priced: bool
) -> dict[str, Any]:
    """Return the outcome of one session as its user sees it, in the fields of an Allocation."""
    session = dict(zip(SESSION.names or (), outcome.sessions.item(), strict=True))
    is_proven = not math.isnan(session["gap"])
    codes, owners = outcome.placements["ad"], instance._advertiser_ids
    return {
        "algorithm": algorithm,
        "ads": instance._ad_ids[codes],
        "advertisers": None if owners is None else owners[codes],
        "payments": outcome.placements["charge"].copy() if is_priced else None,
        "lie_gain": None if math.isnan(session["lie_gain"]) else session["lie_gain"],
        "slots": outcome.placements["slot"].copy(),
        **{name: session[name] for name in _SHOWN},
        "upper_bound": session["upper_bound"] if is_proven else None,
        "gap": session["gap"] if is_proven else None,
        "_outcome": outcome,
        "_per_edge": instance._per_edge,
    }

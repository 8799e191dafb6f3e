"""A checked and scored answer."""

from dataclasses import dataclass, field

import polars as pl

from feedads.model.arrays import Ids, Ints
from feedads.model.ids import id_column
from feedads.model.scorer import Score


@dataclass(frozen=True, eq=False, kw_only=True)
class Allocation:
    """Which ads go where, and what that is expected to earn."""

    algorithm: str
    ads: Ids
    """The user's ids, in slot order."""
    slots: Ints
    reward: float
    """The expected reward."""
    upper_bound: float | None
    """A proven bound on the best expected reward, if the algorithm gives one."""
    gap: float | None
    """1 - reward / upper_bound, which stays meaningful where both round to 0."""
    stopped_early: bool
    """Whether the search ended at a limit before it reached its tolerance."""
    _codes: Ints = field(repr=False)
    _score: Score = field(repr=False)

    def to_frame(self) -> pl.DataFrame:
        """Return a row per ad: its slot, its reward, the chance it is seen, and their product."""
        return pl.DataFrame(
            {
                "ad": id_column("ad", self.ads),
                "slot": self.slots,
                "reward": self._score.rewards,
                "reach": self._score.reach,
                "expected": self._score.rewards * self._score.reach,
            }
        )

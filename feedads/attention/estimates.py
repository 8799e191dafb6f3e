"""What a fit found, which its file, its tables and its page all show."""

from dataclasses import dataclass, field

import polars as pl

from feedads.model.attention import Attention
from feedads.runtime.numbers import counted


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimates(Attention):
    """Quit rates, with the evidence for them."""

    rates: pl.DataFrame
    """A row for each band of items, which runs from `from_slot` to the next, and one for ads."""
    sessions: int
    notes: tuple[str, ...]
    """All that the fit assumed, and that the log cannot tell. The warnings come last."""
    effects: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Odds ratios of leaving: an ad against an item at the same depth, and each level against
    its column's commonest."""
    gap_effects: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`fatigue` and `fatigue_odds` at each gap, with the last for all wider ones. Where the log
    has no evidence, the interval is null."""
    check: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The share of held-out readers who reach the item at each depth, observed and predicted."""
    models: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Each model's log-likelihood per held-out session, and its largest gap."""
    preferred: str | None = None
    """The simplest of `models` that predicts as well as the best."""
    verdict: str = ""
    """The check, in words."""

    def __repr__(self) -> str:
        warned = f", with {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        return f"<{type(self).__name__} of {counted(self.sessions, 'session')}{warned}: {self}>"

    @property
    def warnings(self) -> tuple[str, ...]:
        """The signs that the rates mislead, which every use of them repeats."""
        return tuple(self._doubts())

    @property
    def largest_gap(self) -> float | None:
        """The largest difference between the shares in `check`, or None if there is no check."""
        return max((abs(seen - told) for _, seen, told in self.check.rows()), default=None)

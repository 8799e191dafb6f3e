"""The result of a comparison."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

CAVEAT = (
    "These are the model's predictions, not the result of an experiment. The intervals cover the "
    "choice of sessions, and not errors in the rewards, the quit rates or the model."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """Policies side by side, as the model predicts them. All figures are means per session."""

    policies: pl.DataFrame
    """policy, reward, ads_placed, ads_seen, items_read, then gain and lift over the baseline
    with their 95% paired intervals (gain_low, gain_high, lift_low, lift_high)."""
    ad_load: pl.DataFrame
    """The same figures for `refined` under each of the caps, which are in `max_ads`."""
    baseline: str
    sessions: int
    breaches: dict[str, int]
    """How many served placements break each rule."""
    settings: str
    notes: tuple[str, ...]
    """The first says that these are predictions."""

    def to_dict(self) -> dict[str, Any]:
        """Return all of it in a form that JSON can hold."""
        tables = {"policies": self.policies.to_dicts(), "ad_load": self.ad_load.to_dicts()}
        return vars(self) | tables | {"notes": list(self.notes)}

    def write_html(self, path: str | PathLike[str]) -> None:
        """Write one page that needs no network, with reward against ad load."""
        from feedads.comparison.page import write_comparison_page

        write_comparison_page(Path(path), **self.to_dict())

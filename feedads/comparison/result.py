"""The result of a comparison."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from feedads.runtime.numbers import counted
from feedads.runtime.terminal import printable
from feedads.solve.policy import Policy


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Policies side by side, as the model predicts them. All figures are means per session.

    A table that the arguments did not ask for is empty.
    """

    policies: pl.DataFrame
    """policy, reward, ads_placed, ads_seen, items_read, then gain and lift over the baseline
    with their 95% paired intervals (gain_low, gain_high, lift_low, lift_high). Under
    `payments` that is a column too, and if the baseline has a price, so are revenue_gain and
    revenue_lift, with their intervals. `within_evidence` is false where ads come closer than was
    measured, so that fatigue may erase the lift."""
    ad_load: pl.DataFrame
    """The same figures for `refined` under each of the caps, which are in `max_ads`."""
    layouts: pl.DataFrame
    """The same for the few that matter most, in `layout`, with their `ads_seen_by_slot`."""
    baseline: str
    sessions: int
    breaches: dict[str, int]
    """How many served placements break each rule."""
    settings: str
    notes: tuple[str, ...]
    """The assumptions. The first says that these are predictions."""
    warnings: tuple[str, ...] = ()
    """Signs that the input misleads. Read them before the figures."""
    answer: tuple[str, ...] = ()
    """The headline, as sentences."""
    headline: dict[str, Any] = field(default_factory=dict)
    """The lift at the items read that are kept, its `item_value`, and where it comes from. If
    most of it may be noise in the rewards, `lift` is None, and `lift_range` has its two ends.
    Under `payments`, `revenue_lift` is the same for what is paid."""
    policy: Policy | None = None
    """The headline's, which gives exactly its layout. There is none under `quick`."""
    rules: dict[str, Any] = field(default_factory=dict)
    """The settings that were taken from the served log."""
    frontier: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`refined` at rising values of `item_value`: reward against items read."""
    fixed_intervals: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The same for each `interval` and `first_slot` that the headline is set against."""
    sensitivity: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The headline's two layouts, scored under half and twice the quit rates."""
    segments: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`policies` for each combination of the columns in `by`. `headline` has its own."""
    covered: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`policies` on the sessions that have a served row."""
    reconciliation: pl.DataFrame = field(default_factory=pl.DataFrame)
    """How the served file meets the candidates: what, count and example."""
    inputs: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        size = f"{counted(self.policies.height, 'layout')} on {counted(self.sessions, 'session')}"
        lines = [*(f"Warning: {each}" for each in self.warnings), *self.answer[:1]]
        return "\n".join(map(printable, [f"<Comparison of {size}, over {self.baseline}>", *lines]))

    def _repr_html_(self) -> str:
        from feedads.comparison.page import for_a_notebook

        return for_a_notebook(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Return all but the policy, in a form that JSON can hold."""
        return {name: _plain(value) for name, value in vars(self).items() if name != "policy"}

    def write_html(self, path: str | PathLike[str]) -> None:
        """Write one page that needs no network, for someone who has to decide."""
        from feedads.comparison.page import write_comparison_page

        write_comparison_page(Path(path), self.to_dict())


def _plain(value: Any) -> Any:
    if isinstance(value, pl.DataFrame):
        return value.to_dicts()
    return list(value) if isinstance(value, tuple) else value

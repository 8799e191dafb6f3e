"""A log as counts: the views and quits in each cell of depth, kind of row, and levels.

A row's depth is 1 plus the items seen before it. So an item's depth is its slot, and an ad has the
depth of the item that would have stood in its place.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from feedads.files import Table
from feedads.files.table import LABEL
from feedads.files.wording import quoted
from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.errors import InputError

# The fit holds a dense matrix of the largest column's levels by those of all the others.
_MOST_LEVELS, _MOST_OTHER_LEVELS = 20_000, 1_000
_NEVER_AN_ID = 20  # levels, however short the log


class Column(NamedTuple):
    """A column of `by`, or of `ad_by`. In the latter, an item's code is one past the last level."""

    name: str
    of_ads: bool
    levels: list[str]
    codes: Ints


@dataclass(frozen=True)
class Counts:
    """A view is a row at which the reader could go on, so not one at which the feed ended."""

    depth: Ints
    position: Ints  # which counts the ads too
    is_ad: Flags
    held_out: Flags
    views: Ints
    quits: Ints
    user: Ints  # 0 unless users return, and this one is in their sample
    gap: Ints  # the items since the ad before, or 0 for an item and for a feed's first ad
    clicks: Ints
    pctr: Ints  # its sum, in any unit
    columns: list[Column]

    @classmethod
    def of(cls, cells: pl.DataFrame, by: Sequence[str], ad_by: Sequence[str]) -> Self:
        """Take a frame with these fields, and each level under LABEL and its column's name."""
        columns = []
        for name in (*by, *ad_by):
            text = cells[LABEL + name].cast(pl.String)
            levels = text.drop_nulls().unique().sort()
            codes = text.cast(pl.Enum(levels)).to_physical().cast(pl.Int64).fill_null(len(levels))
            columns.append(Column(name, name in ad_by, levels.to_list(), codes.to_numpy()))
        depth, position, views, quits = (
            cells["depth", "position", "views", "quits"].cast(pl.Int64).to_numpy().T
        )
        is_ad, held_out = cells["is_ad"].to_numpy(), cells["held_out"].to_numpy()
        user, gap, clicks, pctr = (
            cells[name].cast(pl.Int64).to_numpy() if name in cells else np.zeros_like(depth)
            for name in ("user", "gap", "clicks", "pctr")
        )
        # One order of cells gives one order of sums, and so the same digits every time.
        keys = [gap, user, *(each.codes for each in columns), held_out, is_ad, position, depth]
        counts = cls(
            depth, position, is_ad, held_out, views, quits, user, gap, clicks, pctr, columns
        )
        return counts.only(np.lexsort(keys))

    @property
    def items_seen(self) -> Ints:
        """How many items a reader who quits in each cell has seen."""
        return self.depth - self.is_ad

    def only(self, cells: Flags | Ints) -> Self:
        arrays = {name: each[cells] for name, each in vars(self).items() if name != "columns"}
        columns = [each._replace(codes=each.codes[cells]) for each in self.columns]
        return replace(self, **arrays, columns=columns)

    def by_depth(self, values: Floats | Ints, deepest: int = 0) -> Floats:
        """Sum a value of each cell. Entry 0 is for depth 1."""
        return np.bincount(self.depth - 1, values, deepest).astype(np.float64)


class Log(NamedTuple):
    """What a fit needs to know of a log."""

    name: str
    counts: Counts
    sessions: int
    held_out: int
    reached: Ints  # how many held-out sessions saw item 1, 2, ...
    clumping: float = 1.0  # what repeated clicks on one ad multiply the variance of a count by


def check_levels(log: Table, levels: dict[str, tuple[int, int]]) -> None:
    """Refuse a column that is an id. Each has its number of levels, and of sessions or ads."""
    fix = "Group its rare values, or use a coarser column."
    for name, (count, among) in levels.items():
        if count > _MOST_LEVELS or count > max(among / 2, _NEVER_AN_ID):
            why = "so it looks like an id" if count > among / 2 else f"of {_MOST_LEVELS:,} allowed"
            raise InputError(f"{log.name}: {quoted(name)} has {count:,} levels, {why}. {fix}")
    names = sorted(levels, key=levels.__getitem__)
    if sum(levels[name][0] for name in names[:-1]) > _MOST_OTHER_LEVELS:
        raise InputError(
            f"{log.name}: {quoted(names[-2])} has {levels[names[-2]][0]:,} levels, but beside "
            f"{quoted(names[-1])} the columns may have {_MOST_OTHER_LEVELS:,} in all. {fix}"
        )

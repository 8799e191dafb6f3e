"""What the reader of each format hands over: the chosen columns, not yet parsed or checked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import polars as pl

from feedads.files.columns.selection import Selection
from feedads.files.table import Place

Origin = Literal["typed", "text", "sheet"]


class Cells(NamedTuple):
    """One column. A sheet mixes types, so it also gives the cells that hold true numbers."""

    values: pl.Series
    numbers: pl.Series | None = None


# The cells of a run of one file's rows, by their column's index in the header.
RawSlice = dict[int, Cells]


@dataclass(frozen=True)
class RawTable:
    """There is at least one slice. The `mixed` columns differ in type between files."""

    name: str
    origin: Origin
    selection: Selection
    slices: Iterable[RawSlice]
    place: Place
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    mixed: frozenset[int] = frozenset()
    n_slots: int | None = None
    ads_without_edges: Sequence[int | str] = ()

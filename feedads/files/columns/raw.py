"""What the reader of each format hands over: the chosen columns, not yet parsed or checked."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import polars as pl

from feedads.files.columns.selection import Selection
from feedads.files.table import Place

Origin = Literal["typed", "json", "text", "sheet"]


class Cells(NamedTuple):
    """One column. A sheet mixes types, so it also gives the cells that hold true numbers."""

    values: pl.Series
    numbers: pl.Series | None = None


# The cells of a run of one file's rows, by their column's index in the header. A table with no
# `place` of its own also has each row's line, under LINES.
RawSlice = dict[int, Cells]
LINES = -1


class Convention(NamedTuple):
    """How a table writes its numbers.

    `chose` is the user's decimal mark. Otherwise a column's own numbers may show one of `marks`,
    and where they do not, there may be one to `assume`. `units` has a cell with each column's unit.
    `plain` has the type of each kept column that holds nothing but plain numbers.
    """

    chose: str | None
    assume: str | None
    marks: Mapping[int, str] = {}
    units: Mapping[int, str] = {}
    plain: Mapping[int, type[pl.DataType] | None] = {}


@dataclass(frozen=True)
class RawTable:
    """There is at least one slice. The lists are whole only once the slices have been read.

    The `mixed` columns differ in type between files. `unused` has the first slice's first rows of
    the other columns, each named by its index.
    """

    name: str
    origin: Origin
    selection: Selection
    slices: Iterable[RawSlice]
    place: Place | None = None
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    mixed: frozenset[int] = frozenset()
    n_slots: int | None = None
    ads_without_edges: Sequence[int | str] = ()
    unused: list[pl.Series] = field(default_factory=list)
    files: list[str] = field(default_factory=list)  # which the high bits of LINES index
    convention: Convention | None = None
    is_whole: bool = True

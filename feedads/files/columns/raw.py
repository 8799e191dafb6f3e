"""What the reader of each format hands over: the chosen columns, not yet parsed or checked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import polars as pl

from feedads.files.columns.numbers import Convention
from feedads.files.columns.selection import Selection
from feedads.files.table import Place, line_place

Origin = Literal["typed", "json", "text", "sheet"]

LINES = "line"


@dataclass(frozen=True)
class RawTable:
    """There is at least one slice. The lists are whole only once the slices have been read.

    A slice is a run of one file's rows, with each column under its index in the header. A table
    with no `place` of its own also has each row's line, under LINES. The `mixed` columns differ in
    type between files. `unused` has the first slice's first rows of the other columns.
    """

    name: str
    origin: Origin
    selection: Selection
    slices: Iterable[pl.DataFrame]
    place: Place | None = None
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    mixed: frozenset[int] = frozenset()
    n_slots: int | None = None
    ads_without_edges: Sequence[int | str] = ()
    unused: list[pl.Series] = field(default_factory=list)
    files: list[str] = field(default_factory=list)  # which the high bits of LINES index
    convention: Convention = field(default_factory=Convention)
    is_whole: bool = True

    def place_by_lines(self, cells: pl.DataFrame) -> Place:
        return partial(line_place, self.name, self.files, cells[LINES].to_numpy())

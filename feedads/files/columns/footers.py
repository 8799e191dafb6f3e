"""A block of a report's rows, and the footers and remarks among them."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files.columns.missing import is_missing
from feedads.files.columns.selection import Selection
from feedads.model.arrays import Flags, Ints

_REMARK = r"(?i)^\s*(?:[#©]|//|```|--\s|[-+=]{3}[-+= ]*$|\(?\d+ rows?\b|page \d+|copyright\b)"
MOST_FOOTER_ROWS = 50


class Grid(NamedTuple):
    """Rows with all their cells, as text. Blank rows are left out."""

    cells: pl.DataFrame
    lines: Ints
    ragged: Flags
    is_first: bool = True
    is_last: bool = True
    is_cut: bool = False  # the file ends within a line

    def only(self, rows: Flags) -> "Grid":
        return Grid(self.cells.filter(rows), self.lines[rows], self.ragged[rows], *self[3:])

    def after_gaps(self) -> Flags:
        """Tell which rows follow a blank one, unless most do."""
        gaps: Flags = np.diff(self.lines, prepend=self.lines[:1] - 1) > 1
        return gaps if gaps.sum() <= len(gaps) / 2 else np.zeros_like(gaps)

    def lacking(
        self, names: Iterable[str], selection: Selection, markers: Collection[str]
    ) -> Flags:
        """Tell which rows have another width, or nothing in one of those of our columns."""
        lacks = self.ragged.copy()
        for index in (selection.columns[name] for name in names if name in selection.columns):
            lacks |= is_missing(self.cells.to_series(index), markers).to_numpy()
        return lacks


def find_footers(grid: Grid, lacks_an_ad: Flags) -> Flags:
    """Remarks anywhere, and at the end whatever is no row of data and no row that was cut."""
    cells = grid.cells.select(pl.all().str.strip_chars().replace("", None))
    filled, first = cells.select(
        filled=pl.sum_horizontal(pl.all().is_not_null()), first=pl.coalesce(pl.all())
    )
    alone, first = filled.to_numpy() == 1, first.fill_null("")
    footer: Flags = alone & first.str.contains(_REMARK).to_numpy()
    if not grid.is_last:
        return footer
    gaps, start, end = grid.after_gaps(), len(footer), len(footer) - 1
    is_set_off = np.cumsum(gaps) > 0
    # Two words where an ad's id belongs may be an ad with no numbers, or a row that was cut.
    is_plainly_prose = np.where(grid.ragged, not grid.is_cut, lacks_an_ad)
    for row in range(end, max(end - MOST_FOOTER_ROWS, 0), -1):
        words = len(first[row].split())
        is_prose = alone[row] and words > (1 if is_plainly_prose[row] else 3)
        is_keyed = filled[row] <= 2 and first[row].endswith(":")
        if footer[row] or is_prose or (is_keyed and (grid.cells.width > 2 or is_set_off[row])):
            start = row
        elif not (is_set_off[row] and (grid.ragged[row] or (alone[row] and words > 1))):
            break
        elif gaps[row] and (row < end or alone[row]):  # one short row may be an ad's
            start = row
    footer[start:] = True
    return footer

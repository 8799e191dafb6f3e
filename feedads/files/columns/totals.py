"""Sorts the rows of a report into data, totals and footers.

A label alone proves nothing, since an ad may be called Total. Nor do sums: a real ad's reward adds
up by chance, and the total of a top ten does not.
"""

from collections.abc import Iterable

import numpy as np

from feedads.files.columns.footers import Grid, find_footers
from feedads.files.columns.missing import is_missing
from feedads.files.columns.selection import Selection, Selector
from feedads.files.table import ID_COLUMNS, POSITION_COLUMNS
from feedads.files.wording import quoted, rows_named
from feedads.model.arrays import Flags
from feedads.model.errors import InputError

_TOTAL = (
    "(?:sub-?|sous-|eind)?tota(?:l|ls|le|al|lt|ux|lsumma)|(?:zwischen|gesamt)?summe|gesamt"
    "|(?:gesamt)?ergebnis|sum|summa|somme|suma|razem|toplam|celkem|yhteensä|average"
    "|итого?|всего|合计|合計|総計|总计|小計|小计|총?합계"
)
_WORDS = f"{_TOTAL}|summary|overall|avg|mean"
# Finds a block that may hold a label, much faster than a search of each cell.
MAY_HOLD_A_LABEL = f"(?i)(?:{_WORDS}|grand)[^a-z]|(?:^|[^a-z ])all[^a-z ]"
_NO_ID = (
    r"(?i)^\W*(?:(?:grand[ _-]?(?:total|count|average)|sub-?total|gesamtergebnis|zwischensumme"
    rf"|общий итог|total général|total general)\W*$|(?:{_TOTAL})\s*:)"
)
_BARE = rf"(?i)^\W*(?:{_WORDS}|all)\W*$|{_NO_ID}"
_SUBTOTAL = rf"(?i)\s(?:{_TOTAL}|count)\W*$"
_WORDED = rf"{_SUBTOTAL}|^\W*(?:{_TOTAL})[\s(]"


class RowSorter:
    """Sorts the blocks of one table, and keeps the notes."""

    def __init__(self, selection: Selection, selector: Selector, name: str, width: int) -> None:
        times = {"time": selection.labels[selector.kind.times[0]]} if selector.kind.times else {}
        self._columns = {ours: i for ours, i in (selection.columns | times).items() if i < width}
        self._options, self._name = selector.options, name
        self._skipped: dict[str, tuple[list[int], str]] = {}

    def data_rows(self, grid: Grid) -> Flags:
        if self._options.totals == "keep" or not len(grid.lines):
            return np.ones(len(grid.lines), np.bool_)
        totals = self._plain_totals(grid)
        footers = find_footers(grid, self._lacking(grid, "ad")) & ~totals
        ids = self._indices("session", "ad") or self._indices("advertiser")
        bare, subtotals = (_holding(grid, each, ids) & ~footers for each in (_BARE, _SUBTOTAL))
        if self._options.totals == "skip":
            totals |= bare | subtotals
        else:
            # A spreadsheet's last subtotal stands next to its grand total.
            beside = np.convolve(totals & (bare | ~subtotals), [1, 0, 1])[1:-1] > 0
            doubtful = (bare & self._edges(grid, ~totals & ~footers)) | (subtotals & beside)
            if (doubtful := doubtful & ~totals).any():
                raise InputError(
                    f"{self._name}, row {grid.lines[doubtful.argmax()]}: {_shown(grid, doubtful)} "
                    "may be a total, or data. Pass --totals skip to drop each row whose id is or "
                    "ends in such a word, or --totals keep to read every row."
                )
        for kind, rows in {"a footer or a remark": footers, "totals": totals}.items():
            if rows.any():
                lines, _ = self._skipped.setdefault(kind, ([], _shown(grid, rows)))
                lines.extend(grid.lines[rows].tolist())
        return ~(totals | footers)

    def notes(self) -> list[str]:
        return [
            f"{self._name}: skipped {rows_named(lines)} as {kind} ({text}). "
            "--totals keep reads every row."
            for kind, (lines, text) in self._skipped.items()
        ]

    def _plain_totals(self, grid: Grid) -> Flags:
        """Return the labelled rows that lack a needed cell, or whose label can be no id."""
        # In the items, an empty slot has a meaning.
        needed = (*ID_COLUMNS, *POSITION_COLUMNS) if "ad" in self._columns else ID_COLUMNS
        unnamed, every = self._lacking(grid, *needed), range(grid.cells.width)
        partial = (
            unnamed | grid.ragged | self._lacking(grid, "reward", "position", "time", "length")
        )
        numbers = self._indices(*POSITION_COLUMNS, "length")
        totals = _holding(grid, _NO_ID, {0, *self._indices(*ID_COLUMNS)})
        totals |= _holding(grid, rf"(?i)^\W*(?:{_WORDS})\W*$", numbers)
        if partial.any():
            totals |= partial & _holding(grid, _BARE, every)
            totals |= unnamed & _holding(grid, _WORDED, every)
        return totals

    def _edges(self, grid: Grid, is_data: Flags) -> Flags:
        """Tell which rows of data are the first or the last, in the table or in their session."""
        edges, rows = np.zeros_like(is_data), np.flatnonzero(is_data)
        for index in self._indices("session"):
            sessions = grid.cells.to_series(index).filter(is_data)
            edges[rows] = (sessions.is_first_distinct() | sessions.is_last_distinct()).to_numpy()
        edges[rows[:1]] |= grid.is_first
        edges[rows[-1:]] |= grid.is_last
        return edges

    def _indices(self, *names: str) -> list[int]:
        return [self._columns[name] for name in names if name in self._columns]

    def _lacking(self, grid: Grid, *names: str) -> Flags:
        lacks = np.zeros_like(grid.ragged)
        for index in self._indices(*names):
            lacks |= is_missing(grid.cells.to_series(index), self._options.markers).to_numpy()
        return lacks


def _holding(grid: Grid, label: str, columns: Iterable[int]) -> Flags:
    found = np.zeros_like(grid.ragged)
    for index in columns:
        found |= grid.cells.to_series(index).str.contains(label).fill_null(False).to_numpy()
    return found


def _shown(grid: Grid, rows: Flags) -> str:
    return quoted(" ".join(cell.strip() for cell in grid.cells.row(int(rows.argmax())) if cell))

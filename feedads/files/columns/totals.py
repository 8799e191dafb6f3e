"""Sorts the rows of a report into data, totals and footers.

A label alone proves nothing, since an ad or an advertiser may be called Total. It takes a second
sign: the row lacks an id, or its numbers add up.
"""

import numpy as np
import polars as pl

from feedads.files.columns.footers import MOST_FOOTER_ROWS, Grid, find_footers
from feedads.files.columns.selection import Selection
from feedads.files.columns.sums import adding_up, agree, amounts_of, is_sum_of_the_rest
from feedads.files.options import ReadOptions
from feedads.files.table import ID_COLUMNS, POSITION_COLUMNS
from feedads.files.wording import quoted, rows_named
from feedads.model.arrays import Flags, Floats
from feedads.model.errors import InputError

_WORDS = (
    "(?:sub-?|sous-|eind)?tota(?:l|ls|le|al|lt|ux|lsumma)|(?:zwischen|gesamt)?summe|gesamt"
    "|(?:gesamt)?ergebnis|sum|summa|somme|suma|razem|toplam|celkem|yhteensä|summary|overall"
    "|average|avg|mean|итого?|всего|合计|合計|総計|总计|小計|小计|총?합계|all"
)
_STATISTICS = "count|max|min|product|stddevp?|varp?"  # Excel's subtotals that are no sums
# Finds a block that may hold a label, much faster than a search of each cell.
MAY_HOLD_A_LABEL = f"(?i)(?:{_WORDS.removesuffix('|all')}|grand)[^a-z]"
_LABEL = rf"(?i)^\W*(?:(?:.+[\s_])?(?:{_WORDS})\W*|(?:{_WORDS})[\s:(].*)$"
_BARE = rf"(?i)^\W*(?:{_WORDS})\W*$"
_NO_ID = r"(?i)^\W*(?:grand[ _-]?total|sub-?total|gesamtergebnis|zwischensumme|totals?:)\W*$"
_NUMBER_OR_DATE = r"^\s*[\d.,:/ TZ+-]+$"
_LEAST_TELLING_SUM = 10  # small counts add up by chance

_SKIPPED = "--totals keep reads every row."
_FOOTER = "skipped {} as a footer or a remark", _SKIPPED
_TOTALS = "skipped {} as totals", _SKIPPED
_DOUBTFUL = "read {} as data, with no sign of totals but the name", "--totals skip drops those."
_APART = "read {} as data, though a blank row sets it apart", "Remove it if it is a footer."


class RowSorter:
    """Sorts the blocks of one table, and keeps the notes."""

    def __init__(self, selection: Selection, options: ReadOptions, name: str) -> None:
        self._selection, self._options, self._name = selection, options, name
        self._found: dict[tuple[str, str], tuple[list[int], str]] = {}
        self._proven: set[int] = set()  # the columns whose every label so far was a total
        roles = {index: ours for ours, index in selection.columns.items()}
        self._ids = {index for index, ours in roles.items() if ours in ("session", "ad")}
        self._fixed = {i for i, ours in roles.items() if ours in (*ID_COLUMNS, *POSITION_COLUMNS)}

    def data_rows(self, grid: Grid) -> Flags:
        if self._options.totals == "keep" or not len(grid.lines):
            return np.ones(len(grid.lines), np.bool_)
        is_data: Flags = ~find_footers(grid, self._lacking(grid, "ad"))
        self._note(_FOOTER, grid, ~is_data)
        rest = grid.only(is_data)
        is_data[is_data] = ~(totals := self._totals(rest))
        gaps = rest.after_gaps()
        if grid.is_last and gaps.sum() == 1 and grid.cells.width == 2:
            below = (np.cumsum(gaps) > 0) & ~totals
            self._note(_APART, rest, below & (below.sum() <= MOST_FOOTER_ROWS))
        return is_data

    def notes(self) -> list[str]:
        return [
            f"{self._name}: {what.format(rows_named(lines))} ({quoted(text)}). {fix}"
            for (what, fix), (lines, text) in self._found.items()
        ]

    def _note(self, kind: tuple[str, str], grid: Grid, rows: Flags) -> None:
        if rows.any():
            cells = [cell.strip() for cell in grid.cells.row(int(rows.argmax())) if cell]
            self._found.setdefault(kind, ([], " ".join(cells)))[0].extend(grid.lines[rows].tolist())

    def _lacking(self, grid: Grid, *names: str) -> Flags:
        return grid.lacking(names, self._selection, self._options.markers)

    def _totals(self, grid: Grid) -> Flags:
        totals, labels = np.zeros(len(grid.lines), np.bool_), grid.cells.fill_null("")
        marks = labels.select(pl.all().str.contains(_LABEL)).to_numpy()
        unnamed = self._lacking(grid, "ad") & ~grid.ragged
        for index in self._ids:
            totals |= _statistics(labels.to_series(index))
        if not (marks.any() or unnamed.any() or totals.any()):
            return totals
        amounts = amounts_of(grid, sorted({*self._selection.indices} - self._fixed))
        doubtful = np.zeros_like(totals)
        for index in np.flatnonzero(marks.any(axis=0)).tolist():
            column, marked = labels.to_series(index), marks[:, index]
            totals |= self._labelled(grid, index, marked & ~totals, totals, amounts)
            is_bare = column.str.contains(_BARE).to_numpy()
            doubtful |= marked & (index in self._ids or _edges(grid) & is_bare)
        if (unnamed := unnamed & ~totals).any():  # as a ROLLUP leaves them
            totals |= adding_up(amounts, unnamed, totals, pl.Series([""] * len(totals)), grid)
        self._check_counted_once(grid, totals, amounts)
        self._note(_TOTALS, grid, totals)
        self._note(_DOUBTFUL, grid, doubtful & ~totals)
        return totals

    def _labelled(
        self, grid: Grid, index: int, marked: Flags, known: Flags, amounts: Floats
    ) -> Flags:
        """Return those rows with a label in this column that have a second sign."""
        if self._options.totals == "skip" or index in self._proven:
            return marked
        labels, edges = grid.cells.to_series(index).fill_null(""), _edges(grid)
        # In the items, an empty slot has a meaning.
        needed = ("ad", "reward", *POSITION_COLUMNS) if "ad" in self._selection.columns else ()
        sure = self._lacking(grid, "session", *needed) | labels.str.contains(_NO_ID).to_numpy()
        others = labels.filter(~marked & (labels != "").to_numpy())
        is_stranger = len(others) > 1 and others.str.contains(_NUMBER_OR_DATE).all()
        heads = edges & labels.str.contains(_BARE).to_numpy()
        if (heads & marked).any():
            sure |= heads & (is_stranger | self._sums_an_unused_column(grid, amounts))
        sure &= marked
        summed = adding_up(amounts, marked, sure | known, labels, grid) & ~sure
        # Subtotals come in numbers, so one sum in the middle of a table is chance.
        beside = np.roll(sure | known, 1) | np.roll(sure | known, -1)
        found: Flags = sure | (summed & (edges | beside | (summed.sum() > 1)))
        # A label that is data in one row is a name, unless it heads or ends the table.
        names = labels.filter(marked & ~found).unique().implode()
        found &= ~labels.is_in(names).to_numpy() | (edges & (sure | is_sum_of_the_rest(amounts)))
        if found.sum() > 2 and (found == marked).all():
            self._proven.add(index)
        return found

    def _sums_an_unused_column(self, grid: Grid, amounts: Floats) -> Flags:
        """A total of rates is their mean, but that of the clicks beside them is a sum."""
        unused = amounts_of(grid, sorted({*range(grid.cells.width)} - {*self._selection.indices}))
        is_a_mean = ((amounts > amounts.min(axis=0)) & (amounts < amounts.max(axis=0))).any(axis=1)
        telling = unused * (unused.max(axis=0) >= _LEAST_TELLING_SUM)
        return np.asarray(is_a_mean & is_sum_of_the_rest(telling))

    def _check_counted_once(self, grid: Grid, totals: Flags, amounts: Floats) -> None:
        if not (grid.is_first and grid.is_last and totals[-1]) or totals.sum() > 1:
            return
        whole, rest = amounts[-1], amounts[:-1].sum(axis=0)
        if len(totals) > 4 and not agree(whole, rest) and agree(2 * whole, rest):
            raise InputError(
                f"{self._name}, row {grid.lines[-1]}: the rows above add up to twice this total, "
                "so some are subtotals with no label. Export the pivot table in tabular form, or "
                "remove them."
            )


def _edges(grid: Grid) -> Flags:
    edges = np.zeros(len(grid.lines), np.bool_)
    edges[0] = grid.is_first
    edges[-1] |= grid.is_last
    return edges


def _statistics(labels: pl.Series) -> Flags:
    """With a row such as Grand Count, every label that ends in that word is a subtotal."""
    words = labels.str.extract(rf"(?i)^grand ({_STATISTICS})$").drop_nulls().unique()
    pattern = "|".join(words)
    return np.asarray(labels.str.contains(rf"\s(?:{pattern})$").to_numpy() & bool(pattern))

"""Finds the rows of a report that are not data: totals, subtotals and footers.

A label alone proves nothing, since an ad or an advertiser may be called Total. It takes a second
sign: the row lacks an id, or its numbers add up.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files.columns.missing import is_missing
from feedads.files.columns.selection import Selection
from feedads.files.options import ReadOptions
from feedads.files.table import ID_COLUMNS, POSITION_COLUMNS
from feedads.files.wording import quoted, rows_named
from feedads.model.arrays import Flags, Floats, Ints

_WORDS = (
    "(?:sub-?|sous-)?tota(?:l|ls|le|al|lt|ux)|(?:zwischen|gesamt)?summe|(?:gesamt)?ergebnis|gesamt"
    "|sum|summa|somme|suma|summary|overall|average|avg|mean|итого|всего|合计|合計|総計|总计|小計|小计"
)
# Finds a block that may hold a label, much faster than a search of each cell.
MAY_HOLD_A_LABEL = f"(?i)(?:{_WORDS})[^a-z]"
_OF_WHAT = r"\s*[:(].*|\s+(?:of|for|all|g[eé]n[eé]ral\w*|geral)\b.*"
_LABEL = rf"(?i)^\W*(?:(?:.+[\s_])?(?:{_WORDS})\W*|(?:{_WORDS})(?:{_OF_WHAT}))$"
_NO_ID = (
    rf"(?i)^\W*(?:grand[ _-]?total|sub-?total|gesamtergebnis|zwischensumme)|^\W*(?:{_WORDS})\s*:"
)
_BARE = rf"(?i)^\W*(?:{_WORDS})\W*$"
_AVERAGE = re.compile(r"(?i)average|avg|mean")
_NUMBER_OR_DATE = r"^\s*[\d.,:/ TZ+-]+$"
_REMARK = r"(?i)^\s*(?:[#©]|//|```|--\s|\(?\d+ rows?\b|page \d+|copyright\b)"

_SUM_TOLERANCE = 0.01  # the cells that were added up are often rounded
_PATIENCE = 50  # labels in a row that do not add up, after which the rest are data too
_MOST_FOOTER_ROWS = 50


class Grid(NamedTuple):
    """A block of rows with all their cells. Blank rows are left out."""

    cells: pl.DataFrame
    lines: Ints
    ragged: Flags
    is_first: bool = True
    is_last: bool = True
    is_cut: bool = False


class RowSorter:
    """Sorts the blocks of one table, and keeps the notes."""

    def __init__(self, selection: Selection, options: ReadOptions, name: str) -> None:
        self._selection, self._options, self._name = selection, options, name
        self._found: dict[str, tuple[list[int], str]] = {}
        self._proven: set[int] = set()  # the columns whose every label so far was a total

    def data_rows(self, grid: Grid) -> Flags:
        if self._options.totals == "keep" or not len(grid.lines):
            return np.ones(len(grid.lines), np.bool_)
        footer = self._footer(grid)
        self._note("skipped {} as a footer or a remark", grid, footer)
        rest = Grid(
            grid.cells.filter(~footer), grid.lines[~footer], grid.ragged[~footer], *grid[3:]
        )
        is_data: Flags = ~footer
        is_data[~footer] = ~self._totals(rest)
        return is_data

    def notes(self) -> list[str]:
        notes = []
        for what, (lines, text) in self._found.items():
            fix = "--totals keep reads every row" if "skipped" in what else "--totals skip drops it"
            notes.append(f"{self._name}: {what.format(rows_named(lines))} ({quoted(text)}). {fix}.")
        return notes

    def _note(self, what: str, grid: Grid, rows: Flags) -> None:
        if rows.any():
            cells = [cell.strip() for cell in grid.cells.row(int(rows.argmax())) if cell]
            self._found.setdefault(what, ([], " ".join(cells)))[0].extend(grid.lines[rows].tolist())

    def _footer(self, grid: Grid) -> Flags:
        """Remarks anywhere, and at the end whatever is no row of data and no row that was cut."""
        cells = grid.cells.select(pl.all().str.strip_chars().replace("", None))
        filled, first = cells.select(
            filled=pl.sum_horizontal(pl.all().is_not_null()), first=pl.coalesce(pl.all())
        )
        alone, first = filled.to_numpy() == 1, first.fill_null("")
        footer: Flags = alone & first.str.contains(_REMARK).to_numpy()
        if not grid.is_last:
            return footer
        gaps = np.diff(grid.lines, prepend=grid.lines[0] - 1) > 1
        start = len(footer)
        # Two words where an ad's id belongs may be an ad with no numbers, or a row that was cut.
        is_plainly_prose = np.where(grid.ragged, not grid.is_cut, self._lacks(grid, ["ad"]))
        is_set_off = np.zeros(len(footer), np.bool_)
        if 0 < gaps.sum() <= len(gaps) / 2:
            is_set_off[np.flatnonzero(gaps)[0] :] = True
        for row in range(len(footer) - 1, max(len(footer) - _MOST_FOOTER_ROWS, 0), -1):
            words = len(first[row].split())
            is_prose = alone[row] and words > (1 if is_plainly_prose[row] else 3)
            is_apart = is_set_off[row] and (grid.ragged[row] or (alone[row] and words > 1))
            is_keyed = (
                filled[row] <= 2 and first[row].endswith(":") and not re.match(_NO_ID, first[row])
            )
            if footer[row] or is_keyed or is_prose:
                start = row
            elif not is_apart:
                break
            elif gaps[row]:
                start = row
        footer[start:] = True
        return footer

    def _lacks(self, grid: Grid, names: Iterable[str]) -> Flags:
        """Tell which rows have another width, or nothing in one of those columns."""
        indices = [self._selection.columns[n] for n in names if n in self._selection.columns]
        lacks = grid.ragged.copy()
        for index in indices:
            lacks |= is_missing(grid.cells.to_series(index), self._options.markers).to_numpy()
        return lacks

    def _totals(self, grid: Grid) -> Flags:
        marks = grid.cells.select(pl.all().str.contains(_LABEL).fill_null(False)).to_numpy()
        if not marks.any():
            return np.zeros(len(grid.lines), np.bool_)
        has_ads = "ad" in self._selection.columns  # in the items, an empty slot has a meaning
        needed = ("session", "ad", "reward", *POSITION_COLUMNS) if has_ads else ("session",)
        totals, lacks = np.zeros(len(grid.lines), np.bool_), self._lacks(grid, needed)
        amounts, edges = self._amounts(grid, marks.any(axis=1) | lacks), np.zeros_like(totals)
        edges[0], edges[-1] = grid.is_first, grid.is_last or edges[-1]
        ids = {self._selection.columns.get(name) for name in ("session", "ad")}
        doubtful = np.zeros_like(totals)
        for index in np.flatnonzero(marks.any(axis=0)).tolist():
            labels, marked = grid.cells.to_series(index).fill_null(""), marks[:, index]
            others = labels.filter(~marked & (labels != "").to_numpy())
            is_stranger = len(others) > 1 and others.str.contains(_NUMBER_OR_DATE).all()
            sure = marked & (lacks | labels.str.contains(_NO_ID).to_numpy() | (is_stranger & edges))
            if self._options.totals == "skip" or index in self._proven:
                sure = marked
            found = sure | _adding_up(amounts, marked & ~totals, sure | totals, labels, grid)
            # A label that is data in one row is a name, unless it heads or ends the table.
            names = labels.filter(marked & ~found & ~totals).unique().implode()
            found &= marked & (
                ~labels.is_in(names).to_numpy() | (edges & (sure | _is_grand(amounts)))
            )
            if found.sum() > 2 and (found == marked).all():
                self._proven.add(index)
            totals |= found
            doubtful |= marked & (index in ids or edges & labels.str.contains(_BARE).to_numpy())
        self._note("skipped {} as totals", grid, totals)
        self._note("read {} as data, as it has an id and is no sum", grid, doubtful & ~totals)
        return totals

    def _amounts(self, grid: Grid, doubtful: Flags) -> Floats:
        """Return the columns of numbers, under each decimal mark, as rows x columns."""
        roles = (*ID_COLUMNS, *POSITION_COLUMNS)
        fixed: Collection[int] = [i for ours, i in self._selection.columns.items() if ours in roles]
        digits = grid.cells.drop(map(str, fixed)).select(
            pl.all().str.replace_all(r"[\s\p{Sc}%']", "")
        )
        columns = []
        for text in digits:
            for grouping, mark in (",.", ".,"):
                plain = text.str.replace_all(grouping, "", literal=True).str.replace(
                    mark, ".", literal=True
                )
                numbers = plain.cast(pl.Float64, strict=False).to_numpy()
                is_index = len(numbers) > 2 and (np.diff(numbers) == 1).all()
                if np.isfinite(numbers[~doubtful]).any() and not is_index:
                    columns.append(np.nan_to_num(numbers, posinf=0, neginf=0))
        return np.column_stack(columns) if columns else np.zeros((len(grid.lines), 0))


def _is_grand(amounts: Floats) -> Flags:
    """Tell which rows hold the sum of all the others."""
    return _agree(amounts, amounts.sum(axis=0) - amounts) & (len(amounts) > 2)


def _agree(values: Floats, sums: Floats) -> Flags:
    return np.asarray(
        ((values != 0) & (abs(values - sums) <= _SUM_TOLERANCE * abs(values))).any(-1)
    )


def _adding_up(
    amounts: Floats, marked: Flags, known: Flags, labels: pl.Series, grid: Grid
) -> Flags:
    """Return the marked rows that sum the data since an earlier total, or up to a later one."""
    found = np.zeros(len(marked), np.bool_)
    for rows in (np.arange(len(marked)), np.arange(len(marked))[::-1]):
        stops = np.flatnonzero((marked | known)[rows])
        is_average = [bool(_AVERAGE.search(each)) for each in labels.gather(rows[stops])]
        found[rows] |= _sums_above(amounts[rows], stops, (known | found)[rows], is_average)
    if not (grid.is_first and grid.is_last):  # the sum of a longer table is larger still
        edge = -1 if grid.is_last else 0
        rest = amounts[~marked].sum(axis=0)
        found[edge] |= (grid.is_first or grid.is_last) and (
            (amounts[edge] >= rest) & (rest > 0)
        ).any()
    return found & marked


def _sums_above(amounts: Floats, stops: Ints, known: Flags, is_average: Sequence[bool]) -> Flags:
    found, so_far = np.zeros(len(amounts), np.bool_), np.cumsum(amounts, axis=0) - amounts
    taken, n_taken, misses = np.zeros(amounts.shape[1]), 0, 0
    # The sum and the number of the rows of data, at the top and at each total.
    sums, counts, is_proven = [taken], [0], False
    for row, averages in zip(stops.tolist(), is_average, strict=True):
        if misses > _PATIENCE and row < len(amounts) - 1:
            continue
        total, count = so_far[row] - taken, row - n_taken
        kept = slice(max(len(sums) - _PATIENCE, 1), None)
        sizes = count - np.array([0, *counts[kept]])
        spans = (total - np.array([sums[0], *sums[kept]])) / np.maximum(
            sizes if averages else 1, 1
        ).reshape(-1, 1)
        agree = _agree(amounts[row], spans)
        if known[row] or agree.any():
            found[row], taken, n_taken, misses = True, taken + amounts[row], n_taken + 1, 0
            sums.append(total)
            counts.append(count)
            is_proven |= bool((agree & (sizes > 1)).any())
        else:
            misses += 1
    # One row that equals its neighbour is no evidence.
    return found if is_proven or (found & ~known).sum() > 1 else np.zeros_like(found)

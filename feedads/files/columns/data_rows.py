"""Telling rows of data from the titles, header and totals of a text file or a sheet."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import polars as pl

from feedads.files.columns.selection import Selection, Selector
from feedads.files.table import ID_COLUMNS
from feedads.files.wording import quoted, rows_named
from feedads.model.errors import InputError, RowError

MAX_HEADER_LINE = 100

_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d([eE][-+]?\d+)?\s*")

_TOTAL_LABEL = re.compile(
    r"\W*((grand |sub)?tota(l|ls|le|al|lt)( général| general)?|sum|summe|summa|somme|suma"
    r"|gesamt(summe|ergebnis)?|ergebnis|итого|合计|合計)\W*(:.*)?",
    re.IGNORECASE,
)

# The cells that were added up are often rounded.
_SUM_TOLERANCE = 0.01


class Row(NamedTuple):
    """One reading of a line as cells."""

    line: int
    cells: Sequence[str]
    delimiter: str = ""


def find_header(rows: Iterable[Row], selector: Selector) -> Row | None:
    """Return the first row that names every needed column, or else the likeliest header."""
    best, best_rank = None, (False, 0, 0)
    for row in rows:
        if best and best_rank[0] and row.line > best.line:
            break
        filled = sum(bool(cell.strip()) for cell in row.cells)
        rank = (*selector.fit(row.cells), filled)
        if filled and rank > best_rank:
            best, best_rank = row, rank
    return best


def skip_titles(above: Iterable[Row], selection: Selection, table: str) -> list[str]:
    """Return a note on the rows above the header. Refuses one that looks like data."""
    titles = [row for row in above if any(cell.strip() for cell in row.cells)]
    for row in titles:
        if _looks_like_data(row.cells, selection):
            raise InputError(
                f"{table}, row {row.line}: this looks like data, but is above the header. "
                "Move the header above all the data, or remove this row."
            )
    if not titles:
        return []
    first = " ".join(cell.strip() for cell in titles[0].cells if cell.strip())
    lines = rows_named([row.line for row in titles])
    return [f"{table}: skipped {lines} above the header, starting {quoted(first)}."]


def _looks_like_data(cells: Sequence[str], selection: Selection) -> bool:
    if len(cells) != len(selection.headers):
        return False
    numeric = [index for ours, index in selection.columns.items() if ours not in ID_COLUMNS]
    numeric += selection.inputs.values()
    # "Rows exported:,120" is as wide as a table of two columns.
    if cells[0].rstrip().endswith(":") or not all(cells[i].strip() for i in selection.indices):
        return False
    return any(_NUMBER.fullmatch(cells[index]) for index in numeric)


def check_no_total(ids: Sequence[pl.Series], numbers: Sequence[pl.Series]) -> None:
    """Refuse a first or last row with a label such as Total, and a gap or the others' sum.

    It would pass for a very good ad. The label alone is not enough, since an ad may be called that.
    """
    height = len(ids[0])
    for row in (height - 1, 0) if height > 1 else ():
        cells = [(column[row] or "").strip() for column in ids]
        label = next((cell for cell in cells if _TOTAL_LABEL.fullmatch(cell)), None)
        if label and (not all(cells) or any(_is_sum(column, row) for column in numbers)):
            raise RowError(
                [row],
                f"{quoted(label)} looks like a row of totals. Remove it, "
                "or move it between other rows if that is an id.",
            )


def _is_sum(numbers: pl.Series, row: int) -> bool:
    value = numbers[row]
    return bool(value) and math.isclose(value, numbers.sum() - value, rel_tol=_SUM_TOLERANCE)

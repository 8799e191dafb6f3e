"""Telling the header of a text file or a sheet from the titles above it."""

import re
from collections.abc import Iterable, Sequence

from feedads.files.columns.selection import Selection, Selector
from feedads.files.streams.head import Row
from feedads.files.table import ID_COLUMNS
from feedads.files.wording import quoted, rows_named
from feedads.model.errors import InputError

_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d([eE][-+]?\d+)?\s*")


def find_header(rows: Iterable[Row], selector: Selector) -> Row | None:
    """Return the first row that names every needed column, or else the likeliest header."""
    best, best_rank = None, (False, 0, 0)
    for row in rows:
        if best_rank[0]:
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

"""Telling the header of a text file or a sheet from the titles above it."""

from collections.abc import Iterable, Sequence

from feedads.files.columns.selection import Selection, Selector
from feedads.files.streams.head import Head, Row, usual_width
from feedads.files.streams.records import NUMBER
from feedads.files.table import ID_COLUMNS
from feedads.files.wording import quoted, rows_named
from feedads.model.errors import InputError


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


def has_row_names(head: Head, header: Row, name: str) -> bool:
    """Tell whether each row starts with its number, which R leaves out of the header."""
    rows, width = head.sample(header.line + header.height), len(header.cells) + 1
    if usual_width([row.cells for row in rows]) != width:
        return False
    rows = [row for row in rows if len(row.cells) == width]
    numbers = [row.cells[0] for row in rows]
    if not all(map(str.isdigit, numbers)) or len(set(numbers)) < len(rows):
        return False
    is_count = numbers == [str(number + 1) for number in range(len(rows))]
    ends_empty = not any(row.cells[-1] for row in rows)
    # R quotes these numbers and no others. Without quotes, a decimal comma gives the same look.
    if not all(head.lines[row.line - 1].startswith('"') for row in rows):
        return is_count and not ends_empty and head.delimiter != ","
    if ends_empty and not is_count:
        raise InputError(
            f"{name}, row {rows[0].line}: the rows have one more cell than the header. Add a name "
            "at its start if the first cell numbers the row, as in R, or else at its end."
        )
    return True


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
    return any(NUMBER.fullmatch(cells[index]) for index in numeric)

"""Reading CSV, TSV and their relatives."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from feedads.files.columns.data_rows import MAX_HEADER_LINE, Row, find_header, skip_titles
from feedads.files.columns.raw import Cells, RawTable
from feedads.files.columns.selection import Selection, Selector
from feedads.files.formats.content import as_utf8
from feedads.files.formats.records import Records, split_records
from feedads.files.table import line_place
from feedads.files.wording import cause, quoted
from feedads.model.errors import InputError

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 2**20

# Excel's way to declare the delimiter, on a first line of its own.
_DECLARATION = re.compile(r'"?sep=([\t -!#-~])"?[,;\t]*\s*', re.IGNORECASE)


def read_text(data: bytes, name: str, selector: Selector) -> RawTable:
    data, notes = as_utf8(data, selector.options.encoding, name)
    head = data[:_HEAD_BYTES].splitlines(keepends=True)[: 2 * MAX_HEADER_LINE]
    lines = [line.decode(errors="ignore") for line in head]
    declared = _DECLARATION.fullmatch(lines[0]) if lines else None
    first = 2 if declared else 1
    delimiters = _delimiters(selector, declared[1] if declared else None)
    header = find_header(_rows(lines, range(first, MAX_HEADER_LINE + 1), delimiters), selector)
    if header is None:
        raise InputError(f"{name}: there is no table here. Check the export that made it.")
    _check_is_table(header, selector, name)
    selection = selector.select(header.cells, name)
    notes += skip_titles(_rows(lines, range(first, header.line), header.delimiter), selection, name)

    start = sum(map(len, head[: header.line - 1]))
    records = split_records(data[start:], header.delimiter, header.line, name)
    _check_widths(records, header, name)
    is_data = ~records.blank
    is_data[0] = False
    frame = _split_cells(records, header, selection, name)
    frame = frame.filter(is_data) if records.blank.any() else frame.slice(1)
    if _is_padded(lines[header.line - 1], header.delimiter):
        frame = frame.select(pl.all().str.strip_chars(" "))
        notes.append(f"{name}: dropped the spaces around cells, since the header has them too.")
    cells = {index: Cells(frame[str(index)]) for index in selection.indices}
    place = partial(line_place, name, records.lines[is_data])
    return RawTable(name, "text", selection, [cells], place, notes, header.delimiter)


def _delimiters(selector: Selector, declared: str | None) -> str:
    chosen = selector.options.delimiter
    if chosen and selector.kind.companion:
        return chosen + (declared or _DELIMITERS)
    return chosen or declared or _DELIMITERS


def _rows(lines: Sequence[str], numbers: range, delimiters: str) -> Iterator[Row]:
    """Read each line afresh, so that a stray quote in a title cannot swallow the header."""
    for number in numbers[: len(lines) - numbers.start + 1]:
        for delimiter in delimiters:
            rest = lines[number - 1 :]
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=delimiter != " ")
            try:
                yield Row(number, next(reader), delimiter)
            except csv.Error:
                continue


def _check_is_table(header: Row, selector: Selector, name: str) -> None:
    """Explain a header that is not one, where a list of its columns would not help."""
    if selector.fit(header.cells)[0]:
        return
    start = header.cells[0].lstrip()
    if start.startswith(("{", "[", "<")) or "\0" in "".join(header.cells):
        raise InputError(
            f"{name}: this looks like JSON, HTML or binary data, not a table. "
            "Save it as CSV, xlsx or Parquet."
        )
    if len(header.cells) == 1 and not selector.fit(header.cells)[1]:
        raise InputError(
            f"{name}, row {header.line}: the header {quoted(start)} is a single cell. "
            "Name the character between its columns with --delimiter."
        )


def _check_widths(records: Records, header: Row, name: str) -> None:
    width = len(header.cells)
    ragged = np.flatnonzero((records.widths != width) & ~records.blank)
    if not len(ragged):
        return
    line, found = records.lines[ragged[0]], records.widths[ragged[0]]
    if found < width:
        fix = "Fill in the row or remove it, and check that the file is not cut short."
    else:
        fix = f"Put quotes around any id or number that holds {header.delimiter!r}."
    cells = "1 cell" if found == 1 else f"{found} cells"
    raise InputError(f"{name}, row {line}: this row has {cells}, but the header has {width}. {fix}")


def _split_cells(records: Records, header: Row, selection: Selection, name: str) -> pl.DataFrame:
    try:
        rows = pl.scan_csv(
            records.text,
            has_header=False,
            separator=header.delimiter,
            schema={str(index): pl.String for index in range(len(header.cells))},
            truncate_ragged_lines=True,
        )
        return rows.select(str(index) for index in selection.indices).collect()
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{name}: this is not CSV ({cause(error)}). Export it again.") from error


def _is_padded(header_line: str, delimiter: str) -> bool:
    """Tell whether the writer put a space after its delimiters, which is then no part of an id."""
    return delimiter != " " and f"{delimiter} " in re.sub(r'"[^"]*"', "_", header_line).rstrip()

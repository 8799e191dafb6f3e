"""Reading CSV, TSV and their relatives."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from feedads.files.columns.footers import Grid
from feedads.files.columns.header import find_header, has_row_names, skip_titles
from feedads.files.columns.raw import LINES, RawTable
from feedads.files.columns.selection import Selector, not_among
from feedads.files.columns.totals import MAY_HOLD_A_LABEL, RowSorter
from feedads.files.streams.encoding import ENCODING_FIX, UNREADABLE, read_texts
from feedads.files.streams.head import MAX_HEADER_LINE, Head
from feedads.files.streams.packing import Member
from feedads.files.streams.records import read_records
from feedads.files.table import SAMPLE_ROWS
from feedads.model.errors import InputError


def read_text(
    file: Member, name: str, selector: Selector, given: Mapping[str, str | None]
) -> RawTable:
    """`given` has the columns that the file's path gives."""
    chosen = selector.options.delimiter or ""
    head = Head(
        read_texts(file.stream, selector.options.encoding, name),
        lambda usual: chosen + usual if selector.kind.companion else chosen or usual,
        selector.fit,
    )
    header = find_header(head.rows(), selector)
    if header is None:
        raise InputError(f"{name}: there is no table here. Check the export that made it.")
    if re.search(f"[\0{UNREADABLE}]", "".join(header.cells)):
        raise InputError(
            f"{name}, row {header.line}: the header has unreadable bytes, so this is binary data "
            f"or text in another encoding. {ENCODING_FIX}"
        )
    if is_numbered := has_row_names(head, header, name):
        header = header._replace(cells=["", *header.cells])
    given = not_among(given, header.cells)
    try:
        selection = selector.select([*header.cells, *given], name)
    except InputError as error:
        if selector.fit(header.cells)[0]:
            raise
        raise _explained(error, head) from None
    above = [row for row in head.rows() if row.line < header.line] if header.line > 1 else []
    notes, width = skip_titles(above, selection, name), len(header.cells)
    if is_numbered:
        notes.append(f"{name}: skipped the first column, which the header leaves out, as R does.")
    is_padded = _is_padded(head.lines[header.line - 1], head.delimiter)
    if is_padded:
        notes.append(f"{name}: dropped the spaces around cells, since the header has them too.")
    stored = [index for index in selection.indices if index < width]
    body = header.line + header.height
    shape = head.shape(body, width, stored)
    sorter = RowSorter(selection, selector, name, width)
    unused: list[pl.Series] = []
    from_path = {str(i): pl.lit(each, pl.String) for i, each in enumerate(given.values(), width)}

    def slices() -> Iterator[pl.DataFrame]:
        is_first = True
        for records in read_records(head.texts_from(body), shape, body, name):
            is_last, ragged = records.is_last, records.widths != width
            is_data = np.ones(len(ragged), np.bool_)
            if is_first or is_last or ragged.any() or _may_hold_a_label(records.text):
                cells = records.cells()
                is_data = sorter.data_rows(
                    Grid(cells, records.lines, ragged, is_first, is_last, records.is_cut)
                )
                if is_first:
                    unused.extend(cells.filter(is_data).drop(map(str, stored)).head(SAMPLE_ROWS))
            else:
                cells = records.cells(stored)
            records.check(cells, is_data, name)
            cells = cells.select(pl.Series(LINES, records.lines), *map(str, stored))
            cells = (
                cells.with_columns(pl.col(pl.String).str.strip_chars(" ")) if is_padded else cells
            )
            yield cells.filter(is_data).with_columns(**from_path)
            is_first = is_first and not len(ragged)
        notes.extend(sorter.notes())

    return RawTable(name, "text", selection, slices(), None, notes, head.delimiter, unused=unused)


def _may_hold_a_label(text: bytes) -> bool:
    return bool(pl.Series([text]).cast(pl.String).str.contains(MAY_HOLD_A_LABEL).item())


def _explained(error: InputError, head: Head) -> InputError:
    """Where no row is a header, a list of some row's cells may not help."""
    advice = [str(error)]
    if any(len(row.cells) == 1 for row in head.sample(1)):
        advice.append("If another character splits the cells, name it with --delimiter.")
    if len(head.lines) > MAX_HEADER_LINE:
        advice.append(f"The header must be within the first {MAX_HEADER_LINE:,} rows.")
    return InputError(" ".join(advice))


def _is_padded(header_line: str, delimiter: str) -> bool:
    """Tell whether the writer put a space after its delimiters, which is then no part of an id."""
    return delimiter != " " and f"{delimiter} " in re.sub(r'"[^"]*"', "_", header_line).rstrip()

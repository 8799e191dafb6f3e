"""Reading a sheet of an xlsx workbook."""

import io
import re
import zipfile
import zlib
from functools import partial, reduce
from typing import TYPE_CHECKING, Literal

import numpy as np
import polars as pl

from feedads.files.columns.data_rows import MAX_HEADER_LINE, Row, find_header, skip_titles
from feedads.files.columns.raw import Cells, RawSlice, RawTable
from feedads.files.columns.selection import Selector, key
from feedads.files.formats import content
from feedads.files.table import line_place
from feedads.files.wording import cause, listed, quoted, rows_named
from feedads.model.errors import InputError

if TYPE_CHECKING:
    from fastexcel import ExcelReader

# A sheet is held as a full rectangle, so one stray cell far from the table can exhaust memory.
MAX_CELLS = 100_000_000

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read_workbook(data: bytes, name: str, selector: Selector) -> RawTable:
    import fastexcel

    try:
        _check_size(data, name)
        return _read_sheet(fastexcel.read_excel(data), name, selector)
    except InputError:
        raise
    except (fastexcel.FastExcelError, *_ZIP_ERRORS) as error:
        raise InputError(
            f"{name}: this is not a whole xlsx workbook ({cause(error)}). "
            "Save it again, or unpack it if it is a zip archive."
        ) from error


def _read_sheet(book: "ExcelReader", name: str, selector: Selector) -> RawTable:
    sheet, text = _choose_sheet(book, name, selector)
    if len(book.sheet_names) > 1:
        name = f"{name}, sheet {quoted(sheet)}"
    rows = _top_rows(text)
    header = find_header(rows, selector)
    if header is None:
        raise InputError(f"{name}: the sheet is empty. Check the export that made it.")
    selection = selector.select(header.cells, name)
    notes = [f"{name}: the other sheets are not used."] if len(book.sheet_names) > 1 else []
    notes += skip_titles(rows[: header.line - 1], selection, name)

    filled = text.select(pl.any_horizontal(pl.all().str.contains(r"\S")).fill_null(False))
    is_filled = filled.to_series().to_numpy()
    lines = np.arange(1, text.height + 1)
    is_data = is_filled & (lines > header.line)
    if len(gaps := lines[~is_filled & (lines > header.line)]):
        notes.append(f"{name}: skipped {rows_named(gaps.tolist())}: empty, or only errors.")
    cells = _cells(book, sheet, text, selection.indices, pl.Series(is_data))
    place = partial(line_place, name, lines[is_data])
    return RawTable(name, "sheet", selection, [cells], place, notes)


def _choose_sheet(book: "ExcelReader", name: str, selector: Selector) -> tuple[str, pl.DataFrame]:
    """Return the sheet that was asked for, or the only one that has the needed columns."""
    names, chosen = book.sheet_names, selector.options.sheet
    if chosen is not None:
        for sheet in sorted(names, key=lambda sheet: sheet != chosen):
            if key(sheet) == key(chosen):
                return sheet, _load(book, sheet, "string")
        if not selector.kind.companion:
            raise InputError(
                f"{name}: --sheet is {quoted(chosen)}, but the sheets are {_sheets(names)}."
            )
    texts = {sheet: _load(book, sheet, "string") for sheet in names}
    headers = {sheet: find_header(_top_rows(text), selector) for sheet, text in texts.items()}
    fits = {sheet: selector.fit(row.cells if row else []) for sheet, row in headers.items()}
    if len(complete := [sheet for sheet in names if fits[sheet][0]]) > 1:
        raise InputError(
            f"{name}: sheets {_sheets(complete)} each hold such a table. Choose one with --sheet."
        )
    if not names:
        raise InputError(f"{name}: the workbook has no sheets. Check the export that made it.")
    best = max(names, key=lambda sheet: (fits[sheet], texts[sheet].height))
    return best, texts[best]


def _sheets(names: list[str]) -> str:
    return listed([quoted(name) for name in names])


def _load(
    book: "ExcelReader", sheet: str, dtype: Literal["string", "float", "boolean"]
) -> pl.DataFrame:
    # skip_rows=0 keeps the empty rows at the top, so that row numbers are the spreadsheet's.
    return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype).to_polars()


def _top_rows(text: pl.DataFrame) -> list[Row]:
    rows = text.head(MAX_HEADER_LINE).fill_null("").rows()
    return [Row(line, cells) for line, cells in enumerate(rows, start=1)]


def _cells(
    book: "ExcelReader", sheet: str, text: pl.DataFrame, indices: list[int], is_data: pl.Series
) -> RawSlice:
    """Pair each column's text with its numbers, since fastexcel rounds a number read as text."""
    floats, booleans = _load(book, sheet, "float"), _load(book, sheet, "boolean")
    cells = {}
    for index in indices:
        values = text.to_series(index)
        # Text such as "1.234" also reads as a float, but no text reads as a boolean.
        is_number = booleans.to_series(index).is_not_null() & ~values.is_in(["true", "false"])
        numbers = pl.select(pl.when(is_number).then(floats.to_series(index))).to_series()
        cells[index] = Cells(values.filter(is_data), numbers.filter(is_data))
    return cells


def _check_size(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > content.MAX_BYTES:
            raise content.too_large(name)
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                _check_extent(archive.read(member), name)


def _check_extent(sheet: bytes, name: str) -> None:
    # The declared extent counts cells that are only formatted, so a large one proves nothing.
    declared = _EXTENT.search(sheet[:4096])
    if declared and _column_number(declared[1]) * int(declared[2]) <= MAX_CELLS:
        return
    columns, height = set(), 0
    for cell in _FILLED_CELL.finditer(sheet):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    last = max(columns, key=_column_number, default=b"A")
    if _column_number(last) * height > MAX_CELLS:
        raise InputError(
            f"{name}: a sheet reaches to cell {last.decode()}{height}, past the limit of "
            f"{MAX_CELLS:,} cells. Delete any stray cells far from the table, or save it as CSV."
        )


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)

"""Reading a sheet of an xlsx workbook."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np
import polars as pl

from feedads.files.columns.footers import Grid
from feedads.files.columns.header import find_header, skip_titles
from feedads.files.columns.names import key
from feedads.files.columns.numbers import TRUE_NUMBERS
from feedads.files.columns.raw import LINES, RawTable
from feedads.files.columns.selection import Selection, Selector
from feedads.files.columns.totals import RowSorter
from feedads.files.formats.sheet_xml import SheetFacts, column_index, sheet_facts
from feedads.files.streams import packing
from feedads.files.streams.head import MAX_HEADER_LINE, Row
from feedads.files.table import ID_COLUMNS, SAMPLE_ROWS, line_error
from feedads.files.wording import cause, listed, quoted
from feedads.model.arrays import Ints
from feedads.model.errors import InputError
from feedads.model.limits import check_fits

if TYPE_CHECKING:
    from fastexcel import ExcelReader

# A sheet is held as a full rectangle, so one stray cell far from the table could exhaust memory.
_FEW_CELLS, _CELLS_PER_FILLED = 2_000_000, 20
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


class _Sheet(NamedTuple):
    name: str
    facts: SheetFacts
    text: pl.DataFrame
    offset: int  # of its first column that is not empty


def read_workbook(
    file: packing.Member, name: str, selector: Selector, given: Mapping[str, str | None]
) -> RawTable:
    import fastexcel

    if given:
        raise InputError(f"{name}: a workbook takes no columns from its folders. Save it as CSV.")
    data = packing.read_whole(file.stream, name)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    f"{name}: this is an .ods, .xlsb or other document. Save it as xlsx."
                )
            if sum(member.file_size for member in archive.infolist()) > packing.MAX_WHOLE_BYTES:
                raise packing.too_large(name)
            facts = sheet_facts(archive)
        book = fastexcel.read_excel(data)
        return _read_sheet(book, _choose_sheet(book, facts, name, selector), name, selector)
    except InputError:
        raise
    except (fastexcel.FastExcelError, LookupError, ParseError, *_ZIP_ERRORS) as error:
        raise InputError(
            f"{name}: this workbook is damaged ({cause(error)}). Save it again."
        ) from error


def _read_sheet(book: "ExcelReader", sheet: _Sheet, name: str, selector: Selector) -> RawTable:
    name = f"{name}, sheet {quoted(sheet.name)}" if len(book.sheet_names) > 1 else name
    header = find_header(rows := _top_rows(sheet.text), selector)
    if header is None:
        raise InputError(f"{name}: the sheet is empty. Check the export that made it.")
    selection = selector.select(header.cells, name)
    notes = [f"{name}: the other sheets are not used."] if len(book.sheet_names) > 1 else []
    notes += skip_titles(rows[: header.line - 1], selection, name)

    text, source = _with_merges(sheet, selection, header.line, name, notes)
    filled = text.select(pl.any_horizontal(pl.all().str.contains(r"\S")).fill_null(False))
    lines = np.flatnonzero(filled.to_series().to_numpy()) + 1
    lines, sorter = lines[lines > header.line], RowSorter(selection, selector, name, text.width)
    is_data = sorter.data_rows(Grid(text[lines - 1], lines, np.zeros(len(lines), np.bool_)))
    lines, skipped = lines[is_data], np.append(np.arange(header.line + 1), lines[~is_data])

    # fastexcel rounds a number that is read as text, so the sheet is also read as numbers.
    floats, booleans = (_load(book, sheet.name, dtype)[0] for dtype in ("float", "boolean"))
    cells = {LINES: pl.Series(lines)}
    for index in selection.indices:
        _check_calculated(sheet, index, skipped, name, header.cells[index])
        values = text.to_series(index)[lines - 1]
        at = source.get(index, np.arange(text.height))[lines - 1]
        # Text such as "1.234" also reads as a float, but no text reads as a boolean.
        is_number = booleans.to_series(index)[at].is_not_null() & ~values.is_in(["true", "false"])
        numbers = pl.select(pl.when(is_number).then(floats.to_series(index)[at])).to_series()
        has_fraction = (numbers != numbers.floor()).fill_null(False)
        cells[str(index)] = numbers.cast(pl.String).zip_with(has_fraction, values)
        cells[f"{index}{TRUE_NUMBERS}"] = numbers
    top = text[lines[:SAMPLE_ROWS] - 1]
    unused = [top.to_series(index).alias(str(index)) for index in selection.sampled(selector.kind)]
    notes += sorter.notes()
    return RawTable(name, "sheet", selection, [pl.DataFrame(cells)], notes=notes, unused=unused)


def _with_merges(
    sheet: _Sheet, selection: Selection, header: int, name: str, notes: list[str]
) -> tuple[pl.DataFrame, dict[int, np.ndarray]]:
    """Give each row the id that is merged across it. Also returns, by column, each row's source."""
    text, source = sheet.text, dict[int, np.ndarray]()
    shared = [index for ours, index in selection.columns.items() if ours in ID_COLUMNS]
    for column, first, last in sheet.facts.merges:
        index = column - sheet.offset
        if header < first < last and first <= text.height and index in selection.indices:
            if index not in (*shared, *selection.labels.values()):
                raise InputError(
                    f"{name}, rows {first} to {last}: their cells under "
                    f"{quoted(selection.headers[index])} are merged. Give each row its own number."
                )
            source.setdefault(index, np.arange(text.height))[first:last] = first - 1
    for index, rows in source.items():
        text = text.with_columns(text.to_series(index)[rows])
        notes.append(
            f"{name}: merged cells under {quoted(selection.headers[index])} count for each row."
        )
    return text, source


def _check_calculated(sheet: _Sheet, index: int, skipped: Ints, name: str, header: str) -> None:
    """A row of nothing but such formulas looks blank, so all rows count but the skipped ones."""
    column = index + sheet.offset
    blank = np.setdiff1d(sheet.facts.blank_formulas.get(column, []), skipped).astype(int)
    if len(blank) and column not in sheet.facts.computed:
        fault = "is a formula that was never calculated. Open it as a spreadsheet, and save it."
        raise line_error(name, blank, f"{quoted(header)} {fault}", True)


def _choose_sheet(
    book: "ExcelReader", facts: dict[str, SheetFacts], name: str, selector: Selector
) -> _Sheet:
    """Return the sheet that was asked for, or the only one that has the needed columns."""
    names, chosen = book.sheet_names, selector.options.sheet or ""
    asked = [chosen] if chosen in names else [n for n in names if key(n) == key(chosen)]
    if chosen and not asked and not selector.kind.companion:
        raise InputError(
            f"{name}: --sheet is {quoted(chosen)}, but the sheets are {listed(map(quoted, names))}."
        )
    sheets = [
        _sheet(book, each, facts.get(each, SheetFacts()), name) for each in asked[:1] or names
    ]
    fits = {
        sheet.name: max((selector.fit(row.cells) for row in _top_rows(sheet.text)), default=(0, 0))
        for sheet in sheets
    }
    if len(complete := [sheet for sheet, fit in fits.items() if fit[0]]) > 1:
        raise InputError(
            f"{name}: sheets {listed(map(quoted, complete))} each hold such a table. "
            "Choose one with --sheet."
        )
    return max(sheets, key=lambda sheet: (fits[sheet.name], sheet.text.height))


def _sheet(book: "ExcelReader", sheet: str, facts: SheetFacts, name: str) -> _Sheet:
    area = (column_index(facts.last_column) + 1) * facts.height
    if area > max(_FEW_CELLS, _CELLS_PER_FILLED * facts.filled):
        corner = f"{facts.last_column.decode()}{facts.height}"
        raise InputError(
            f"{name}: sheet {quoted(sheet)} reaches to cell {corner}, but only "
            f"{facts.filled:,} of its cells are filled. Delete the stray cells far from the table, "
            "choose another sheet with --sheet, or save it as CSV."
        )
    check_fits(area, "rows", "Save the sheet as CSV.")
    text, offset = _load(book, sheet, "string")
    for column, errors in facts.errors.items():
        if 0 <= column - offset < text.width and max(errors) <= text.height:
            values, rows = text.to_series(column - offset).clone(), [row - 1 for row in errors]
            text = text.with_columns(values.scatter(rows, list(errors.values())))
    return _Sheet(sheet, facts, text, offset)


def _load(
    book: "ExcelReader", sheet: str, dtype: Literal["string", "float", "boolean"]
) -> tuple[pl.DataFrame, int]:
    # skip_rows=0 keeps the empty rows at the top, so that row numbers are the spreadsheet's.
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype)
    frame, columns = loaded.to_polars(), loaded.selected_columns
    frame.columns = list(map(str, range(frame.width)))
    return frame, columns[0].absolute_index if columns else 0


def _top_rows(text: pl.DataFrame) -> list[Row]:
    rows = text.head(MAX_HEADER_LINE).fill_null("").rows()
    return [Row(line, cells) for line, cells in enumerate(rows, start=1)]

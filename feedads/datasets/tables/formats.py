"""A file's table as blocks of text, whether it is delimited text, Parquet or a workbook."""

import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from feedads.datasets.tables.layout import HEAD_ROWS, LINE, Layout, NotTheTableError, Recognise
from feedads.files.columns.raw import LINES
from feedads.files.columns.selection import Selection, Selector
from feedads.files.formats.pieces import reading_parquet, scan_any
from feedads.files.formats.workbook import read_workbook
from feedads.files.streams.encoding import read_texts
from feedads.files.streams.head import Head
from feedads.files.streams.packing import Member
from feedads.files.streams.records import read_records
from feedads.files.table import Kind
from feedads.model.parquet import ROW_GROUP_SIZE
from feedads.runtime.atomic import scratch_folder
from feedads.runtime.progress import progress

Blocks = Iterator[pl.DataFrame]

_PARQUET, _WORKBOOK = b"PAR1", b"PK\x03\x04"
_PANDAS_INDEX = r"__index_level_\d+__"
_log = logging.getLogger("feedads")


@contextmanager
def opened_table(path: Path, member: Member, place: str, recognise: Recognise) -> Iterator[Blocks]:
    """Give the blocks of a member of `path`, or raise NotTheTableError before reading any.

    A block has the layout's columns as text, and each row's LINE.
    """
    with ExitStack() as stack:
        if member.head.startswith(_PARQUET):
            if stack.enter_context(path.open("rb")).read(4) != _PARQUET:
                # Parquet is read from its end, so it cannot be streamed out of its packing.
                path = stack.enter_context(scratch_folder(None, "feedads-")) / "table.parquet"
                with path.open("wb") as copy:
                    shutil.copyfileobj(member.stream, copy)
            yield _parquet(path, place, recognise)
        elif member.head.startswith(_WORKBOOK):
            yield _workbook(member, place, recognise)
        else:
            yield _text(member, place, recognise)


def _text(member: Member, place: str, recognise: Recognise) -> Blocks:
    head = Head(read_texts(member.stream, None, place))
    rows = [[field.strip() for field in row.cells] for row in islice(head.rows(), HEAD_ROWS)]
    try:
        return _text_blocks(head, recognise(rows), place)
    except NotTheTableError:
        if "\0" in "".join(head.lines[:HEAD_ROWS])[:1000]:
            raise NotTheTableError(
                "this is not a text table, Parquet or xlsx. Save it as one, text as UTF-8."
            ) from None
        raise


def _text_blocks(head: Head, layout: Layout, place: str) -> Blocks:
    above = list(islice(head.rows(), layout.start))
    if sum(any(map(str.strip, row.cells)) for row in above) > 1:
        _log.warning("%s: skipped the text above the header in row %d.", place, above[-1].line)
    line = above[-1].line + above[-1].height if above else next(head.rows()).line
    shape = head.shape(line, layout.width, list(layout.columns.values()))
    for records in read_records(head.texts_from(line), shape, line, place):
        cells = records.cells(shape.used)
        records.check(cells, np.ones(cells.height, np.bool_), place)
        yield pl.DataFrame({LINE: records.lines, **dict(zip(layout.columns, cells, strict=True))})


def _parquet(path: Path, place: str, recognise: Recognise) -> Blocks:
    with reading_parquet(place):
        table = scan_any(path).select(~pl.selectors.matches(_PANDAS_INDEX))
        table = table.with_columns(pl.col(pl.Boolean).cast(pl.Int8))
        top, height = table.head(HEAD_ROWS).collect(), table.select(pl.len()).collect().item()
    rows = [["" if value is None else str(value) for value in row] for row in top.rows()]
    layout = recognise([top.columns, *rows])
    used = [pl.nth(at).cast(pl.String).alias(name) for name, at in layout.columns.items()]

    def blocks() -> Blocks:
        with progress(f"Reading the rows of {place}", height) as done:
            # The names were the layout's first row.
            for first in range(max(layout.start - 1, 0), height, ROW_GROUP_SIZE):
                with reading_parquet(place):
                    block = table.slice(first, ROW_GROUP_SIZE).select(used).collect()
                yield block.with_row_index(LINE, first + 1)
                done(block.height)

    return blocks()


def _workbook(member: Member, place: str, recognise: Recognise) -> Blocks:
    sheet = read_workbook(member, place, _HeaderFinder(recognise), {})
    columns = {LINE: LINES, **sheet.selection.labels}

    def blocks() -> Blocks:
        for note in sheet.notes:
            _log.warning("%s", note)
        for cells in sheet.slices:
            yield pl.DataFrame({name: cells[str(index)] for name, index in columns.items()})

    return blocks()


class _HeaderFinder(Selector):
    """Lets the reader of workbooks find a dataset's sheet and header."""

    def __init__(self, recognise: Recognise) -> None:
        super().__init__(Kind(()), None)
        self._recognise = recognise

    def fit(self, cells: Sequence[str]) -> tuple[bool, int]:
        try:
            return True, len(self.select(cells, "").labels)
        except NotTheTableError:
            return False, 0

    def select(self, headers: Sequence[str], table: str, is_ours: bool = False) -> Selection:
        layout = self._recognise([list(headers)])
        if not layout.start:
            raise NotTheTableError("the sheet has no header. Add one, or save it as CSV.")
        return Selection(headers, {}, {}, dict(layout.columns))

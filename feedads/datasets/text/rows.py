"""Splitting a text table into fields, a block at a time."""

import csv
import io
from collections.abc import Iterator
from itertools import chain, islice
from typing import TextIO

import numpy as np
import polars as pl

from feedads.datasets.text.layout import Layout
from feedads.model.errors import RowError

BLOCK_CHARACTERS = 8 << 20
_LONGEST_LINE = 8 << 20

# The column that holds each row's line in the file, from 1.
LINE = "line"


def read_rows(text: TextIO, separator: str, layout: Layout) -> Iterator[pl.DataFrame]:
    """Yield LINE and the layout's columns as text, which is null for an empty field.

    Blank rows are skipped. A row of the wrong width raises RowError with its line.
    """
    header = csv.reader(text, delimiter=separator, skipinitialspace=True)
    list(islice(header, layout.start))
    lines_read = header.line_num
    while block := text.read(BLOCK_CHARACTERS) + text.readline(_LONGEST_LINE):
        block = block if block.endswith("\n") else block + "\n"
        data = block.encode()
        if _is_regular(data, separator, layout.width):
            frame = _split_regular(data, separator, layout)
            lines = frame.height
        else:
            frame, lines = _split_any(block, text, separator, layout, lines_read)
        yield frame.with_columns(pl.col(LINE).cast(pl.Int64) + lines_read)
        lines_read += lines


def _is_regular(data: bytes, separator: str, width: int) -> bool:
    """Tell whether each line is a full row with no quoting. polars would pad or cut the others."""
    if b'"' in data:
        return False
    characters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    starts = np.concatenate([[0], ends[:-1] + 1])
    separators = np.add.reduceat(characters == ord(separator), starts, dtype=np.int32)
    return bool((separators == width - 1).all() and (ends - starts >= width).all())


def _split_regular(data: bytes, separator: str, layout: Layout) -> pl.DataFrame:
    table = pl.scan_csv(
        data, has_header=False, separator=separator, quote_char=None, infer_schema=False
    )
    columns = [pl.nth(place).alias(name) for name, place in layout.columns.items()]
    return table.select(columns).collect().with_row_index(LINE, offset=1)


def _split_any(
    block: str, rest: TextIO, separator: str, layout: Layout, lines_before: int
) -> tuple[pl.DataFrame, int]:
    """Return the block's rows and the lines that they took: a quoted field may run on in `rest`."""
    lines = chain(io.StringIO(block), rest)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    rows, last_line = [], block.count("\n")
    while reader.line_num < last_line:
        line = reader.line_num + 1
        try:
            fields = next(reader)
        except csv.Error as error:
            fault = f"the row cannot be split ({error}). Check its quotation marks."
            raise RowError([lines_before + line], fault) from error
        if not any(map(str.strip, fields)):
            continue
        if len(fields) < layout.width or any(map(str.strip, fields[layout.width :])):
            raise RowError([lines_before + line], _width_fault(len(fields), layout.width))
        rows.append([line, *(fields[place] or None for place in layout.columns.values())])
    schema = {LINE: pl.Int64, **dict.fromkeys(layout.columns, pl.String)}
    return pl.DataFrame(rows, schema, orient="row"), reader.line_num


def _width_fault(found: int, width: int) -> str:
    return (
        f"the table has {width} fields, but this row has {found}. "
        "Repair or remove the row or, if the file was cut short, fetch it again."
    )

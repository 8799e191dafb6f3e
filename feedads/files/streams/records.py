"""Where the rows of delimited text lie, how many cells each has, and those cells.

polars splits the cells, but pads short rows in silence and knows no line numbers. So a pattern
first proves that a block has one whole row on each line. In any other, `csv` reads the odd rows.
"""

import csv
import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files.streams.encoding import ENCODING_FIX, UNREADABLE, Text
from feedads.files.table import line_error
from feedads.model.arrays import Flags, Ints
from feedads.model.errors import InputError

NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d([eE][-+]?\d+)?\s*")

_END = r"(?:\r\n|\r|\n)"
_MOST_SURPLUS = 8  # cells past the header's, in which a label may lie
_LONGEST_ROW = 1 << 20  # bytes in which an open quote may yet close
_WIDEST_PATTERN = 1_000  # cells. polars limits the size of a pattern.


class Shape(NamedTuple):
    """Rows may also have the `usual` width, if they differ only in their trailing delimiters."""

    delimiter: str
    width: int
    usual: int
    used: Collection[int]


class Records(NamedTuple):
    """`text` is strict CSV with no blank rows. The arrays have an entry for each of its rows."""

    text: bytes
    lines: Ints
    widths: Ints
    shape: Shape
    is_last: bool
    is_cut: bool  # the file ends within a line

    def cells(self, columns: Iterable[int] | None = None) -> pl.DataFrame:
        """Return those columns, or all, as text under their indices. An empty cell is null."""
        delimiter, width = self.shape.delimiter, self.shape.width
        most = min(self.widths.max(initial=width), width + _MOST_SURPLUS)
        rows = pl.scan_csv(
            delimiter.join(f'"{index}"' for index in range(most)).encode() + b"\n" + self.text,
            separator=delimiter,
            infer_schema=False,
            truncate_ragged_lines=True,
        )
        return rows.select(map(str, range(most) if columns is None else columns)).collect()

    def check(self, cells: pl.DataFrame, is_data: Flags, name: str) -> None:
        """Refuse a row of data with another width, or with bad bytes in a column that is used."""
        width = self.shape.width
        if (ragged := (self.widths != width) & is_data).any():
            found = self.widths[ragged.argmax()]
            fix = "Fill in the row or remove it, and check that the file is not cut short."
            if found > width:
                fix = f"Quote any cell that holds {self.shape.delimiter!r}, or name every column."
            fault = f"this row has {found} cell{'s' if found > 1 else ''}"
            fault += f", but the table has {width}. {fix}"
            raise line_error(name, self.lines[ragged], fault, self.is_last)
        if self.shape.used and UNREADABLE.encode() in self.text:
            marked = pl.col(list(map(str, self.shape.used))).str.contains(UNREADABLE, literal=True)
            bad = cells.select(pl.any_horizontal(marked).fill_null(False)).to_series().to_numpy()
            if (bad := bad & is_data).any():
                fault = f"a cell has unreadable bytes. {ENCODING_FIX}"
                raise line_error(name, self.lines[bad], fault, self.is_last)


def read_records(texts: Iterable[Text], shape: Shape, line: int, name: str) -> Iterator[Records]:
    """Yield the rows of each block, from the one that starts at `line`."""
    waiting, plain = b"", _row_pattern(shape, is_plain=True)
    for data, is_last in texts:
        text = waiting + data
        is_cut = bool(text) and not text.endswith((b"\n", b"\r"))
        text += b"\n" if is_cut else b""
        block = pl.Series([text]).cast(pl.String)
        if block.str.contains(rf"^(?:{plain}\r?\n)*$").item():
            lines = line + np.arange(text.count(b"\n"))
            widths, line, waiting = np.full(len(lines), shape.width), line + len(lines), b""
        else:
            pieces, line, waiting = _mended(_pieces(block, shape, line), shape, is_last, name)
            text = pieces["text"].str.join("\n").item().encode() + b"\n" if len(pieces) else b""
            counts = pieces["rows"].to_numpy()
            offsets = pieces["line"].to_numpy() - (np.cumsum(counts) - counts)
            lines = np.repeat(offsets, counts) + np.arange(counts.sum())
            widths = np.repeat(pieces["width"].to_numpy(), counts)
        yield Records(text, lines, widths, shape, is_last, is_cut)


def _row_pattern(shape: Shape, is_plain: bool) -> str:
    """Match a row of the table's width. A plain one takes one line, and starts with a value."""
    if max(shape.width, shape.usual) > _WIDEST_PATTERN:
        return r"[^\s\S]"
    mark, breaks = pl.escape_regex(shape.delimiter), r"\r\n" if is_plain else ""
    quoted, bare = rf'(?:[^"{breaks}]|"")*"', rf'[^"{mark}\r\n]*'
    start = rf'[^"{mark}\s]' if is_plain else ""
    cell, spare = f'(?:{mark}(?:"{quoted}|{bare}))', shape.usual - shape.width
    least = min(shape.width, shape.usual)
    ending = f"(?:{mark}){{{spare}}}" if spare > 0 else f"{cell}{{{-spare}}}"
    return f'(?:"{start}{quoted}|{start}{bare}){cell}{{{least - 1}}}(?:{ending})?'


def _pieces(block: pl.Series, shape: Shape, line: int) -> pl.DataFrame:
    """Cut a block into runs of plain rows and single other rows, and mark those that need `csv`."""
    mark, plain = pl.escape_regex(shape.delimiter), _row_pattern(shape, is_plain=True) + r"\r?\n"
    cell = rf'(?: *"(?:[^"]|"")*"|[^"{mark}\r\n][^{mark}\r\n]*)?'
    cuts = block.str.extract_all(rf"(?:{plain})+|(?:{cell}(?:{mark}{cell})*|[^\r\n]*){_END}")
    whole, written = f"^{_row_pattern(shape, is_plain=False)}$", pl.col("written")
    text, height = written.str.strip_chars_end("\r\n"), written.str.count_matches(_END)
    pieces = pl.LazyFrame({"written": cuts.explode()}).with_columns(
        text=text, height=height.cast(pl.Int64), is_run=written.str.contains(f"^{plain}")
    )
    text, height, is_run = pl.col("text"), pl.col("height"), pl.col("is_run")
    single = pl.when(~is_run).then(text)
    if block.str.contains('\\"', literal=True).item():  # as Spark writes a quote within quotes
        doubled = single.str.replace_all('\\"', '""', literal=True)
        is_escaped = ~single.str.contains(whole) & doubled.str.contains(whole)
        pieces = pieces.with_columns(text=pl.when(is_escaped).then(doubled).otherwise(text))
    marks = single.str.count_matches(shape.delimiter, literal=True)
    may_hold_rows = (height > 1) & (marks >= 2 * (shape.width - 1))
    return pieces.with_columns(
        line=line + height.cum_sum() - height,
        rows=pl.when(is_run).then(height).otherwise(1),
        is_odd=(may_hold_rows | ~single.str.contains(whole)) & text.str.contains(rf"[^{mark}\s]"),
    ).collect()


def _mended(
    pieces: pl.DataFrame, shape: Shape, is_last: bool, name: str
) -> tuple[pl.DataFrame, int, bytes]:
    """Return the pieces as strict CSV, then the line and the text that wait for the next block."""
    odd, texts, lines = pieces["is_odd"].arg_true(), pieces["text"], pieces["line"]
    widths, strict, end = np.full(len(texts), shape.width), [], len(texts)
    for at, text in zip(odd, texts.gather(odd), strict=True):
        if (cells := _cells(text, shape)) is None:
            if not is_last and pieces["written"][at:].str.len_bytes().sum() < _LONGEST_ROW:
                end = at
                break
            raise InputError(
                f"{name}, row {lines[at]}: a quote opens a cell, and does not close at its end. "
                'Remove it, or put the cell in quotes and write each quote within it as "".'
            )
        strict.append(shape.delimiter.join(c and '"' + c.replace('"', '""') + '"' for c in cells))
        if len(cells) != shape.usual or any(cells[shape.width :]):
            widths[at] = len(cells)
    texts = texts.scatter(odd[: len(strict)], pl.Series(strict, dtype=pl.String))
    done = pieces.with_columns(text=texts, width=widths)[:end]
    filled = done.filter(pl.col("text").str.contains(rf'[^"{pl.escape_regex(shape.delimiter)}\s]'))
    return filled, lines[0] + done["height"].sum(), "".join(pieces["written"][end:]).encode()


def _cells(text: str, shape: Shape) -> list[str] | None:
    """Return a row's cells, or None if it has a stray quote."""
    delimiter = shape.delimiter
    # Two stray quotes make valid CSV of the rows between them, with their width and their numbers.
    rows = [line.split(delimiter) for line in text.splitlines() if line.strip()]
    is_table = len(rows) > 1 and all(len(row) == shape.usual for row in rows)
    if is_table and any(all(map(NUMBER.fullmatch, column)) for column in zip(*rows, strict=True)):
        return None
    is_padded = delimiter != " " and f'{delimiter} "' in delimiter + text
    try:
        return next(
            csv.reader([text], delimiter=delimiter, skipinitialspace=is_padded, strict=True)
        )
    except csv.Error:
        return None

"""Where the rows of delimited text lie, how many cells each has, and those cells.

polars splits the cells. It pads short rows in silence and knows nothing of line numbers, so this
module measures the rows first.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files.streams.encoding import UNREADABLE, Text
from feedads.files.streams.quoting import (
    CR,
    LF,
    QUOTE,
    OpenQuote,
    as_separate_rows,
    positions,
    strictly_quoted,
)
from feedads.files.wording import cause, rows_named, safe_text
from feedads.model.arrays import Flags, Ints
from feedads.model.errors import InputError, others_like_it

_MOST_SURPLUS = 8  # cells past the header's, in which a label or trailing delimiters may lie


class Shape(NamedTuple):
    delimiter: str
    width: int
    used: Collection[int]
    named: int = 0  # the width without the header's own trailing delimiters, if it has any


class Records(NamedTuple):
    """`text` is strict CSV with no blank rows. The arrays have an entry for each of its rows."""

    text: bytes
    lines: Ints
    widths: Ints
    source: Text
    shape: Shape
    is_cut: bool  # the file ends within a line

    def cells(self, columns: Iterable[int] | None, name: str) -> pl.DataFrame:
        """Return those columns, or all, as text under their indices. An empty cell is null."""
        width = self.shape.width
        most = int(np.clip(self.widths.max(initial=0), width, width + _MOST_SURPLUS))
        header = self.shape.delimiter.join(f'"{index}"' for index in range(most))
        try:
            rows = pl.scan_csv(
                f"{header}\n".encode() + self.text,
                separator=self.shape.delimiter,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
            return rows.select(map(str, range(most) if columns is None else columns)).collect()
        except pl.exceptions.PolarsError as error:
            raise InputError(
                f"{name}: this is not CSV ({cause(error)}). Export it again."
            ) from error

    def check(self, cells: pl.DataFrame, is_data: Flags, name: str) -> None:
        """Refuse a row of data with another width, or with bad bytes in a column that is used."""
        width, ragged = self.shape.width, (self.widths != self.shape.width) & is_data
        if ragged.any():
            line, found = self.lines[ragged.argmax()], self.widths[ragged.argmax()]
            fix = f"Put quotes around any cell that holds {self.shape.delimiter!r}."
            if found < width:
                fix = "Fill in the row or remove it."
                if self.source.is_last and line == self.lines[-1]:
                    fix += " It is the last, so check that the file is not cut short."
            raise InputError(
                f"{name}, row {line}: this row has {found} cell{'s' if found > 1 else ''}, but "
                f"the table has {width}. {fix}{self._others(ragged)}"
            )
        if self.source.is_lossy and self.shape.used:
            marked = pl.col(list(map(str, self.shape.used))).str.contains(UNREADABLE, literal=True)
            bad = (
                cells.select(pl.any_horizontal(marked).fill_null(False)).to_numpy()[:, 0] & is_data
            )
            if bad.any():
                raise InputError(
                    f"{name}, row {self.lines[bad.argmax()]}: this is not "
                    f"{safe_text(self.source.encoding)} text. Name its encoding with --encoding, "
                    f"or save it as UTF-8.{self._others(bad)}"
                )

    def _others(self, bad: Flags) -> str:
        return others_like_it(int(bad.sum()), self.source.is_last)


def read_records(
    texts: Iterable[Text], shape: Shape, line: int, name: str, notes: dict[str, str]
) -> Iterator[Records]:
    """Yield the rows of each block, from the one that starts at `line`. Adds `notes`, by kind."""
    waiting = b""
    for source in texts:
        text = waiting + source.data
        is_cut = bool(text) and text[-1] not in (LF, CR)
        text += b"\n" if is_cut else b""
        if source.is_guess:
            notes["encoding"] = (
                f"{name}: read as {source.encoding}, since it is not UTF-8. "
                "If ids look wrong, name the encoding (--encoding), or save the file as UTF-8."
            )
        try:
            strict = strictly_quoted(text, shape.delimiter, shape.used, source.is_last)
        except OpenQuote as error:
            raise InputError(
                f"{name}, row {line + _count_lines(text[: error.offset])}: a quote opens a cell "
                "and does not close it. Close it, or check that the file is not cut short."
            ) from None
        if strict.had_backslashes:
            notes["backslash"] = f'{name}: read \\" within quotes as a quote.'
        if not strict.text.strip(b" \t\r\n"):
            measured = b"", np.empty(0, np.int64), np.empty(0, np.int64)
        else:
            measured = _measured(strict.text, shape, line, name, notes)
        yield Records(*measured, source, shape, is_cut)
        line, waiting = line + _count_lines(text[: strict.used]), text[strict.used :]


def _count_lines(text: bytes) -> int:
    return text.count(LF) + (text.count(CR) - text.count(b"\r\n") if CR in text else 0)


def _measured(
    text: bytes, shape: Shape, line: int, name: str, notes: dict[str, str]
) -> tuple[bytes, Ints, Ints]:
    data, quotes = np.frombuffer(text, np.uint8), positions(text, QUOTE)
    breaks, returns = positions(text, LF), positions(text, CR)
    if len(lone := returns[data[np.minimum(returns + 1, len(data) - 1)] != LF]):
        breaks, data = np.union1d(breaks, lone), data.copy()
        data[lone[_outside(lone, quotes)]] = LF
        text = data.tobytes()
    last_lines = np.flatnonzero(_outside(breaks, quotes))
    ends, lines = breaks[last_lines], line + np.append(0, last_lines[:-1] + 1)
    starts, marks = np.append(0, ends[:-1] + 1), positions(text, ord(shape.delimiter))
    if len(ends) < len(breaks):
        held = np.diff(np.searchsorted(marks, ends), prepend=0)
        doubtful = (line + last_lines > lines) & (held >= 2 * (shape.width - 1))
        if mended := _unswallowed(text, starts[doubtful], ends[doubtful] + 1, shape):
            first = int(doubtful.nonzero()[0][mended[1]])
            span = rows_named([lines[first], line + last_lines[first]]).replace("and", "to")
            notes.setdefault(
                "swallowed", f"{name}: read {span} as rows, though a stray quote joins them."
            )
            return _measured(mended[0], shape, line, name, notes)
    marks = marks[_outside(marks, quotes)] if len(quotes) else marks
    marks_so_far = np.searchsorted(marks, ends)
    widths, filled = np.diff(marks_so_far, prepend=0) + 1, ~_blank(data, starts, shape.delimiter)

    # Where most rows end with more or fewer delimiters than the header, that is the writer's way.
    usual = int(
        np.bincount(
            np.minimum(widths[filled], shape.width + _MOST_SURPLUS + 1), minlength=1
        ).argmax()
    )
    alike = np.flatnonzero((widths == usual) & filled) if usual != shape.width else starts[:0]
    if usual > shape.width:
        surplus, row_ends = usual - shape.width, ends[alike] - (data[ends[alike] - 1] == CR)
        widths[alike[row_ends - marks[marks_so_far[alike] - surplus] == surplus]] = shape.width
    elif usual >= (shape.named or shape.width):
        widths[alike] = shape.width
    if not filled.all():
        text = data[np.repeat(filled, ends + 1 - starts)].tobytes()
    return text, lines[filled], widths[filled]


def _unswallowed(text: bytes, starts: Ints, ends: Ints, shape: Shape) -> tuple[bytes, int] | None:
    """Split those of the records that are really several rows. Also returns the first's index."""
    pieces, done, first = [], 0, None
    for index, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        if rows := as_separate_rows(text[start:end], shape.delimiter, shape.width):
            pieces += [text[done:start], rows]
            done, first = end, index if first is None else first
    return None if first is None else (b"".join([*pieces, text[done:]]), first)


def _outside(places: Ints, quotes: Ints) -> Flags:
    return ~(np.searchsorted(quotes, places) & 1).astype(np.bool_)


def _blank(data: np.ndarray, starts: Ints, delimiter: str) -> Flags:
    filler = np.zeros(256, np.bool_)
    filler[[ord(delimiter), *b' \t\r\n"']] = True
    blank = filler[data[starts]]
    return np.logical_and.reduceat(filler[data], starts) if blank.any() else blank

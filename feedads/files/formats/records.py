"""Where the rows of delimited text lie, and how many cells each has.

polars splits the cells. It pads short rows in silence and knows nothing of line numbers, so this
module measures the rows first.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feedads.model.arrays import Flags, Ints
from feedads.model.errors import InputError

_QUOTE, _LF, _CR = b'"\n\r'


class Records(NamedTuple):
    """`text` is strict CSV. The arrays have an entry per row of it, blank rows included."""

    text: bytes
    lines: Ints
    widths: Ints
    blank: Flags


def split_records(text: bytes, delimiter: str, first_line: int, name: str) -> Records:
    """Measure UTF-8 text with any line ends. `first_line` is its first line's number."""
    separator = ord(delimiter)
    if not text.endswith(b"\n"):
        text += b"\n"
    data = np.frombuffer(text, np.uint8)
    quotes = _positions(text, _QUOTE)
    if not _is_strictly_quoted(data, quotes, separator):
        text = _requote(text, delimiter, first_line, name)
        data, quotes = np.frombuffer(text, np.uint8), _positions(text, _QUOTE)
    breaks = _positions(text, _LF)
    returns = _positions(text, _CR)
    if len(lone := returns[data[returns + 1] != _LF]):
        breaks = np.union1d(breaks, lone)
        data = data.copy()
        data[lone[_outside(lone, quotes)]] = _LF
        text = data.tobytes()
    last_lines = np.flatnonzero(_outside(breaks, quotes))
    ends = breaks[last_lines]
    separators = _positions(text, separator)
    if len(quotes):
        separators = separators[_outside(separators, quotes)]
    return Records(
        text,
        lines=first_line + np.append(0, last_lines[:-1] + 1),
        widths=np.diff(np.searchsorted(separators, ends), prepend=0) + 1,
        blank=_blank(data, np.append(0, ends[:-1] + 1), separator),
    )


def _positions(text: bytes, byte: int) -> Ints:
    if byte not in text:
        return np.empty(0, np.int64)
    return np.flatnonzero(np.frombuffer(text, np.uint8) == byte)


def _outside(positions: Ints, quotes: Ints) -> Flags:
    return ~(np.searchsorted(quotes, positions) & 1).astype(np.bool_)


def _is_strictly_quoted(data: NDArray[np.uint8], quotes: Ints, separator: int) -> bool:
    """Tell whether quotes only wrap whole cells or are doubled inside them."""
    borders = np.zeros(256, np.bool_)
    borders[[separator, _QUOTE, _LF, _CR]] = True
    # A quote at position 0 looks back at the last byte, which is a line end.
    opens, closes = data[quotes[0::2] - 1], data[quotes[1::2] + 1]
    return len(opens) == len(closes) and bool(borders[opens].all() and borders[closes].all())


def _requote(text: bytes, delimiter: str, first_line: int, name: str) -> bytes:
    """Rewrite cells such as `27" screen` and ` "a, b"` as strict CSV, moving no line."""
    border = re.escape(delimiter).encode() + rb"\r\n"
    pad = b"" if delimiter == " " else b" *+"
    wrapped = rb'%b("(?:[^"]++|"")*+")%b(?=[%b])' % (pad, pad, border)
    bare = rb'[^"%b]*+"[^%b]*+' % (border, border)

    def strict(cell: re.Match[bytes]) -> bytes:
        if cell[1]:
            return cell[1]
        if cell[0].lstrip().startswith(b'"') and cell[0].count(b'"') % 2:
            line = first_line + len(text[: cell.start() + 1].splitlines()) - 1
            raise InputError(
                f"{name}, row {line}: a quote opens a cell and does not close it. "
                "Close it, or check that the file is not cut short."
            )
        return b'"%b"' % cell[0].replace(b'"', b'""')

    return re.sub(rb"(?<![^%b])(?:%b|%b)" % (border, wrapped, bare), strict, text)


def _blank(data: NDArray[np.uint8], starts: Ints, separator: int) -> Flags:
    filler = np.zeros(256, np.bool_)
    filler[[separator, *b' \t\r\n"']] = True
    blank = filler[data[starts]]
    if blank.any():
        blank = np.logical_and.reduceat(filler[data], starts)
    return blank

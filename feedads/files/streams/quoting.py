"""Rewrites the quoting that exports really have as strict CSV, and moves no line."""

import re
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Ints

QUOTE, LF, CR = b'"\n\r'
_LONGEST_CELL = 1 << 20
_NUMBER = re.compile(rb"\s*[-+]?[\d.,]*\d\s*")


class OpenQuote(Exception):
    """A quote opens a cell at this offset, and does not close it."""

    def __init__(self, offset: int) -> None:
        self.offset = offset


class Strict(NamedTuple):
    text: bytes
    used: int  # bytes of the given text. The rest belongs to a row that goes on in the next block.
    had_backslashes: bool


def strictly_quoted(text: bytes, delimiter: str, used: Container[int], is_last: bool) -> Strict:
    """`text` ends with a line. A quote that is left open is plain text, but in a `used` column."""
    forms = [text]
    if b'\\"' in text:
        forms.append(re.sub(rb'(\\\\)|\\"', lambda found: found[1] or b'""', text))
    for form in forms:
        end = len(form) if is_last else _whole_rows(form)
        if len(form) - end < _LONGEST_CELL and _is_strict(form[:end], ord(delimiter)):
            return Strict(form[:end], end, form is not text)
    end = len(text)
    while True:
        patience = 0 if is_last else _LONGEST_CELL - (len(text) - end)
        try:
            return Strict(_requoted(text[:end], delimiter, used, patience), end, False)
        except OpenQuote as error:
            if end - error.offset > patience:
                raise
            end = _line_start(text, error.offset)


def positions(text: bytes, byte: int) -> Ints:
    if byte not in text:
        return np.empty(0, np.int64)
    return np.flatnonzero(np.frombuffer(text, np.uint8) == byte)


def _line_start(text: bytes, offset: int) -> int:
    feed = text.rfind(b"\n", 0, offset) + 1
    return max(feed, text.rfind(b"\r", feed, offset) + 1)


def _whole_rows(text: bytes) -> int:
    end, is_open = len(text), text.count(QUOTE) % 2
    while is_open and len(text) - end < _LONGEST_CELL:
        start = _line_start(text, text.rfind(QUOTE, 0, end))
        end, is_open = start, (is_open + text.count(QUOTE, start, end)) % 2
    return end


def _is_strict(text: bytes, delimiter: int) -> bool:
    """Tell whether quotes only wrap whole cells or are doubled inside them."""
    data, quotes, borders = (
        np.frombuffer(text, np.uint8),
        positions(text, QUOTE),
        np.zeros(256, bool),
    )
    borders[[delimiter, QUOTE, LF, CR]] = True
    # A quote at position 0 looks back at the last byte, which is a line end.
    opens, closes = data[quotes[0::2] - 1], data[quotes[1::2] + 1]
    return len(opens) == len(closes) and bool(borders[opens].all() and borders[closes].all())


def _requoted(text: bytes, delimiter: str, used: Container[int], patience: int) -> bytes:
    """Rewrite cells such as `27" screen` and ` "a, b"`."""
    mark = re.escape(delimiter).encode()
    border, pad = mark + rb"\r\n", b"" if delimiter == " " else b" *+"
    wrapped = rb'%b("(?:[^"]++|"")*+")%b(?=[%b])' % (pad, pad, border)
    bare = rb'[^"%b]*+"[^%b]*+' % (border, border)

    def strict(cell: re.Match[bytes]) -> bytes:
        if cell[1]:
            return cell[1]
        if cell[0].lstrip().startswith(b'"') and cell[0].count(b'"') % 2:
            before = re.sub(
                rb'"[^"]*"(?=%b)' % mark, b"", text[_line_start(text, cell.start()) : cell.start()]
            )
            may_close_later = len(text) - cell.start() <= patience and b'"' not in text[
                cell.end() :
            ].replace(b'""', b"")
            if may_close_later or before.count(delimiter.encode()) in used:
                raise OpenQuote(cell.start())
        return _quoted(cell[0])

    return re.sub(rb"(?<![^%b])(?:%b|%b)" % (border, wrapped, bare), strict, text)


def as_separate_rows(record: bytes, delimiter: str, width: int) -> bytes | None:
    """If a quote has swallowed lines that are whole rows, return them with it as plain text.

    Each line must have the table's width, and all a number in one column.
    """
    rows = [line.split(delimiter.encode()) for line in record.splitlines() if line.strip()]
    if len(rows) < 2 or any(len(row) != width for row in rows):
        return None
    if not any(all(map(_NUMBER.fullmatch, column)) for column in zip(*rows, strict=True)):
        return None
    stray = rb'[^"%b\r\n]*"[^%b\r\n]*' % ((re.escape(delimiter).encode(),) * 2)
    return re.sub(stray, lambda cell: cell[0] if _is_wrapped(cell[0]) else _quoted(cell[0]), record)


def _is_wrapped(cell: bytes) -> bool:
    return bool(re.fullmatch(rb'"(?:[^"]|"")*"', cell))


def _quoted(cell: bytes) -> bytes:
    return b'"%b"' % cell.replace(b'"', b'""')

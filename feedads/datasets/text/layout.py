"""What the first lines of a text table say about the rest."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

_SEPARATORS = "\t,;|"
_HEAD_ROWS = 100


class NotTheTableError(Exception):
    """Says why a file is not the table that is looked for, and what to use."""


class Head(NamedTuple):
    """The first rows of a table, blank ones too, with the space around each field removed."""

    encoding: str
    separator: str
    rows: list[list[str]]


class Layout(NamedTuple):
    """Where the data is: each column's place among `width` fields, from row `start` (from 0)."""

    columns: Mapping[str, int]
    width: int
    start: int


def read_head(head: bytes) -> Head:
    """Find the encoding, and the separator that gives the most rows of one width."""
    encoding = _encoding(head)
    text = head.decode(encoding, errors="replace")
    if "\0" in text[:1000]:
        raise NotTheTableError("this is not a text table. Save it as CSV or tab-separated text.")
    heads = [Head(encoding, separator, _split(text, separator)) for separator in _SEPARATORS]
    return max(heads, key=lambda head: _evenness(head.rows))


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """Return the commonest number of fields, leaving out blank rows."""
    widths = Counter(len(row) for row in rows if any(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_header(head: Head, names: Mapping[str, Sequence[str]]) -> Layout | None:
    """Find the first row that has one of the spellings of each column, whatever their case."""
    for index, row in enumerate(head.rows):
        titles = [re.sub(r"[\W_]", "", field).lower() for field in row]
        places = {
            column: [place for place, title in enumerate(titles) if title in spellings]
            for column, spellings in names.items()
        }
        if not all(places.values()):
            continue
        for column, found in places.items():
            if len(found) > 1:
                raise NotTheTableError(f"{len(found)} columns could be {column}. Keep one.")
        return Layout({column: found[0] for column, found in places.items()}, len(row), index + 1)
    return None


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    return "utf-16" if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def _split(text: str, separator: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows = []
    # The reader of the whole file reports such a fault, with its row.
    with suppress(csv.Error):
        for row in islice(reader, _HEAD_ROWS):
            rows.append([field.strip() for field in row])
    return rows


def _evenness(rows: list[list[str]]) -> tuple[bool, int, int]:
    width = usual_width(rows)
    return width > 1, sum(len(row) == width for row in rows), width

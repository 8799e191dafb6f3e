"""Where a dataset's columns lie in a text table."""

import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from feedads.files.streams.head import Head

# The first rows of a table, blank ones too, with the space around each field removed.
Rows = list[list[str]]

_HEAD_ROWS = 100


class NotTheTableError(Exception):
    """Says why a file is not the table that is looked for, and what to use."""


class Layout(NamedTuple):
    """Where the data is: each column's place among `width` fields, from row `start` (from 0)."""

    columns: Mapping[str, int]
    width: int
    start: int


def top_rows(head: Head) -> Rows:
    if "\0" in "".join(head.lines[:_HEAD_ROWS])[:1000]:
        raise NotTheTableError("this is not a text table. Save it as CSV or tab-separated text.")
    return [[field.strip() for field in row.cells] for row in islice(head.rows(), _HEAD_ROWS)]


def find_header(rows: Rows, names: Mapping[str, Sequence[str]]) -> Layout | None:
    """Find the first row that has one of the spellings of each column, whatever their case."""
    for index, row in enumerate(rows):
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

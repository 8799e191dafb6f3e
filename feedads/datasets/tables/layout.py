"""Where a dataset's columns lie in a table."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

# The first rows of a table, blank ones too, with the space around each field removed.
Rows = list[list[str]]

HEAD_ROWS = 100

# The column that holds each row's line in the file, from 1.
LINE = "line"


class NotTheTableError(Exception):
    """Says why a file is not the table that is looked for, and what to use."""


class Layout(NamedTuple):
    """Where the data is: each column's place among `width` fields, from row `start` (from 0)."""

    columns: Mapping[str, int]
    width: int
    start: int


Recognise = Callable[[Rows], Layout]  # which raises NotTheTableError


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

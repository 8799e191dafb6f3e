"""The Criteo log as a table: a label, 13 counts and 26 hashes per row.

The original has tabs and no header. Copies add a header, or ids in front.
"""

import re

import polars as pl

from feedads.datasets.criteo.clicks import with_plausible_clicks
from feedads.datasets.criteo.columns import FEATURES
from feedads.datasets.tables.layout import Layout, NotTheTableError, Rows, find_header
from feedads.datasets.tables.reading import TableFormat
from feedads.datasets.tables.values import refuse, whole_numbers
from feedads.files.streams.head import usual_width

_FIELDS = 40
_LABEL_NAMES = {"label": ["label", "click", "clicked", "target", "y"]}
_FEATURE_NAMES = {name: [name.lower()] for name in FEATURES}
_UNLABELLED = "there are no click labels, as in the test file. Use train.txt."


def _recognise(head: Rows) -> Layout:
    if layout := find_header(head, _LABEL_NAMES | _FEATURE_NAMES):
        return layout
    if find_header(head, _FEATURE_NAMES):
        raise NotTheTableError(_UNLABELLED)
    width = usual_width(head)
    if width == _FIELDS - 1:
        raise NotTheTableError(f"rows have {width} fields, so {_UNLABELLED}")
    if width < _FIELDS:
        raise NotTheTableError(
            f"Criteo's rows have {_FIELDS} fields, but these have {width}. Use its train.txt."
        )
    first = next(index for index, row in enumerate(head) if any(row))
    start = first + 1 if _is_header(head[first]) else first
    label = _label_place([row for row in head[start:] if len(row) == width and any(row)], width)
    columns = {name: place for place, name in enumerate(["label", *FEATURES], label)}
    return Layout(columns, width, start)


def _is_header(row: list[str]) -> bool:
    """Tell whether a row holds names, or the numbers that pandas gives to unnamed columns."""
    last = row[-_FIELDS:]
    numbered = last == [str(number) for number in range(_FIELDS)]
    return numbered or (len(last) == _FIELDS and all(re.match(r"[^\W\d]", name) for name in last))


def _label_place(rows: list[list[str]], width: int) -> int:
    """Return the one place of the label that leaves only ids before the row and blanks after it."""
    if width == _FIELDS:
        return 0
    places = [
        place
        for place in range(width - _FIELDS + 1)
        if all(re.fullmatch(r"[01](\.0)?", row[place]) for row in rows)
        and not any(any(row[place + _FIELDS :]) for row in rows)
    ]
    if len(places) != 1:
        raise NotTheTableError(
            f"rows have {width} fields where Criteo's have {_FIELDS}, and it is unclear which is "
            "the label. Add a header that names label and I1 to I13."
        )
    return places[0]


def _convert(rows: pl.DataFrame) -> pl.DataFrame:
    label = whole_numbers(rows, "label")
    refuse(
        rows,
        "label",
        ~label.is_between(0, 1).fill_null(False),
        "but must be 0 or 1. Correct the row or, if this is the test file, use train.txt.",
    )
    return pl.DataFrame([label.cast(pl.Int8), *(whole_numbers(rows, name) for name in FEATURES)])


TABLE = TableFormat(_recognise, _convert, with_plausible_clicks)

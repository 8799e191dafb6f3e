"""Reading JSON Lines: one object on each line.

polars would infer a type for every key, used or not, and round long ids. Python's parser keeps
each number as it was written.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, product
from typing import Any

import polars as pl

from feedads.files.columns.raw import LINES, RawTable
from feedads.files.columns.selection import Selector, not_among
from feedads.files.streams.encoding import ENCODING_FIX, UNREADABLE, read_texts
from feedads.files.streams.packing import Member
from feedads.files.table import LOOSE_IDS, SAMPLE_ROWS, line_error
from feedads.files.wording import quoted
from feedads.model.errors import InputError

Block = tuple[list[dict[str, Any]], list[int]]  # objects, and their lines

_BAD_TEXT = re.compile(rf"[{UNREADABLE}\ud800-\udfff]")
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode


def read_json_lines(
    file: Member, name: str, selector: Selector, given: Mapping[str, str | None]
) -> RawTable:
    """A key that an object lacks is a missing value."""
    blocks = _blocks(file, selector, name)
    first = next((block for block in blocks if block[0]), ([], []))
    keys = list(dict.fromkeys(chain.from_iterable(first[0])))
    given = not_among(given, keys)
    if any(UNREADABLE in key for key in keys):
        raise InputError(f"{name}: a key has unreadable bytes. {ENCODING_FIX}")
    try:
        selection = selector.select(headers := [*keys, *given], name)
    except InputError as error:
        if any(isinstance(value, dict) for row in first[0] for value in row.values()):
            raise InputError(f"{error} Name a nested key as outer.inner, or flatten it.") from None
        raise
    needed = {
        index
        for (kind, ours), index in selection.roles().items()
        if ours not in LOOSE_IDS and kind != "suspects"
    }

    def slices() -> Iterator[pl.DataFrame]:
        for rows, lines in chain([first], blocks):
            late = sorted(set().union(*rows).difference(headers))
            found = selector.select([*headers, *late], name).columns if late else selection.columns
            if {ours for ours, _ in found.items() ^ selection.columns.items()} - {*LOOSE_IDS}:
                raise InputError(
                    f"{name}, row {lines[0]}: a key that feedads uses first appears near here. "
                    "Give it to every object, or leave it out with --column."
                )
            cells = {LINES: pl.Series(lines, dtype=pl.Int64)}
            for index in selection.indices:
                header = headers[index]
                values = [row.get(header, given.get(header)) for row in rows]
                values = values if index in needed else list(map(_if_plain, values))
                cells[str(index)] = _column(values, header, lines, name)
            yield pl.DataFrame(cells)

    top = first[0][:SAMPLE_ROWS]
    unused = [
        pl.Series(str(index), [_if_plain(row.get(headers[index])) for row in top], pl.String)
        for index in selection.sampled(selector.kind)
    ]
    return RawTable(name, "json", selection, slices(), unused=unused)


def _if_plain(value: Any) -> str | None:
    """Return the text of a value that must never be refused, or None for a list or an object."""
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    return str(value).lower() if isinstance(value, bool) else None


def _blocks(file: Member, selector: Selector, name: str) -> Iterator[Block]:
    named = {*filter(None, selector.options.columns.values()), *dict(selector.kind.labels)}
    named.update(*(each.inputs for each in (*selector.formulas.values(), selector.where) if each))
    start, parents = 1, sorted({path.rpartition(".")[0] for path in named} - {""})
    for text in read_texts(file.stream, selector.options.encoding, name):
        every = text.data.splitlines()
        filled = {start + k: line for k, line in enumerate(every) if line.strip()}
        rows = _parsed(b"[%b]" % b",".join(filled.values()))
        if not isinstance(rows, list) or len(rows) != len(filled) or set(map(type, rows)) - {dict}:
            bad = [line for line, data in filled.items() if type(_parsed(data)) is not dict]
            fault = "this line is not one whole JSON object. JSON Lines has one on each line."
            raise line_error(name, bad, fault, text.is_last)
        for parent, row in product(parents, rows):
            _lift(row, parent, named)
        yield rows, list(filled)
        start += len(every)


def _lift(row: dict[str, Any], parent: str, named: set[str]) -> None:
    """Make columns of a nested object's keys: by their path if the user named it, or else bare."""
    inner: Any = row
    for step in parent.split("."):
        inner = inner.get(step) if isinstance(inner, dict) else None
    for key, value in inner.items() if isinstance(inner, dict) else ():
        row.setdefault(path if (path := f"{parent}.{key}") in named else key, value)


def _parsed(data: bytes) -> Any:
    try:
        return _decode(data.decode())
    except (ValueError, RecursionError):
        return None


def _column(values: list[Any], header: str, lines: list[int], name: str) -> pl.Series:
    kinds = set(map(type, values))
    if bool in kinds:
        values = [_if_plain(each) if type(each) is bool else each for each in values]
    if not kinds & {list, dict}:
        with suppress(UnicodeError, TypeError):
            if not (column := pl.Series(values, dtype=pl.String)).str.contains(UNREADABLE).any():
                return column
    bad = [
        line
        for line, value in zip(lines, values, strict=True)
        if isinstance(value, list | dict) or _BAD_TEXT.search(value or "")
    ]
    fault = "is a list, an object or unreadable text. Flatten a list or an object."
    raise line_error(name, bad, f"{quoted(header)} {fault} {ENCODING_FIX}", False)

"""Finding a dataset's table in a file or an archive, by its columns, and reading it."""

import logging
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.datasets.text.layout import Layout, NotTheTableError, Rows, top_rows
from feedads.files.streams.encoding import read_texts
from feedads.files.streams.head import Head
from feedads.files.streams.packing import DamagedFileError, Member, drain, members, watched
from feedads.files.streams.records import Shape, read_records
from feedads.model.errors import InputError, RowError, others_like_it

# The column that holds each row's line in the file, from 1.
LINE = "line"

_SERVER_TEXT = re.compile(rb'(\xef\xbb\xbf)?\s*(<[!?a-zA-Z]|\{\s*")')
_log = logging.getLogger("feedads")


class TableFormat(NamedTuple):
    """`recognise` raises NotTheTableError. `convert` checks a block of text and gives it types."""

    recognise: Callable[[Rows], Layout]
    convert: Callable[[pl.DataFrame], pl.DataFrame]


def read_table(path: Path, name: str, table: TableFormat) -> Iterator[pl.DataFrame]:
    """Yield the table's rows in order, in at least one frame. Messages call the file `name`.

    Of several files in an archive that have the right columns, the one named `train` is read.
    """
    read, others = yield from _read_first(path, name, table, _is_likely)
    if read is not None:
        if others:
            _log.warning("%s: read %s, and not %s.", name, read, ", ".join(others))
    elif len(others) == 1:
        # An archive is read as a stream, so only now is this known to be the one table in it.
        yield from _read_first(path, name, table, lambda member: member == others[0])
    else:
        raise InputError(
            f"{name}: {', '.join(others)} could each be the table. "
            "Unpack the one that you want, and give its path."
        )


def check_whole(path: Path, name: str) -> None:
    """Read a file to its end, so that every checksum in its packing is compared."""
    with _opened(path, name, "Verifying") as files:
        for member in files:
            drain(member.stream)


@contextmanager
def _opened(path: Path, name: str, doing: str) -> Iterator[Iterator[Member]]:
    with watched(path, f"{doing} {name}") as stream:
        yield (_checked(member, name) for member in members(stream, name))


def _checked(member: Member, name: str) -> Member:
    """Refuse what a server sends in place of a file. An archive may hold such files of its own."""
    if not member.name and not member.head:
        raise DamagedFileError(name, "the file is empty")
    if not member.name and _SERVER_TEXT.match(member.head):
        raise DamagedFileError(name, "this is a web page or a server's error, not the data")
    return member


def _is_likely(member: str) -> bool:
    return not member or PurePosixPath(member).name.lower().partition(".")[0] == "train"


def _read_first(
    path: Path, name: str, table: TableFormat, wanted: Callable[[str], bool]
) -> Generator[pl.DataFrame, None, tuple[str | None, list[str]]]:
    """Read the first wanted table. Return its name, and the names of the other tables."""
    read, others, reasons = None, [], []
    with _opened(path, name, "Reading") as files:
        for member in files:
            place = f"{name}, {member.name}" if member.name else name
            try:
                head = Head(read_texts(member.stream, None, place))
                layout = table.recognise(top_rows(head))
            except NotTheTableError as error:
                reasons.append(f"{place}: {error}")
                continue
            if read is None and wanted(member.name):
                read = member.name
                yield from _read_member(place, head, layout, table)
            else:
                others.append(member.name)
    if read is None and not others:
        raise InputError("\n".join(reasons[:10]) or f"{name}: the archive is empty. Use another.")
    return read, others


def _read_member(
    place: str, head: Head, layout: Layout, table: TableFormat
) -> Iterator[pl.DataFrame]:
    above = list(islice(head.rows(), layout.start))
    if sum(any(map(str.strip, row.cells)) for row in above) > 1:
        _log.warning("%s: skipped the text above the header in row %d.", place, above[-1].line)
    line = above[-1].line + above[-1].height if above else next(head.rows()).line
    shape, notes, rows = (
        Shape(head.delimiter, layout.width, list(layout.columns.values())),
        dict[str, str](),
        0,
    )
    for records in read_records(head.texts_from(line), shape, line, place, notes):
        cells = records.cells(shape.used, place)
        records.check(cells, np.ones(cells.height, np.bool_), place)
        block = pl.DataFrame({LINE: records.lines, **dict(zip(layout.columns, cells, strict=True))})
        try:
            if block.height:
                yield table.convert(block)
        except RowError as error:
            others = others_like_it(error.count, False)
            raise InputError(f"{place}, row {error.rows[0]}: {error.fault}{others}") from None
        rows += block.height
    for note in notes.values():
        _log.warning("%s", note)
    if not rows:
        raise InputError(f"{place}: there is a header but no rows. Use a full copy.")

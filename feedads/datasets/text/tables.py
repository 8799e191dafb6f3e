"""Finding a dataset's table in a file or an archive, by its columns, and reading it."""

import io
import logging
from collections.abc import Callable, Generator, Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import polars as pl

from feedads.datasets.text.archives import Member, open_members
from feedads.datasets.text.layout import Head, Layout, NotTheTableError, read_head
from feedads.datasets.text.rows import read_rows
from feedads.model.errors import InputError, RowError

_log = logging.getLogger("feedads")


class TableFormat(NamedTuple):
    """`recognise` raises NotTheTableError. `convert` checks a block of text and gives it types."""

    recognise: Callable[[Head], Layout]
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


def _is_likely(member: str) -> bool:
    return not member or PurePosixPath(member).name.lower().partition(".")[0] == "train"


def _read_first(
    path: Path, name: str, table: TableFormat, wanted: Callable[[str], bool]
) -> Generator[pl.DataFrame, None, tuple[str | None, list[str]]]:
    """Read the first wanted table. Return its name, and the names of the other tables."""
    read, others, reasons = None, [], []
    with open_members(path, name, "Reading") as members:
        for member in members:
            place = f"{name}, {member.name}" if member.name else name
            try:
                head = read_head(member.head)
                layout = table.recognise(head)
            except NotTheTableError as error:
                reasons.append(f"{place}: {error}")
                continue
            if read is None and wanted(member.name):
                read = member.name
                yield from _read_member(member, place, head, layout, table)
            else:
                others.append(member.name)
    if read is None and not others:
        raise InputError("\n".join(reasons[:10]) or f"{name}: the archive is empty. Use another.")
    return read, others


def _read_member(
    member: Member, place: str, head: Head, layout: Layout, table: TableFormat
) -> Iterator[pl.DataFrame]:
    if sum(map(any, head.rows[: layout.start])) > 1:
        _log.warning("%s: skipped the text above the header in row %d.", place, layout.start)
    # Bytes of another encoding do no harm in an unused column, and are refused in a used one.
    text = io.TextIOWrapper(member.stream, head.encoding, errors="replace")
    rows = 0
    try:
        for block in read_rows(text, head.separator, layout):
            rows += block.height
            yield table.convert(block)
    except RowError as error:
        raise InputError(f"{place}, row {error.rows[0]}: {error.fault}") from None
    if not rows:
        raise InputError(f"{place}: there is a header but no rows. Use a full copy.")

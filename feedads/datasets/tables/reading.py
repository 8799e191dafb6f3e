"""Finding a dataset's table in a file or an archive, by its columns, and reading it."""

import logging
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import polars as pl

from feedads.datasets.tables.formats import Blocks, opened_table
from feedads.datasets.tables.layout import NotTheTableError, Recognise
from feedads.files.streams.packing import DamagedFileError, Member, drain, members, watched
from feedads.model.errors import InputError, RowError, others_like_it

_SERVER_TEXT = re.compile(rb'(\xef\xbb\xbf)?\s*(<[!?a-zA-Z]|\{\s*")')
_log = logging.getLogger("feedads")


class TableFormat(NamedTuple):
    """`convert` checks a block of text and gives it types. `review` checks them all, in passing."""

    recognise: Recognise
    convert: Callable[[pl.DataFrame], pl.DataFrame]
    review: Callable[[Blocks, str], Blocks] = lambda frames, place: frames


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


def check_table(path: Path, table: TableFormat) -> None:
    """Raise DamagedFileError unless a file holds the table, and meets its packing's checksums."""
    name, has_table, reasons = "the download", False, []
    try:
        with _opened(path, name, "Verifying") as files:
            for member in files:
                try:
                    with opened_table(path, member, name, table.recognise):
                        has_table = True
                except NotTheTableError as error:
                    reasons.append(f"{member.name}: {error}" if member.name else str(error))
                drain(member.stream)
    except DamagedFileError:
        raise
    except InputError as error:
        has_table, reasons = False, [str(error).removeprefix(f"{name}: ")]
    if not has_table:
        reason = " ".join(reasons[:10]).rstrip(".") or "the archive is empty"
        raise DamagedFileError(name, f"this is not the data: {reason}")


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
                with opened_table(path, member, place, table.recognise) as blocks:
                    if read is None and wanted(member.name):
                        read = member.name
                        yield from table.review(_converted(blocks, place, table), place)
                    else:
                        others.append(member.name)
            except NotTheTableError as error:
                reasons.append(f"{place}: {error}")
    if read is None and not others:
        raise InputError("\n".join(reasons[:10]) or f"{name}: the archive is empty. Use another.")
    return read, others


def _converted(blocks: Blocks, place: str, table: TableFormat) -> Blocks:
    rows = 0
    for block in blocks:
        try:
            if block.height:
                yield table.convert(block)
        except RowError as error:
            others = others_like_it(error.count, False)
            raise InputError(f"{place}, row {error.rows[0]}: {error.fault}{others}") from None
        rows += block.height
    if not rows:
        raise InputError(f"{place}: there is a header but no rows. Use a full copy.")

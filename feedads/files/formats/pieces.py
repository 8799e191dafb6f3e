"""Cutting Parquet into pieces that can be read one at a time, on any machine that sees it."""

import base64
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from feedads.files.columns.names import key
from feedads.files.columns.selection import not_among
from feedads.files.formats.folder import data_files, opening, partition_of, path_of, skipped_notes
from feedads.files.table import LINES_PER_FILE, line_place
from feedads.files.wording import cause, safe_text
from feedads.model.errors import InputError
from feedads.model.instance_file import read_instance_notes
from feedads.model.parquet import scan


@dataclass(frozen=True)
class Slice:
    """A run of one file's rows. `path` is absolute, and `name` is the path as the user gave it."""

    path: Path
    name: str
    offset: int
    length: int
    partition: tuple[tuple[str, str | None], ...] = ()


@dataclass(frozen=True)
class Piece:
    """Some rows of a Parquet file or folder. It is small, and can be pickled.

    The fields after `slices` describe the whole source, so that all its pieces read alike.
    `mixed` holds the indices of the headers whose type differs between files.
    """

    slices: tuple[Slice, ...]
    name: str
    headers: tuple[str, ...]
    mixed: frozenset[int] = frozenset()
    n_slots: int | None = None
    ads_without_edges: tuple[int | str, ...] = ()
    notes: tuple[str, ...] = ()
    is_whole: bool = True

    @property
    def rows(self) -> int:
        return sum(file.length for file in self.slices)


def parquet_pieces(source: object, rows: int) -> list[Piece] | None:
    """Cut a Parquet file or folder into pieces of at most `rows` rows, from its metadata alone.

    Returns None for any other source. A source with no rows gives one empty piece.
    """
    if (whole := whole_piece(source)) is None:
        return None
    cuts = list(_cut(whole.slices, rows))
    return [replace(whole, slices=slices, is_whole=len(cuts) == 1) for slices in cuts] or [whole]


def piece_place(piece: Piece, rows: Sequence[int]) -> str:
    """Name rows of a piece by their file and their number in it, counted from 1."""
    lines = [
        number * LINES_PER_FILE + file.offset + np.arange(1, file.length + 1)
        for number, file in enumerate(piece.slices)
    ]
    return line_place(piece.name, [file.name for file in piece.slices], np.concatenate(lines), rows)


def whole_piece(source: object) -> Piece | None:
    """Describe all of a Parquet file or folder, or return None if the source is neither."""
    if (path := path_of(source)) is None:
        return None
    skipped: list[str] = []
    with opening(safe_text(path)):
        is_folder = path.is_dir()
        paths = data_files(path, skipped) if is_folder else [path]
        others = [each for each in paths if not _is_parquet(each)]
    if len(others) == len(paths):
        return None
    if others:
        raise InputError(
            f"{safe_text(others[0])}: this is not a Parquet file, as others in its folder are. "
            "Convert it, move it out, or start its name with _ to have it skipped."
        )
    if not is_folder:
        return file_piece(path, safe_text(path), {})
    files = [_describe(one, safe_text(one), partition_of(one.relative_to(path))) for one in paths]
    # A file with no rows often has no types either.
    files = [(file, schema) for file, schema in files if file.length] or files[:1]
    headers, mixed = _unite([schema for _, schema in files])
    notes = tuple(skipped_notes(safe_text(path), skipped))
    return Piece(tuple(file for file, _ in files), safe_text(path), headers, mixed, notes=notes)


def _is_parquet(path: Path) -> bool:
    """Tell by its first bytes. A pipe is not opened, since it can be read only once."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def scan_any(path: Path) -> pl.LazyFrame:
    """polars panics on a time zone such as +05:30, even in an unused column, unless it is told."""
    with path.open("rb") as file:
        schema = pl.read_parquet_metadata(file).get("ARROW:schema", "")
    with suppress(ValueError):
        if re.search(rb"[+-]\d\d:?\d\d\0", base64.b64decode(schema)):
            os.environ.setdefault("POLARS_IGNORE_TIMEZONE_PARSE_ERROR", "1")
    return scan(path)


def file_piece(path: Path, name: str, partition: Mapping[str, str | None]) -> Piece:
    """Describe one Parquet file, which may be an instance's."""
    file, schema = _describe(path, name, partition)
    try:
        notes = read_instance_notes(path) or {"n_slots": None, "ads_without_edges": ()}
        n_slots, idle = notes["n_slots"], tuple(notes["ads_without_edges"])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name}: its instance notes are damaged. Write it again.") from error
    return Piece((file,), name, tuple(schema), n_slots=n_slots, ads_without_edges=idle)


@contextmanager
def reading_parquet(name: str, what: str = "this file") -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError, UnicodeError):
        with opening(name):
            raise
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        if re.search(
            "(?i)not (yet )?(implemented|supported)|unsupported|precision must|time ?zone",
            str(error),
        ):
            raise InputError(
                f"{name}: polars cannot read {what} ({cause(error)}). Export it with a plainer "
                "type, such as DOUBLE for numbers and text for ids."
            ) from error
        raise InputError(
            f"{name}: this Parquet file is cut short or damaged ({cause(error)}). Copy it again."
        ) from error


def _describe(
    path: Path, name: str, partition: Mapping[str, str | None]
) -> tuple[Slice, dict[str, Any]]:
    with reading_parquet(name):
        rows = scan_any(path.absolute())
        schema: dict[str, Any] = dict(rows.collect_schema())
        length = rows.select(pl.len()).collect().item()
    # Some writers keep the partition's column in the file too, where it has its true type.
    given = not_among(partition, schema)
    schema |= dict.fromkeys(given, pl.String)
    return Slice(path.absolute(), name, 0, length, tuple(given.items())), schema


def _unite(schemas: list[dict[str, Any]]) -> tuple[tuple[str, ...], frozenset[int]]:
    """Return every file's headers, and the indices of those that have two types."""
    headers = list(schemas[0])
    types: dict[str, set[Any]] = {key(header): set() for header in headers}
    for schema in schemas:
        for header, dtype in schema.items():
            if key(header) not in types:
                headers.append(header)
            types.setdefault(key(header), set()).add(dtype)
    mixed = (index for index, header in enumerate(headers) if len(types[key(header)]) > 1)
    return tuple(headers), frozenset(mixed)


def _cut(files: Sequence[Slice], rows: int) -> Iterator[tuple[Slice, ...]]:
    slices, room = [], rows
    for file in files:
        offset = 0
        while offset < file.length:
            length = min(room, file.length - offset)
            slices.append(replace(file, offset=offset, length=length))
            offset, room = offset + length, room - length
            if not room:
                yield tuple(slices)
                slices, room = [], rows
    if slices:
        yield tuple(slices)

"""Cutting Parquet into pieces that can be read one at a time, on any machine that sees it."""

import base64
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from feedads.files.columns.names import key
from feedads.files.formats.folder import (
    data_files,
    partition_of,
    path_of,
    skipped_notes,
    unreadable,
)
from feedads.files.wording import cause, listed, rows_named, safe_text
from feedads.model.errors import InputError
from feedads.model.instance_file import read_instance_notes
from feedads.model.parquet import scan
from feedads.model.scalars import whole_number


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
    rows = whole_number("rows", rows, 1)
    path = path_of(source)
    whole = None if path is None else whole_piece(path)
    if whole is None:
        return None
    cuts = list(_cut(whole.slices, rows))
    return [replace(whole, slices=slices, is_whole=len(cuts) == 1) for slices in cuts] or [whole]


def piece_place(piece: Piece, rows: Sequence[int]) -> str:
    """Name rows of a piece by their file and their number in it, counted from 1."""
    by_file: dict[str, list[int]] = {}
    for row in rows:
        for file in piece.slices:
            if row < file.length:
                by_file.setdefault(file.name, []).append(file.offset + row + 1)
                break
            row -= file.length
    places = [f"{name}, {rows_named(numbers)}" for name, numbers in by_file.items()]
    return listed(places) or piece.name


def whole_piece(path: Path) -> Piece | None:
    """Describe all of a Parquet file or folder, or return None if the path is neither."""
    skipped: list[str] = []
    try:
        is_folder = path.is_dir()
        paths = data_files(path, skipped) if is_folder else [path]
        others = [each for each in paths if not _is_parquet(each)]
    except OSError as error:
        raise unreadable(safe_text(error.filename or path), error) from error
    if len(others) == len(paths):
        return None
    if others:
        raise InputError(
            f"{safe_text(others[0])}: this is not a Parquet file, as others in its folder are. "
            "Convert it, move it out, or start its name with _ to have it skipped."
        )
    files = [_describe(each, partition_of(each.relative_to(path))) for each in paths]
    # A file with no rows often has no types either.
    files = [(file, schema) for file, schema in files if file.length] or files[:1]
    headers, mixed = _unite([schema for _, schema in files])
    notes = tuple(skipped_notes(safe_text(path), skipped))
    piece = Piece(tuple(file for file, _ in files), safe_text(path), headers, mixed, notes=notes)
    return piece if is_folder else _with_instance_notes(piece, path)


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


def _with_instance_notes(piece: Piece, path: Path) -> Piece:
    try:
        notes = read_instance_notes(path)
        if not notes:
            return piece
        idle = tuple(notes["ads_without_edges"])
        return replace(piece, n_slots=notes["n_slots"], ads_without_edges=idle)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{piece.name}: its instance notes are damaged. Write it again."
        ) from error


@contextmanager
def reading_parquet(name: str, what: str = "this file") -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError, UnicodeError) as error:
        raise unreadable(name, error) from error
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


def _describe(path: Path, partition: Mapping[str, str | None]) -> tuple[Slice, dict[str, Any]]:
    with reading_parquet(safe_text(path)):
        rows = scan_any(path.absolute())
        schema: dict[str, Any] = dict(rows.collect_schema())
        length = rows.select(pl.len()).collect().item()
    # Some writers keep the partition's column in the file too, where it has its true type.
    stored = {key(header) for header in schema}
    given = tuple((name, value) for name, value in partition.items() if key(name) not in stored)
    schema |= {name: pl.String for name, _ in given}
    return Slice(path.absolute(), safe_text(path), 0, length, given), schema


def _unite(schemas: list[dict[str, Any]]) -> tuple[tuple[str, ...], frozenset[int]]:
    """Return every file's headers, and the indices of those that would give ids of two types."""
    headers = list(schemas[0])
    types: dict[str, set[Any]] = {key(header): set() for header in headers}
    for schema in schemas:
        for header, dtype in schema.items():
            if key(header) not in types:
                headers.append(header)
            types.setdefault(key(header), set()).add(_id_type(dtype))
    mixed = (index for index, header in enumerate(headers) if len(types[key(header)]) > 1)
    return tuple(headers), frozenset(mixed)


def _id_type(dtype: Any) -> Any:
    if dtype == pl.UInt64:
        return pl.UInt64
    fits = dtype.is_float() or (dtype.is_integer() and dtype not in (pl.Int128, pl.UInt128))
    return pl.Int64 if fits else pl.String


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

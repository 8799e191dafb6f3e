"""What a table may come from, and which reader takes it."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, BinaryIO, Protocol

import polars as pl

from feedads.files.columns.ids import as_text
from feedads.files.columns.numbers import TRUE_NUMBERS
from feedads.files.columns.raw import LINES, RawTable
from feedads.files.columns.selection import Selector
from feedads.files.columns.where import selected
from feedads.files.formats.folder import (
    data_files,
    is_marker,
    opening,
    partition_of,
    path_of,
    refuse_archived_table,
    skipped_notes,
)
from feedads.files.formats.frames import is_pandas, read_pandas, read_polars
from feedads.files.formats.json_lines import read_json_lines
from feedads.files.formats.manifests import MANIFEST, unlisted
from feedads.files.formats.parquet import read_parquet_stream, read_piece
from feedads.files.formats.pieces import Piece, whole_piece
from feedads.files.formats.text import read_text
from feedads.files.formats.workbook import read_workbook
from feedads.files.streams.encoding import read_texts
from feedads.files.streams.packing import members, read_whole, watched
from feedads.files.table import FLAG_COLUMNS, ID_COLUMNS, LINES_PER_FILE
from feedads.files.wording import listed, safe_text
from feedads.model.errors import InputError

# By their first bytes. What is none of these is JSON Lines or delimited text.
_FORMATS = {
    rb"PAR1": read_parquet_stream,
    rb"PK\x03\x04": read_workbook,
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"PARE": "encrypted Parquet",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive",
    rb"\x04\x22\x4d\x18|\xff\x06\x00\x00sNaPpY": "compressed with LZ4 or Snappy",
    rb"ARROW1\0|FEA1": "an Arrow or Feather file",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\x00-\x1f]": "an ORC file",
    rb"SQLite format": "a SQLite database",
    rb"%PDF-": "a PDF",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|\?xml|html|head|table)\b": "a web page or XML",
    rb"(\xef\xbb\xbf)?\s*\[\s*[{\]]": "a JSON list, and not JSON Lines with an object on each line",
}


class PandasFrame(Protocol):
    """Stands for pandas.DataFrame, which feedads does not import."""

    @property
    def iloc(self) -> Any: ...


Source = str | PathLike[str] | pl.DataFrame | pl.LazyFrame | PandasFrame | Piece


def read_raw(source: Source, selector: Selector) -> RawTable:
    return selected(_every_row(source, selector), selector)


def _every_row(source: Source, selector: Selector) -> RawTable:
    if piece := source if isinstance(source, Piece) else whole_piece(source):
        return read_piece(piece, selector)
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return read_polars(source, selector)
    if is_pandas(source):
        return read_pandas(source, selector)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"A table is a path, or a polars or pandas frame, but this is {type(source).__name__}."
        )
    path, notes = path_of(source), list[str]()
    name = "standard input" if path is None else safe_text(path)
    return _joined(_each_file(path, name, selector, notes), name, notes)


def _each_file(
    path: Path | None, name: str, selector: Selector, notes: list[str]
) -> Iterator[RawTable]:
    """Yield the table of each file in a folder or an archive. Its slices are to be read in turn."""
    skipped: list[str] = []
    is_folder = path is not None and path.is_dir()
    for file in data_files(path, skipped) if path and is_folder else [path]:
        outer = name if file is None else safe_text(file)
        given = partition_of(file.relative_to(path)) if file and path and is_folder else {}
        parts, manifests = list[PurePath](), dict[PurePath, bytes]()
        with opening(outer), _opened(file, outer) as stream:
            for member in members(stream, outer):
                inner = PurePosixPath(member.name)
                refuse_archived_table(inner, outer)
                if markers := list(filter(is_marker, inner.parts)):
                    skipped.append(markers[0])
                    if MANIFEST.search(inner.name):
                        manifests[PurePath(outer, inner)] = read_whole(member.stream, outer)
                    continue
                parts.append(PurePath(outer, inner))
                if member.head or not (member.name or is_folder):  # Spark writes empty parts
                    place = f"{outer}, {safe_text(member.name)}" if member.name else outer
                    reader = _reader(member.head, place, selector.options.encoding)
                    yield reader(member, place, selector, given | partition_of(inner))
        if stale := unlisted(parts, manifests):  # an archive is read in order, so it is too late
            raise InputError(
                f"{safe_text(min(stale))}: the manifest does not list this part. Unpack the "
                "archive, and name the folder to read only the parts that it lists."
            )
    notes += skipped_notes(name, skipped)


def _opened(file: Path | None, name: str) -> AbstractContextManager[BinaryIO]:
    if file is not None:
        return watched(file, f"Reading {name}")
    if sys.stdin is None or sys.stdin.closed or sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input. Pipe a table in, or name a file.")
    has_bytes = hasattr(sys.stdin, "buffer")
    return nullcontext(sys.stdin.buffer if has_bytes else io.BytesIO(sys.stdin.read().encode()))


def _reader(head: bytes, name: str, encoding: str | None) -> Any:
    for magic, reader in _FORMATS.items():
        if re.match(magic, head):
            if isinstance(reader, str):
                raise InputError(f"{name}: this file is {reader}. Save it as CSV, xlsx or Parquet.")
            return reader
    start = next(read_texts(io.BytesIO(head[:4096]), encoding, name)).data
    return read_json_lines if re.match(rb'\s*\{\s*["}]', start) else read_text


def _joined(tables: Iterator[RawTable], name: str, notes: list[str]) -> RawTable:
    """Return the files' tables as one. They may differ in the order of their columns."""
    first = next(tables, None)
    if first is None:
        raise InputError(f"{name}: there is no table here. Check the path, and the export.")
    files, roles = list[str](), first.selection.roles()
    ids = {index for (_, ours), index in roles.items() if ours in (*ID_COLUMNS, *FLAG_COLUMNS)}

    def slices() -> Iterator[pl.DataFrame]:
        for raw in chain([first], tables):
            own = raw.selection.roles()
            if own.keys() != roles.keys() or raw.origin != first.origin:
                odd = listed([safe_text(ours) for _, ours in sorted(own.keys() ^ roles.keys())])
                raise InputError(
                    f"{raw.name} and {first.name} differ in {odd or 'format'}, so they are not "
                    "parts of one table. Make them alike, or move one out."
                )
            files.append(raw.name)
            names = {
                f"{index}{part}": f"{own[role]}{part}"
                for role, index in roles.items()
                for part in (("", TRUE_NUMBERS) if raw.origin == "sheet" else ("",))
            }
            with opening(raw.name):
                for cells in raw.slices:
                    moved = cells.select(pl.col(LINES) + LINES_PER_FILE * (len(files) - 1), **names)
                    if raw.origin == "typed" and raw.name != name:  # an archive's types may differ
                        moved = moved.with_columns(**{str(i): as_text(moved[str(i)]) for i in ids})
                    yield moved
            notes.extend(raw.notes)
        if len(files) > 1:
            notes.append(f"{name}: read {len(files):,} files as one table.")

    whole = first.name if first.origin == "sheet" else name
    return replace(first, name=whole, slices=slices(), notes=notes, files=files)

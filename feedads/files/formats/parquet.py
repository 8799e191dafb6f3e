"""Reading the needed columns of Parquet."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import polars as pl

from feedads.files.columns.raw import LINES, RawTable
from feedads.files.columns.selection import Selection, Selector, find_column
from feedads.files.formats.frames import sample_of
from feedads.files.formats.pieces import (
    Piece,
    Slice,
    file_piece,
    piece_place,
    reading_parquet,
    scan_any,
)
from feedads.files.streams.packing import Member, read_whole
from feedads.files.wording import listed, quoted
from feedads.model.errors import InputError
from feedads.runtime.atomic import scratch_folder


def read_piece(piece: Piece, selector: Selector) -> RawTable:
    selection = selector.select(piece.headers, piece.name)
    first, unused = piece.slices[0], []
    if not first.offset and selector.kind.sampled:
        with reading_parquet(first.name):
            unused = sample_of(scan_any(first.path).head(first.length), selection, selector)
    return RawTable(
        piece.name,
        "typed",
        selection,
        (_read_slice(file, selection) for file in piece.slices),
        partial(piece_place, piece),
        list(piece.notes),
        mixed=piece.mixed,
        n_slots=piece.n_slots,
        ads_without_edges=piece.ads_without_edges,
        unused=unused,
        is_whole=piece.is_whole and len(piece.slices) == 1,
    )


def read_parquet_stream(
    file: Member, name: str, selector: Selector, given: Mapping[str, str | None]
) -> RawTable:
    """Read Parquet that came through a pipe or an archive, by way of a temporary file."""
    with scratch_folder(None, "feedads-") as folder:
        path = folder / "table.parquet"
        path.write_bytes(read_whole(file.stream, name))
        raw = read_piece(file_piece(path, name, given), selector)
        slices = [cells.with_row_index(LINES, 1).cast({LINES: pl.Int64}) for cells in raw.slices]
        return replace(raw, slices=slices, place=None)


def _read_slice(file: Slice, selection: Selection) -> pl.DataFrame:
    partition = dict(file.partition)
    with reading_parquet(file.name):
        rows = scan_any(file.path)
        schema = rows.collect_schema()
        stored = schema.names()
        headers = [*stored, *partition]
        own = {i: _own_header(selection.headers[i], headers, file) for i in selection.indices}
        # By index, since polars takes a name such as "^a$" for a pattern.
        needed = pl.nth([stored.index(name) for name in own.values() if name not in partition])
    types = [f"{quoted(name)} ({schema[name]})" for name in own.values() if name in schema]
    with reading_parquet(file.name, f"one of the columns {listed(types)}"):
        frame = rows.slice(file.offset, file.length).select(needed).collect()
    if frame.width and frame.height != file.length:
        raise InputError(f"{file.name}: the file changed while it was being read. Run again.")
    columns = frame.to_dict()
    for name in partition.keys() & own.values():
        columns[name] = pl.repeat(partition[name], file.length, dtype=pl.String, eager=True)
    return pl.DataFrame({str(index): columns[name] for index, name in own.items()})


def _own_header(header: str, headers: list[str], file: Slice) -> str:
    index = find_column(header, headers, file.name)
    if index is None:
        raise InputError(
            f"{file.name}: there is no {quoted(header)} column, which other files in the folder "
            "have. Add it, or move the file out."
        )
    return headers[index]

"""Reading the needed columns of Parquet."""

from dataclasses import replace
from functools import partial

import polars as pl

from feedads.files.columns.raw import Cells, RawSlice, RawTable
from feedads.files.columns.selection import Selection, Selector, find_column
from feedads.files.formats.pieces import Piece, Slice, piece_place, reading_parquet, whole_piece
from feedads.files.wording import quoted, safe_text
from feedads.model.errors import InputError
from feedads.model.parquet import scan
from feedads.runtime.atomic import scratch_folder


def read_piece(piece: Piece, selector: Selector) -> RawTable:
    selection = selector.select(piece.headers, piece.name)
    return RawTable(
        piece.name,
        "typed",
        selection,
        (_read_slice(file, selection) for file in piece.slices),
        partial(piece_place, piece),
        mixed=piece.mixed,
        n_slots=piece.n_slots,
        ads_without_edges=piece.ads_without_edges,
    )


def read_parquet_bytes(data: bytes, name: str, selector: Selector) -> RawTable:
    """Read Parquet that came through a pipe or was gzipped, by way of a temporary file."""
    with reading_parquet(name), scratch_folder(None, "feedads-") as folder:
        path = folder / "table.parquet"
        path.write_bytes(data)
        try:
            piece = whole_piece(path)
        except InputError as error:
            raise InputError(str(error).replace(safe_text(path), name)) from error
        assert piece is not None
        slices = (replace(piece.slices[0], name=name),)
        raw = read_piece(replace(piece, slices=slices, name=name), selector)
        return replace(raw, slices=list(raw.slices))


def _read_slice(file: Slice, selection: Selection) -> RawSlice:
    partition = dict(file.partition)
    with reading_parquet(file.name):
        rows = scan(file.path)
        stored = rows.collect_schema().names()
        headers = [*stored, *partition]
        own = {i: _own_header(selection.headers[i], headers, file) for i in selection.indices}
        # By index, since polars takes a name such as "^a$" for a pattern.
        needed = pl.nth([stored.index(name) for name in own.values() if name not in partition])
        frame = rows.slice(file.offset, file.length).select(needed).collect()
    if frame.width and frame.height != file.length:
        raise InputError(f"{file.name}: the file changed while it was being read. Run again.")
    return {
        index: Cells(
            pl.repeat(partition[name], file.length, dtype=pl.String, eager=True)
            if name in partition
            else frame[name]
        )
        for index, name in own.items()
    }


def _own_header(header: str, headers: list[str], file: Slice) -> str:
    index = find_column(header, headers, file.name)
    if index is None:
        raise InputError(
            f"{file.name}: there is no {quoted(header)} column, which other files in the folder "
            "have. Add it, or move the file out."
        )
    return headers[index]

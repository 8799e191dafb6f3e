"""Reading the needed columns of Parquet."""

from dataclasses import replace
from functools import partial

import polars as pl

from feedads.files.columns.raw import Cells, Part, RawTable
from feedads.files.columns.selection import Request, Selection, find_column
from feedads.files.formats.pieces import Piece, Slice, piece_place, reading_parquet, whole_piece
from feedads.files.wording import quoted, shown
from feedads.model.errors import InputError
from feedads.model.parquet import scan
from feedads.runtime.atomic import scratch_folder


def read_piece(piece: Piece, request: Request) -> RawTable:
    selection = request.select(piece.headers, piece.name)
    return RawTable(
        piece.name,
        "typed",
        selection,
        (_read_slice(part, selection) for part in piece.slices),
        partial(piece_place, piece),
        mixed=piece.mixed,
        n_slots=piece.n_slots,
        ads_without_edges=piece.ads_without_edges,
    )


def read_parquet_bytes(data: bytes, name: str, request: Request) -> RawTable:
    """Read Parquet that came through a pipe or was gzipped, by way of a temporary file."""
    with reading_parquet(name), scratch_folder(None, "feedads-") as folder:
        path = folder / "table.parquet"
        path.write_bytes(data)
        try:
            piece = whole_piece(path)
        except InputError as error:
            raise InputError(str(error).replace(shown(path), name)) from error
        assert piece is not None
        slices = (replace(piece.slices[0], name=name),)
        raw = read_piece(replace(piece, slices=slices, name=name), request)
        return replace(raw, parts=list(raw.parts))


def _read_slice(part: Slice, selection: Selection) -> Part:
    partition = dict(part.partition)
    with reading_parquet(part.name):
        rows = scan(part.path)
        stored = rows.collect_schema().names()
        headers = [*stored, *partition]
        own = {i: _own_header(selection.headers[i], headers, part) for i in selection.indices}
        # By index, since polars takes a name such as "^a$" for a pattern.
        needed = pl.nth([stored.index(name) for name in own.values() if name not in partition])
        frame = rows.slice(part.offset, part.length).select(needed).collect()
    if frame.width and frame.height != part.length:
        raise InputError(f"{part.name}: the file changed while it was being read. Run again.")
    return {
        index: Cells(
            pl.repeat(partition[name], part.length, dtype=pl.String, eager=True)
            if name in partition
            else frame[name]
        )
        for index, name in own.items()
    }


def _own_header(header: str, headers: list[str], part: Slice) -> str:
    index = find_column(header, headers, part.name)
    if index is None:
        raise InputError(
            f"{part.name}: there is no {quoted(header)} column, which other files in the folder "
            "have. Add it, or move the file out."
        )
    return headers[index]

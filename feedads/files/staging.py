"""Reads a table whole if it is small, and otherwise cuts it into pieces that any worker can read.

Parquet is cut by its metadata. Text can only be read in order, so its cells go to a scratch folder
first, and are parsed once the whole table has shown how it writes its numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

from feedads.files.columns.raw import LINES, RawTable
from feedads.files.columns.selection import Selector
from feedads.files.formats.pieces import Piece, parquet_pieces
from feedads.files.formats.sources import Source, read_raw
from feedads.files.options import ReadOptions
from feedads.files.reading import parse_table, read_table, settled, surveyed, with_slices
from feedads.files.table import SESSIONS, Kind, Table
from feedads.model.limits import check_fits
from feedads.model.parquet import scan
from feedads.runtime.atomic import atomic_write
from feedads.runtime.forks import check_polars_works

_TEXT_WEIGHT = 3  # a row of text takes about this many times the memory of a typed one


@dataclass(frozen=True)
class Staged:
    """Some rows of a streamed table, as unparsed cells in the scratch folder."""

    path: Path
    rows: int
    table: RawTable  # with no slices


AnyPiece = Piece | Staged


class Reading(NamedTuple):
    source: Source
    kind: Kind
    options: ReadOptions | None

    def whole(self) -> Table:
        return read_table(*self)

    def whole_or_cut(
        self, most_rows: int, piece_rows: int, new_path: Callable[[], Path]
    ) -> Table | Sequence[AnyPiece]:
        """A frame is always whole. `new_path` names a scratch file, if one is needed."""
        check_polars_works()
        if pieces := parquet_pieces(self.source, piece_rows):
            is_large = sum(piece.rows for piece in pieces) > most_rows or not most_rows
            return pieces if is_large else self.whole()
        selector = Selector(self.kind, self.options)
        raw = read_raw(self.source, selector)
        if raw.place is not None:
            return parse_table(raw, selector)
        waiting, held, files = [], 0, list[tuple[Path, int]]()
        for cells in surveyed(raw, selector):
            waiting.append(cells)
            held += cells.height
            if "session" not in raw.selection.columns:
                so_far = held + sum(rows for _, rows in files)
                check_fits(so_far, "rows", "With no session column, they are all one feed.")
            if held * _TEXT_WEIGHT > (min(most_rows, piece_rows) if files else most_rows):
                files += _stage(waiting, piece_rows // _TEXT_WEIGHT + 1, new_path)
                waiting, held = [], 0
        raw = settled(raw, selector)
        if not files:
            return parse_table(with_slices(raw, waiting), selector)
        files += _stage(waiting, piece_rows, new_path) if held else []
        return [Staged(path, rows, replace(raw, is_whole=len(files) == 1)) for path, rows in files]

    def piece(self, piece: AnyPiece) -> Table:
        if isinstance(piece, Piece):
            return read_table(piece, self.kind, self.options)
        return _read_staged(piece, Selector(self.kind, self.options))

    def sessions(self, piece: AnyPiece) -> pl.Series | None:
        """Read only a piece's session ids, or return None if it has no such column."""
        frame = self._replace(kind=SESSIONS).piece(piece).frame
        return frame.to_series() if frame.width else None


def _stage(
    slices: list[pl.DataFrame], rows: int, new_path: Callable[[], Path]
) -> list[tuple[Path, int]]:
    frame, files = pl.concat(slices, how="vertical_relaxed"), []
    for each in frame.iter_slices(-(-frame.height // max(frame.height // rows, 1))):
        with atomic_write(path := new_path()) as partial_path, partial_path.open("wb") as file:
            each.write_parquet(file, compression="lz4", statistics=False)
        files.append((path, each.height))
    return files


def _read_staged(piece: Staged, selector: Selector) -> Table:
    selection = selector.select(piece.table.selection.headers, piece.table.name)
    wanted = pl.selectors.matches(rf"^({'|'.join(map(str, selection.indices))})( |$)")
    cells, place = scan(piece.path).select(wanted).collect(), partial(_staged_place, piece)
    raw = replace(piece.table, selection=selection, slices=[cells], place=place)
    return parse_table(raw, selector)


def _staged_place(piece: Staged, rows: Sequence[int]) -> str:
    """The lines stay on disk until a message needs them."""
    return piece.table.place_by_lines(scan(piece.path).select(LINES).collect())(rows)

"""Reading each kind of table from any source. Every failure is an InputError."""

import polars as pl

from feedads.files.columns.ids import id_notes
from feedads.files.columns.parsing import parse_slice
from feedads.files.columns.raw import RawSlice, RawTable
from feedads.files.columns.selection import Selector
from feedads.files.formats.parquet import read_piece
from feedads.files.formats.pieces import Piece
from feedads.files.formats.sources import Source, read_raw
from feedads.files.options import ReadOptions
from feedads.files.table import (
    CANDIDATES,
    ID_COLUMNS,
    LOG,
    SESSIONS,
    Kind,
    Table,
    naming_rows,
)
from feedads.files.wording import listed, quoted
from feedads.model.errors import InputError, RowError
from feedads.runtime.forks import check_polars_works


def read_candidates(source: Source, options: ReadOptions | None = None) -> Table:
    """Read ad and reward, and any of session, slot and advertiser."""
    return read_table(source, CANDIDATES, options)


def read_log(source: Source, options: ReadOptions | None = None) -> Table:
    """Read a browsing log: session, position, is_ad and feed_ended."""
    return read_table(source, LOG, options)


def read_sessions_column(piece: Piece, options: ReadOptions | None = None) -> pl.Series | None:
    """Read only a piece's session ids, or return None if it has no such column."""
    selector = Selector(SESSIONS, options)
    raw = read_piece(piece, selector)
    return _parse(raw, selector).frame["session"] if raw.selection.columns else None


def read_table(source: Source, kind: Kind, options: ReadOptions | None) -> Table:
    """Read the columns of one kind of table."""
    check_polars_works()
    selector = Selector(kind, options)
    return _parse(read_raw(source, selector), selector)


def _parse(raw: RawTable, selector: Selector) -> Table:
    frames, notes, n_rows = [], list(raw.notes), 0
    if unused := raw.selection.unused():
        notes.append(f"{raw.name}: columns not used: {listed([quoted(name) for name in unused])}.")
    for cells in raw.slices:
        with naming_rows(raw.place, n_rows):
            frames.append(_parse_naming_table(cells, raw, selector))
        n_rows += frames[-1].height
        if raw.origin != "typed":
            notes += _notes_on_ids(frames[-1], cells, raw)
    if not n_rows and raw.n_slots is None:
        notes.append(f"{raw.name}: the table has no rows.")
    frame = pl.concat(frames, rechunk=False)
    return Table(frame, raw.name, raw.place, notes, raw.n_slots, raw.ads_without_edges)


def _parse_naming_table(cells: RawSlice, raw: RawTable, selector: Selector) -> pl.DataFrame:
    try:
        return parse_slice(cells, raw, selector)
    except RowError:
        raise
    except InputError as error:
        raise InputError(f"{raw.name}: {error}") from error


def _notes_on_ids(frame: pl.DataFrame, cells: RawSlice, raw: RawTable) -> list[str]:
    return [
        note
        for ours, index in raw.selection.columns.items()
        if ours in ID_COLUMNS
        for note in id_notes(frame[ours], cells[index].values, raw.place)
    ]

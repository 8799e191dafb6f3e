"""Reading a browsing log. Its text is read in pieces, and kept as numbers."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import polars as pl

from feedads.files.columns.flags import parse_flags
from feedads.files.columns.levels import levels_of
from feedads.files.columns.selection import Selector
from feedads.files.columns.times import Readings, read_times, settle_times
from feedads.files.formats.pieces import parquet_pieces
from feedads.files.formats.sources import Source, read_raw
from feedads.files.options import ReadOptions
from feedads.files.reading import naming_table, parse_table, settled, with_slices
from feedads.files.table import (
    FLAG_COLUMNS,
    LABEL,
    LENGTHS,
    LOG,
    TIME,
    Kind,
    Place,
    Table,
    naming_rows,
)
from feedads.files.wording import listed
from feedads.model.limits import check_fits
from feedads.runtime.forks import check_polars_works

_PIECE_ROWS = 250_000
_PIECES_AT_ONCE = 2
_MOST_NOTES = 20  # each piece may add its own example of one fault

_Coded = tuple[Table, dict[str, Readings]]


def read_log(
    source: Source,
    options: ReadOptions | None = None,
    *,
    order_by: Sequence[str] = (),
    by: Sequence[str] = (),
    ad_by: Sequence[str] = (),
    clicks: str | None = None,
    pctr: str | None = None,
) -> Table:
    """Read a row for each thing seen, or else sessions' lengths.

    Text ids and the levels of `by` and `ad_by` are categorical. Each column of `order_by` becomes
    numbers that sort as it does, under TIME and its name. `clicks` is read as levels too, and
    `pctr` as numbers, under NUMBER and its name.
    """
    check_polars_works()
    named = {"--order-by": order_by, "--by": by, "--ad-by": ad_by}
    named |= {flag: [name] for flag, name in (("--clicks", clicks), ("--pctr", pctr)) if name}
    selector = Selector(_kind(options, named), options)
    names = ("session", "user", *FLAG_COLUMNS, *(LABEL + name for name, _ in selector.kind.labels))
    dtypes = {name: pl.Categorical(pl.Categories.random()) for name in names}
    pieces, times, starts = list[Table](), {name: list[Readings]() for name in order_by}, [0]
    for piece, readings in _ahead(partial(_coded, selector, dtypes), _pieces(source, selector)):
        pieces.append(piece)
        starts.append(starts[-1] + piece.frame.height)
        check_fits(starts[-1], "rows", "Fit a sample of the sessions.")
        for name in order_by:
            times[name].append(readings.pop(name))
    with naming_table(pieces[0].name):
        keys = [settle_times(times.pop(name), name).alias(TIME + name) for name in order_by]
    frame = pl.concat((each.frame for each in pieces), how="vertical_relaxed", rechunk=False)
    place = partial(_place, [each.place for each in pieces], starts)
    # Only the last piece has the notes on the file as a whole.
    notes = dict.fromkeys(note for each in (pieces[-1], *pieces) for note in each.notes)
    kept = list(notes)[: len(pieces[-1].notes) + _MOST_NOTES]
    with naming_rows(place):
        markers = selector.options.markers
        flags = [parse_flags(frame[name], name, markers) for name in FLAG_COLUMNS if name in frame]
    return replace(pieces[0], frame=frame.with_columns(*keys, *flags), place=place, notes=kept)


def _kind(options: ReadOptions | None, named: dict[str, Sequence[str]]) -> Kind:
    labels = tuple((name, flag) for flag, names in named.items() for name in names)
    order_by, numbers = named["--order-by"], tuple(named.get("--pctr", ()))
    views, lengths = (each._replace(labels=labels, numbers=numbers) for each in (LOG, LENGTHS))
    if order_by:
        optional = ("position", *views.optional)
        return views._replace(required=("session",), optional=optional, times=tuple(order_by))
    if isinstance(options, ReadOptions) and options.columns.get("length"):
        return lengths
    return views._replace(otherwise=lengths)


def _pieces(source: Source, selector: Selector) -> Iterator[Callable[[], Table]]:
    """Yield a way to parse each piece. A log's numbers are whole or chances, so need no survey."""
    if pieces := parquet_pieces(source, _PIECE_ROWS):
        yield from (partial(parse_table, read_raw(each, selector), selector) for each in pieces)
        return
    raw = read_raw(source, selector)
    if raw.place is not None:
        yield partial(parse_table, raw, selector)
        return

    def piece(slices: list[pl.DataFrame], is_whole: bool) -> Callable[[], Table]:
        part = with_slices(settled(raw, selector), slices)
        return partial(parse_table, replace(part, is_whole=is_whole), selector)

    waiting, is_first = list[pl.DataFrame](), True
    for cells in raw.slices:
        if cells.height and sum(each.height for each in waiting) >= _PIECE_ROWS:
            yield piece(waiting, is_whole=False)
            waiting, is_first = [], False
        waiting.append(cells)
    yield piece(waiting, is_whole=is_first)


def _coded(
    selector: Selector, dtypes: dict[str, pl.Categorical], parse: Callable[[], Table]
) -> _Coded:
    """Parse a piece, and let go of its text."""
    piece, markers, order_by = parse(), selector.options.markers, selector.kind.times
    with piece.naming_rows():
        times = {name: read_times(piece.frame[TIME + name], name, markers) for name in order_by}
    columns = [
        levels_of(each, markers) if each.name.startswith(LABEL) else each
        for each in piece.frame
        if not each.name.startswith(TIME)
    ]
    columns = [_hashed(each) if each.name == "event" else each for each in columns]
    coded = [each.cast(dtypes[each.name]) if each.dtype == pl.String else each for each in columns]
    return replace(piece, frame=pl.DataFrame(coded)), times


def _hashed(ids: pl.Series) -> pl.Series:
    """Nearly every event has its own id, whose text would take more memory than all the rest."""
    return ids.cast(pl.String).hash().set(ids.is_null(), None)


def _ahead(
    work: Callable[[Callable[[], Table]], _Coded], pieces: Iterator[Callable[[], Table]]
) -> Iterator[_Coded]:
    """Like `map`, but other threads do the work while this one reads on."""
    with ThreadPoolExecutor(_PIECES_AT_ONCE) as pool:
        running = deque[Future[_Coded]]()
        for piece in pieces:
            running.append(pool.submit(work, piece))
            if len(running) > _PIECES_AT_ONCE:
                yield running.popleft().result()
        yield from (each.result() for each in running)


def _place(places: Sequence[Place], starts: Sequence[int], rows: Sequence[int]) -> str:
    by_piece: dict[int, list[int]] = {}
    for row in rows:
        piece = bisect_right(starts, row) - 1
        by_piece.setdefault(piece, []).append(row - starts[piece])
    return listed([places[piece](each) for piece, each in by_piece.items()]) or places[0]([])

"""Reading each kind of table from any source. Every failure is an InputError."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import polars as pl

from feedads.files.columns.ids import as_text, id_notes, merge_spellings
from feedads.files.columns.parsing import number_columns, parse_slice
from feedads.files.columns.raw import LINES, RawTable
from feedads.files.columns.selection import Selector
from feedads.files.columns.suspects import check_suspects, suspect_cells
from feedads.files.formats.sources import Source, read_raw
from feedads.files.options import ReadOptions
from feedads.files.table import BIDS, ID_COLUMNS, POSITION_COLUMNS, Kind, Table, naming_rows
from feedads.files.wording import listed, quoted
from feedads.model.errors import InputError, RowError
from feedads.model.limits import check_fits
from feedads.runtime.forks import check_polars_works
from feedads.runtime.numbers import counted

# The cells that would read otherwise without the option.
_SWAYED = {"encoding": r"[^\x00-\x7f]", "decimal": r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"}


def read_candidates(source: Source, options: ReadOptions | None = None) -> Table:
    """Read ad and reward, and any of session, slot, advertiser and q_ad."""
    return read_table(source, BIDS, options)


def read_table(source: Source, kind: Kind, options: ReadOptions | None) -> Table:
    """Read the columns of one kind of table, whole."""
    check_polars_works()
    selector = Selector(kind, options)
    raw = read_raw(source, selector)
    if raw.place is None:
        slices, rows = [], 0
        for cells in surveyed(raw, selector):
            slices.append(cells)
            rows += cells.height
            check_fits(rows, "rows", "Only allocate and compare can take a larger table.")
        raw = with_slices(settled(raw, selector), slices)
    return parse_table(raw, selector)


def surveyed(raw: RawTable, selector: Selector) -> Iterator[pl.DataFrame]:
    """Yield a streamed table's slices, and show their numbers to its convention."""
    for number, cells in enumerate(raw.slices):
        if not number:  # so that a long table is not read to its end for nothing
            with naming_rows(raw.place_by_lines(cells)), naming_table(raw.name):
                check_suspects(suspect_cells(cells, raw, selector), raw, selector, is_all=True)
        if raw.origin in ("text", "sheet"):
            for column in number_columns(cells, raw, selector):
                raw.convention.add(column, cells)
        for index in map(raw.selection.labels.__getitem__, selector.kind.kept):
            raw.convention.add_kept(index, cells[str(index)])
        yield cells


def settled(raw: RawTable, selector: Selector) -> RawTable:
    """Return the table with its convention, once all its slices are surveyed."""
    with naming_table(raw.name):
        raw.convention.settle(raw.delimiter, raw.unused if raw.origin == "text" else [])
    return replace(raw, slices=(), unused=raw.unused if selector.kind.sampled else [])


def with_slices(raw: RawTable, slices: Iterable[pl.DataFrame]) -> RawTable:
    """Join streamed slices into one, whose lines then name its rows."""
    cells = pl.concat(slices, how="vertical_relaxed")
    return replace(raw, slices=[cells.drop(LINES)], place=raw.place_by_lines(cells))


def parse_table(raw: RawTable, selector: Selector) -> Table:
    assert raw.place is not None
    frames, notes, n_rows = [], list(raw.notes), 0
    notes += [note for formula in selector.formulas.values() for note in formula.notes]
    if unused := raw.selection.unused():
        notes.append(f"{raw.name}: columns not used: {listed([quoted(name) for name in unused])}.")
    suspects = []
    for cells in raw.slices:
        suspects.append(suspect_cells(cells, raw, selector))
        with naming_rows(raw.place, n_rows, raw.is_whole), naming_table(raw.name):
            frames.append(parse_slice(cells, raw, selector))
        n_rows += frames[-1].height
        notes += _swayed(cells, raw, selector.options) if raw.origin in ("text", "json") else []
        for ours, index in raw.selection.columns.items():
            if ours in ID_COLUMNS and raw.origin != "typed":
                notes += id_notes(frames[-1][ours], cells[str(index)], raw.place)
    if not n_rows and raw.selection.tested:
        notes += [f"{raw.name}: --where selects no row."] if raw.is_whole else []
    elif not n_rows and raw.n_slots is None:
        notes.append(f"{raw.name}: the table has no rows.")
    with naming_rows(raw.place), naming_table(raw.name):
        check_suspects(pl.concat(suspects), raw, selector, raw.is_whole)
    frame = pl.concat(frames, rechunk=False)
    # The ids of an instance file were accepted as they are.
    for ours in () if selector.options.exact_ids or raw.n_slots is not None else ID_COLUMNS:
        merged, found = merge_spellings(frame.get_column(ours, default=pl.Series()))
        if found:
            changed = counted(int((merged != frame[ours]).sum()), "row")
            notes.append(
                f"{raw.place(found.rows)}: {found.fault} Such ids count as one, which changes "
                f"{changed}. --exact-ids keeps them apart."
            )
            frame = frame.with_columns(merged)
    for ours in POSITION_COLUMNS if selector.options.zero_based and raw.n_slots is None else ():
        if ours in frame and n_rows and raw.is_whole and not (frame[ours] == 1).any():
            notes.append(f"{raw.name}: read {ours} as counting from 0, though no row has a 0.")
    return Table(
        frame, raw.name, raw.place, notes, raw.n_slots, raw.ads_without_edges, _others(raw)
    )


def _swayed(cells: pl.DataFrame, raw: RawTable, options: ReadOptions) -> Iterator[str]:
    """Show a cell that an option decided, since it may have been meant for another table."""
    for name, pattern in _SWAYED.items():
        if (value := getattr(options, name)) and cells.width:
            text = pl.concat(cells.get_columns())
            for cell in text.filter(text.str.contains(pattern)).head(1):
                yield (
                    f"{raw.name}: read {quoted(cell)} under --{name} {value!r}, which holds for "
                    "every table. If this one is written otherwise, save them all alike."
                )


def _others(raw: RawTable) -> pl.DataFrame:
    columns, unused = {}, set(raw.selection.unused())
    for values in raw.unused:
        if (header := raw.selection.headers[int(values.name)]) in unused:
            with suppress(pl.exceptions.PolarsError):  # such as a list, which has no text
                columns[header] = as_text(values)
    return pl.DataFrame(columns)


@contextmanager
def naming_table(name: str) -> Iterator[None]:
    try:
        yield
    except RowError:
        raise
    except InputError as error:
        raise InputError(f"{name}: {error}") from error

"""The kinds of table, a table that has been read and checked, and the way back to its rows."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import polars as pl

from feedads.files.wording import listed, quoted, rows_named
from feedads.model.arrays import Ints
from feedads.model.errors import InputError, RowError, others_like_it

Place = Callable[[Sequence[int]], str]


class Kind(NamedTuple):
    """The columns to read, under our names.

    A `companion` is read with options that were written for another file, so where an option does
    not fit it, it is read as if the option were not given.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    companion: bool = False
    one_of: tuple[str, ...] = ()  # of the optional ones, at least one of these must be there
    flag: str | None = "--column"  # what names a column of this table
    named: tuple[str, ...] = ()  # the columns that were named for this very table
    score: str | None = None  # a second reward, as SQL, for the column "score"
    click_rate: str | None = None  # likewise, the chance that a view is clicked
    # The user's own columns, each kept as LABEL and its name, with the option that asks for it.
    labels: tuple[tuple[str, str], ...] = ()
    spare_with_q_ad: tuple[str, ...] = ()  # the labels that a table with that column may lack
    checked: tuple[str, ...] = ()  # columns that are only read to see that they have one value
    times: tuple[str, ...] = ()  # the labels that are left unparsed, as TIME and their name
    numbers: tuple[str, ...] = ()  # the labels that hold numbers, as NUMBER and their name
    kept: tuple[str, ...] = ()  # the labels that also go to the output, as KEPT and their name
    sampled: bool = False  # it needs `Table.others`
    otherwise: "Kind | None" = None  # how to read a table that plainly is not of this kind


ITEM_COLUMNS = ("q", "item_value", "blocked")
LABEL = "by:"
TIME = "time:"
NUMBER = "number:"
KEPT = "kept:"
CHECKED = ("currency", "bidder")

# A layout does not depend on who reads it, so to allocate, only the BIDS are read.
BIDS = Kind(("ad", "reward"), ("session", "slot", "advertiser", "q_ad"), checked=CHECKED)
CANDIDATES = BIDS._replace(optional=(*BIDS.optional, "user"))
SERVED = Kind(("ad", "slot"), ("session", "user"), companion=True, flag="--served-column")
ITEMS = Kind((), ("session", "slot", *ITEM_COLUMNS), companion=True, one_of=ITEM_COLUMNS, flag=None)
BUDGETS = Kind(("advertiser", "budget"), companion=True, checked=("currency",))
LOG = Kind(("session", "position"), ("is_ad", "feed_ended", "user", "event"), sampled=True)
LENGTHS = Kind(("length",), ("session", "sessions", "feed_ended"), sampled=True)
SESSIONS = Kind((), ("session",), companion=True)

LINES_PER_FILE = 2**40
SAMPLE_ROWS = 2_000

ID_COLUMNS = ("session", "ad", "advertiser")
LOOSE_IDS = ("user", "event")  # which may be missing in any row
POSITION_COLUMNS = ("slot", "position")
FLAG_COLUMNS = ("is_ad", "feed_ended")
COUNT_COLUMNS = ("length", "sessions")

# In the order of a table's frame.
COLUMNS = (
    *("session", "ad", "slot", "reward", "advertiser", "q_ad", "budget"),
    *("position", "is_ad", "feed_ended", "length", "sessions", *LOOSE_IDS, *CHECKED),
)


@dataclass(frozen=True, eq=False)
class Table:
    """Our columns under our names, with the rows in input order.

    `place` names rows of `frame` as the user sees them, such as "bids.csv, rows 3 and 14".
    `notes` are the reader's decisions, which the user should be told. `n_slots` and
    `ads_without_edges` come from an instance file. `others` has the columns that were not used,
    as text under their own headers, for up to SAMPLE_ROWS of the first rows of `frame`.
    """

    frame: pl.DataFrame
    name: str
    place: Place
    notes: list[str] = field(default_factory=list)
    n_slots: int | None = None
    ads_without_edges: Sequence[int | str] = ()
    others: pl.DataFrame = field(default_factory=pl.DataFrame)

    def announced(self) -> Self:
        """Log the notes, and return the table."""
        for note in self.notes:
            logging.getLogger("feedads").warning("%s", note)
        return self

    def naming_rows(self) -> AbstractContextManager[None]:
        """Turn a RowError raised in the block into an InputError that names the user's rows."""
        return naming_rows(self.place)


def refuse_cells(bad: pl.Series, cells: pl.Series, name: str, fault: str) -> None:
    """Raise a RowError if any cell is bad. It says what the first one is, and then the fault."""
    if bad.any():
        cell = (cells.fill_nan(None) if cells.dtype.is_float() else cells).filter(bad)[0]
        shown = f"{cell:.15g}" if isinstance(cell, float) else quoted(cell)
        what = "missing" if cell is None else shown
        raise RowError.among(bad, lambda row: f"{name} is {what}, {fault}")


def line_error(name: str, lines: Sequence[int] | Ints, fault: str, is_whole: bool) -> InputError:
    """Name the first of some lines of a file, and count them all."""
    return InputError(f"{name}, row {lines[0]}: {fault}{others_like_it(len(lines), is_whole)}")


@contextmanager
def naming_rows(place: Place, first_row: int = 0, is_whole: bool = True) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        where = place([first_row + row for row in error.rows])
        raise InputError(f"{where}: {error.fault}{others_like_it(error.count, is_whole)}") from None


def line_place(name: str, files: Sequence[str], lines: Ints, rows: Sequence[int]) -> str:
    """Name rows, given each row's line number and, in its high bits, the index of its file."""
    by_file: dict[int, list[int]] = {}
    for file, line in (divmod(int(lines[row]), LINES_PER_FILE) for row in rows):
        by_file.setdefault(file, []).append(line)
    return listed([f"{files[file]}, {rows_named(each)}" for file, each in by_file.items()]) or name

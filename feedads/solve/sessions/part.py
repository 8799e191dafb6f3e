"""A part is a table of whole sessions in memory. Kernels take it in chunks, a few at a time."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files import Table
from feedads.files.columns.ids import merge_spellings, plain_spelling
from feedads.files.instances import slots_for_all
from feedads.files.table import KEPT
from feedads.files.wording import quoted
from feedads.model.allocation import placements_frame
from feedads.model.arrays import Ints, Records, read_only
from feedads.model.errors import InputError, RowError
from feedads.model.feed import ABSENT, NO_RATES, OWN_LENGTH, Clash, Rows, feed_length, refuse_clash
from feedads.model.grouping import stable_order
from feedads.model.ids import number_ids, order_key, run_starts, sort_keys
from feedads.model.limits import check_fits
from feedads.model.outcome import Outcome
from feedads.solve.sessions.counts import Counts
from feedads.solve.sessions.effects import Fitted, Grouped, odds_of
from feedads.solve.sessions.items import SessionItems

# Enough to hide Python's overhead, and few enough to stay in the processor's cache.
ROWS_PER_CHUNK = 250_000
_FOR_KERNELS = ("ad", "slot", "reward", "advertiser", "score", "q_ad")
_SPELL_ALIKE = "Write the ids alike, or pass --exact-ids if they are two."
_SLOTS_COUNTED = 50  # a row with no slot costs about as much as this many rows, at most


class Chunk(NamedTuple):
    table: Table  # with no session column
    rows: Rows
    source: Ints | range  # each row's index in the part
    span: range  # its sessions

    @property
    def in_rows(self) -> Ints | slice:
        """Takes its rows from an array that has one entry for each of the part's."""
        return _index(self.source)

    def in_part(self, outcome: Outcome) -> Outcome:
        """Make an outcome's rows count within the part."""
        rows, source = outcome.placements["row"], self.source
        rows[:] = rows + source.start if isinstance(source, range) else source[rows]
        return outcome

    def refuse(self, clash: Clash) -> None:
        """Raise an InputError that names the user's rows, if they clash."""
        frame = self.table.frame
        with self.table.naming_rows():
            refuse_clash(
                clash, self.rows, frame["ad"], frame.get_column("advertiser", default=None)
            )


class Part:
    """Its sessions are in the order of their ids, and rows that come so are not copied.

    A table with no session column is one session. A chunk is built when it is needed, so that one
    thread waits on memory while another computes.
    """

    def __init__(
        self,
        table: Table,
        n_slots: int | None,
        fitted: Fitted | None = None,
        items: Table | None = None,
        served: Table | None = None,
        index: int = 0,
    ) -> None:
        self.table, self.served, self.has_slots = table, served, "slot" in table.frame
        n_slots = table.n_slots if n_slots is None else n_slots
        with table.naming_rows():
            if self.has_slots:
                self.longest = feed_length(table.frame["slot"].to_numpy(), n_slots)
            else:
                self.longest = slots_for_all(table, n_slots)
        self.n_slots = OWN_LENGTH if n_slots is None else self.longest
        self.sessions, self._cuts, self._regrouped = _group(table.frame)
        self.most_rows = int(np.diff(self._cuts).max(initial=0))
        check_fits(self.most_rows, "rows")
        self.exact_ids = bool(fitted and fitted.exact_ids)
        owners = None if items is None or "session" not in items.frame else self._owners(items)
        self.grouped = Grouped(self._cuts, self._regrouped)
        self.odds = odds_of(table, fitted, self.grouped)
        self.items = SessionItems(
            items, owners, len(self.sessions), self.odds.of_sessions, "q_ad" in table.frame
        )
        self.kept: dict[range, Chunk] | None = None  # a dict, for several passes to share chunks
        self.index = index  # among the input's parts
        self.bidders: Ints | None = None  # each row's, once a pass under budgets has found them

    def index_of(self, other: Table, role: str = "the items", flag: str = "--column") -> Ints:
        """Return the session of each row of another table, or -1. Ids are compared as text."""
        if ("session" in other.frame) != ("session" in self.table.frame):
            flag = "--column" if "session" in other.frame else flag
            raise InputError(
                f"Only one of {role} ({other.name}) and the candidates ({self.table.name}) has a "
                f"session column. Give it to both, or name the other's with {flag} session=NAME."
            )
        if "session" not in other.frame or not len(self.sessions):
            return np.full(other.frame.height, len(self.sessions) - 1)
        known = pl.Enum(self.sessions.cast(pl.String))
        index = other.frame["session"].cast(pl.String).cast(known, strict=False).to_physical()
        return index.cast(pl.Int64).fill_null(-1).to_numpy(writable=True)

    def _owners(self, items: Table) -> Ints:
        """Return each item's session, or -1. Refuses one that misses it only by its spelling."""
        owners, ids = self.index_of(items), items.frame["session"].cast(pl.String)
        if self.exact_ids or (owners >= 0).all():
            return owners
        known = plain_spelling(self.sessions.cast(pl.String)).implode()
        if (misspelt := (owners < 0) & plain_spelling(ids).is_in(known).to_numpy()).any():
            with items.naming_rows():
                raise RowError.among(
                    misspelt,
                    lambda row: (
                        f"the candidates spell session {quoted(ids[row])} in another way. "
                        + _SPELL_ALIKE
                    ),
                )
        return owners

    @property
    def per_edge(self) -> bool:
        """Whether its edges have quit rates of their own."""
        return "q_ad" in self.table.frame or len(self.odds.of_rows) > 0

    def count_fallbacks(self, sessions: Records) -> Counts:
        """Count what the items and rates leave open, given the SESSION records of a policy."""
        counts = self.items.counts(self.sessions, sessions["n_slots"])
        counts.merge(self.odds.counts)
        return counts

    @property
    def work(self) -> int:
        """Its size, in rows that have a slot."""
        return self.table.frame.height * self._row_weight

    @property
    def _row_weight(self) -> int:
        return 1 if self.has_slots else min(self.longest, _SLOTS_COUNTED)

    def spans(self, finer: int = 1) -> list[range]:
        """Return the sessions of each chunk, with `finer` times as many chunks as usual."""
        work = self._cuts[:-1] * finer * self._row_weight
        starts = np.flatnonzero(np.diff(work // ROWS_PER_CHUNK, prepend=-1)).tolist()
        return [range(*span) for span in pairwise([*starts, len(self.sessions)])]

    def chunk(self, span: range) -> Chunk:
        if self.kept and span in self.kept:
            return self.kept[span]
        low, high = int(self._cuts[span.start]), int(self._cuts[span.stop])
        source = range(low, high) if self._regrouped is None else self._regrouped[low:high]
        table = _rows_of(self.table, source)
        rows = Rows(
            self._cuts[span.start : span.stop + 1] - low,
            sort_keys(table.frame["ad"]),
            read_only(table.frame["slot"].to_numpy()) if self.has_slots else ABSENT,
            read_only(table.frame["reward"].to_numpy()),
            sort_keys(table.frame["advertiser"]) if "advertiser" in table.frame else ABSENT,
            self.n_slots,
            read_only(table.frame["q_ad"].to_numpy()) if "q_ad" in table.frame else NO_RATES,
            read_only(odds[_index(source)]) if len(odds := self.odds.of_rows) else NO_RATES,
        )
        chunk = Chunk(table, rows, source, span)
        if self.kept is not None:
            self.kept[span] = chunk
        return chunk

    def frame_of(self, outcome: Outcome, is_priced: bool, names_advertiser: bool) -> pl.DataFrame:
        """Return the placements of `run_solver`, with the ids and kept columns of their rows."""
        frame, rows = self.table.frame, outcome.placements["row"]
        ids = {"ad": frame["ad"].gather(rows)}
        if "session" in frame:
            index = np.arange(len(self.sessions)).repeat(outcome.sessions["ads_placed"])
            ids = {"session": self.sessions.gather(index), **ids}
        names = [name for name in frame.columns if name.startswith(KEPT)]
        if "advertiser" in frame and (names or is_priced or names_advertiser):
            names.insert(0, "advertiser")
        more = [frame[name].gather(rows).alias(name.removeprefix(KEPT)) for name in names]
        return placements_frame(outcome.placements, ids, self.per_edge, is_priced, more)


def check_spelt_alike(ids: pl.Series) -> None:
    """The reader merges the spellings of an id, but only within one piece of a large table."""
    if found := merge_spellings(ids)[1]:
        raise RowError(found.rows, f"{found.fault} {_SPELL_ALIKE}")


def _index(rows: Ints | range) -> Ints | slice:
    return slice(rows.start, rows.stop) if isinstance(rows, range) else rows


def _rows_of(table: Table, rows: Ints | range) -> Table:
    """Return some rows of a table, which still names them by their place in the user's file."""

    def place(faulty: Sequence[int]) -> str:
        return table.place([int(rows[row]) for row in faulty])

    # Column by column: polars copies a whole frame whose columns are chunked differently.
    columns = [column[_index(rows)] for column in table.frame if column.name in _FOR_KERNELS]
    return Table(pl.DataFrame(columns), table.name, place)


def _group(frame: pl.DataFrame) -> tuple[pl.Series, Ints, Ints | None]:
    """Return the sessions, where their rows are cut, and the order that groups them if need be."""
    if "session" not in frame or frame.is_empty():
        ids = frame.get_column("session", default=pl.Series([0]))
        return ids.head(frame.height), np.unique([0, frame.height]), None
    ids = frame["session"]
    starts = run_starts(ids)
    if starts is not None and (sessions := ids.gather(starts)).n_unique() == len(starts):
        order, sizes = _in_order(sessions), np.diff(starts, append=len(ids))
        cuts = np.append(0, np.cumsum(sizes[order]))
        if (np.diff(order) > 0).all():
            return sessions, cuts, None
        rows = np.repeat(starts[order] - cuts[:-1], sizes[order]) + np.arange(len(ids))
        return sessions.gather(order), cuts, rows
    codes, first_row = number_ids(ids)
    order = _in_order(ids.gather(first_row))
    codes = np.argsort(order)[codes]
    cuts = np.append(0, np.cumsum(np.bincount(codes)))
    rows = stable_order(codes, len(first_row), np.arange(len(codes)))
    return ids.gather(first_row[order]), cuts, rows


def _in_order(ids: pl.Series) -> Ints:
    return order_key(ids).arg_sort().to_numpy().astype(np.int64)

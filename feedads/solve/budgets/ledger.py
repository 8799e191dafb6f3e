"""The day's bidders, with the budgets that the user's table gives them."""

from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files import Reading, ReadOptions, Source, Table
from feedads.files.columns.ids import plain_spelling
from feedads.files.table import BUDGETS, naming_rows
from feedads.files.wording import quoted
from feedads.model.arrays import Floats, Ints, read_only
from feedads.model.errors import RowError
from feedads.model.ids import number_ids, order_key
from feedads.model.scalars import flag
from feedads.runtime.numbers import counted
from feedads.solve.sessions.part import Part, check_spelt_alike
from feedads.solve.sessions.prepared import Parts
from feedads.solve.sessions.run import Advance

NO_BUDGETS_TO_SKIP = (
    "allow_absent (--allow-absent) skips rows of the budgets. Add budgets (--budgets), or drop it."
)
_NO_ADVERTISERS = " They have no advertiser column: name any with --column advertiser=NAME."


class Ledger(NamedTuple):
    bidders: pl.Series  # their ids, in order: the advertisers, or the ads if there are none
    budget: Floats  # infinite for one with no row
    n_sessions: int
    notes: list[str]

    def index_of(self, ids: pl.Series) -> Ints:
        """Return the bidder of each of the candidates' rows."""
        codes, first_row = number_ids(ids)
        known = pl.Enum(self.bidders.cast(pl.String))
        found = ids.gather(first_row).cast(pl.String).cast(known).to_physical()
        return read_only(found.to_numpy().astype(np.int64)[codes])

    def billed(self, spend: Floats) -> float:
        return float(np.minimum(spend, self.budget).sum())


def bidder_column(part: Part) -> pl.Series:
    frame = part.table.frame
    return frame["advertiser" if "advertiser" in frame else "ad"]


def read_budgets(source: Source, options: ReadOptions | None) -> Table:
    """Read and check the table, before any work on the candidates."""
    table = Reading(source, BUDGETS, options).whole().announced()
    ids = table.frame["advertiser"].cast(pl.String)
    if (again := ~ids.is_first_distinct()).any():
        row = again.arg_true()[0]
        with table.naming_rows():
            raise RowError(
                [(ids == ids[row]).arg_true()[0], row],
                f"advertiser {quoted(ids[row])} has two budgets. Merge them into one row.",
                int(again.sum()),
            )
    return table


def open_ledger(parts: Parts, budgets: Table, allow_absent: bool) -> Ledger:
    """Find the day's bidders, in one pass. A budget for none of them may be a misspelt limit."""
    found = list(parts.each(_survey, "Finding the advertisers"))
    bidders = pl.concat([ids for ids, _, _ in found]).unique()
    bidders = bidders.gather(order_key(bidders).arg_sort())
    ids, texts = budgets.frame["advertiser"].cast(pl.String), bidders.cast(pl.String)
    index = ids.cast(pl.Enum(texts), strict=False).to_physical()
    notes, what = [], bidders.name
    if not any(exact_ids for _, _, exact_ids in found):
        with naming_rows(lambda rows: "The candidates"):
            check_spelt_alike(texts)
        spelt = plain_spelling(ids).cast(pl.Enum(plain_spelling(texts)), strict=False).to_physical()
        if count := spelt.count() - index.count():
            notes.append(
                f"Matched {counted(count, 'budget')} to an id that differs only in outer spaces, a "
                "final .0 or how a letter is encoded. --exact-ids keeps them apart."
            )
        index = spelt
    # Where no budget at all finds its advertiser, the ids are of two kinds.
    may_skip = index.count() > 0 or bidders.is_empty()
    if flag("allow_absent", allow_absent) and index.has_nulls() and may_skip:
        row = index.is_null().arg_true()[0]
        notes.append(
            f"Left out, with no candidates: {counted(index.null_count(), 'budget')} (first: "
            f"{budgets.place([row])}, {quoted(ids[row])})."
        )
    elif index.has_nulls():
        column = "" if what == "advertiser" else _NO_ADVERTISERS
        skip = " allow_absent (--allow-absent) skips such rows." if may_skip else ""
        with budgets.naming_rows():
            raise RowError.among(
                index.is_null(),
                lambda row: (
                    f"the candidates have no {what} {quoted(ids[row])}.{column} Write the id as "
                    f"they do, or remove the row.{skip}"
                ),
            )
    budget = np.full(len(bidders), np.inf)
    budget[index.drop_nulls().to_numpy()] = budgets.frame["budget"].filter(index.is_not_null())
    if what != "advertiser":
        notes.append("The candidates have no advertiser column, so each budget is one ad's.")
    if count := len(bidders) - index.count():
        notes.append(
            f"There is no budget for {counted(count, what)} (first: "
            f"{quoted(texts[int(np.isinf(budget).argmax())])}), whose spend therefore has no limit."
        )
    return Ledger(bidders, budget, sum(sessions for _, sessions, _ in found), notes)


def _survey(part: Part, advance: Advance) -> tuple[pl.Series, int, bool]:
    return bidder_column(part).unique(), len(part.sessions), part.exact_ids

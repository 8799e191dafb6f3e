"""Judging an unused column that looks like one of ours by its values.

It stops the run only if they fit the role, and could change the answer.
"""

import polars as pl

from feedads.files.columns.ids import parse_loose_ids
from feedads.files.columns.raw import RawTable
from feedads.files.columns.selection import Selector
from feedads.files.wording import quoted
from feedads.model.errors import InputError, RowError

_FRACTION = r"^-?[0-9]*[.,][0-9]+$"


def suspect_cells(cells: pl.DataFrame, raw: RawTable, selector: Selector) -> pl.DataFrame:
    """Return each suspect as text, beside the ids that it is judged against."""
    columns = raw.selection.suspects
    if any(name.startswith(("advertiser", "bidder")) for name in columns):
        columns = columns | {
            n: i for n, i in raw.selection.columns.items() if n in ("session", "ad")
        }
    markers = selector.options.markers
    return pl.DataFrame(
        {n: parse_loose_ids(cells[str(i)], markers, True) for n, i in columns.items()}
    )


def check_suspects(frame: pl.DataFrame, raw: RawTable, selector: Selector, is_all: bool) -> None:
    """Unless the frame `is_all` of the table, an id may change the answer through other rows."""
    for name, index in raw.selection.suspects.items():
        ours, header = name.split()[0], raw.selection.headers[index]
        if ours in selector.kind.checked:
            _check_one_value(frame, name, ours, header)
        elif frame[name].count() and _matters(frame, frame[name], ours, is_all):
            raise InputError(
                f"there is no {ours} column, but {quoted(header)} looks like one. "
                + selector.how_to_settle(ours, header)
            )


def _matters(frame: pl.DataFrame, values: pl.Series, ours: str, is_all: bool) -> bool:
    if ours == "slot":
        return 2 * values.str.contains("^[0-9]+$").sum() > values.count()
    if ours == "q_ad":
        return values.str.contains(r"^0?[.,][0-9]|%$").any()
    if values.str.contains(_FRACTION).all():
        return False
    if ours == "session":
        return not is_all or values.n_unique() > 1
    ads = frame.select(r"^(session|ad)$", values).drop_nulls().unique()
    return not is_all or ads.drop("ad").is_duplicated().any()


def _check_one_value(frame: pl.DataFrame, name: str, ours: str, header: str) -> None:
    """A table has one currency, and an ad in a session has one bidder."""
    rows = frame.with_row_index().drop_nulls(name).with_columns(pl.col(name).str.to_uppercase())
    first = pl.col("index", name).first()
    fault = "Convert the amounts to one currency, or keep one with --where. If they are in one"
    if ours == "bidder":
        first = first.over([each for each in ("session", "ad") if each in frame])
        fault = "Two bidders use one ad id, so put the bidder into the id. If it is one ad"
    firsts = rows.with_columns(first)
    if (differs := rows[name] != firsts[name]).any():
        pair = [each["index"].filter(differs)[0] for each in (firsts, rows)]
        both = " and ".join(quoted(frame[name][row]) for row in pair)
        raise RowError(
            pair, f"{quoted(header)} is {both}. {fault}, --column {ours}= skips this check."
        )

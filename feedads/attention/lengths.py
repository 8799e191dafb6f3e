"""From sessions' lengths to the chances that readers had to leave."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from feedads.attention.counts import Counts, Log, assuming_quits, check_levels
from feedads.files import Table
from feedads.files.table import LABEL
from feedads.files.wording import quoted
from feedads.model.errors import InputError, RowError
from feedads.model.limits import check_fits
from feedads.runtime.numbers import counted

_LENGTH, _SESSIONS = pl.col("length"), pl.col("sessions")
_SURELY_A_TALLY = 20  # rows, of which so many real sessions would share a length


def count_lengths(log: Table, by: Sequence[str], ad_by: Sequence[str]) -> Log:
    """A session has a view at each depth up to its length, but none where its feed ended."""
    if ad_by:
        raise InputError(
            f"{log.name}: --ad-by uses {quoted(ad_by[0])}, but a table of lengths shows no ads. "
            "Use a log with a row for each thing seen, or leave out --ad-by."
        )
    _check_one_row_each(log)
    labels = [LABEL + name for name in by]
    absent = {"sessions": pl.lit(1, pl.Int64), "feed_ended": pl.lit(False)}
    rows = log.frame.with_columns(**{n: each for n, each in absent.items() if n not in log.frame})
    empty = int(rows.filter(_LENGTH == 0)["sessions"].sum())
    tally = (
        rows.filter(_LENGTH > 0, _SESSIONS > 0)
        .group_by("length", "feed_ended", *labels)
        .agg(_SESSIONS.sum())
        .with_columns(pl.col(name).cast(pl.String) for name in labels)
        .sort("length", "feed_ended", *labels)
    )
    sessions = int(tally["sessions"].sum())
    check_levels(log, {name: (tally[LABEL + name].n_unique(), sessions) for name in by})
    coin = np.random.RandomState(0)  # whose stream NumPy has frozen
    held_out = pl.Series(coin.binomial(tally["sessions"].to_numpy(), 0.5), dtype=pl.Int64)
    halves = pl.concat(
        [
            tally.with_columns(sessions=_SESSIONS - held_out, held_out=False),
            tally.with_columns(sessions=held_out, held_out=True),
        ]
    )
    lengths = np.bincount(tally["length"], held_out, 1)
    notes = ["Each length is taken to count the items that a reader saw, with no ads among them."]
    if empty:
        notes.append(f"The fit leaves out {counted(empty, 'session')} of length 0.")
    return Log(
        log.name,
        Counts.of(_cells(halves, ["held_out", *labels]), by, ()),
        sessions,
        int(held_out.sum()),
        np.cumsum(lengths[::-1])[::-1][1:].astype(np.int64),
        notes=tuple(notes),
        doubts=_doubts(log, tally, sessions),
    )


def _cells(tally: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    """Return the life table of each group: who had a choice at each depth, and who left."""
    longest = tally.group_by(groups).agg(depth=_LENGTH.max())
    check_fits(int(longest["depth"].sum()), "rows", "Check that length counts items.")
    ends = tally.group_by(*groups, depth=_LENGTH).agg(
        _SESSIONS.sum(), quits=_SESSIONS.filter(~pl.col("feed_ended")).sum()
    )
    going_on = _SESSIONS.cum_sum(reverse=True).over(groups) - _SESSIONS
    return (
        longest.with_columns(depth=pl.int_ranges(1, pl.col("depth") + 1))
        .explode("depth")
        .join(ends, [*groups, "depth"], "left", maintain_order="left")
        .fill_null(0)
        .with_columns(views=going_on + pl.col("quits"), is_ad=False, position="depth")
        .filter(pl.col("views") > 0)
    )


def _check_one_row_each(log: Table) -> None:
    """A log of things seen may have a column called length too, such as a video's."""
    if "session" in log.frame and (twice := log.frame["session"].is_duplicated()).any():
        ids = log.frame["session"]
        repeated = ids[twice.arg_true()[0]]
        with log.naming_rows():
            raise RowError(
                (ids == repeated).arg_true()[:2].to_list(),
                f"session {quoted(repeated)} has two lengths. If each row is a thing seen, name "
                "what orders them with --order-by. If that column counts sessions, pass "
                "--column sessions=session --column session=.",
            )


def _doubts(log: Table, tally: pl.DataFrame, sessions: int) -> tuple[str, ...]:
    doubts = []
    if "sessions" not in log.frame and tally.height == log.frame.height >= _SURELY_A_TALLY:
        doubts.append(
            "No two rows have the same length, yet each is taken for one session. If a column "
            "counts the sessions, name it with --column sessions=NAME."
        )
    if "feed_ended" not in log.frame and sessions:
        longest = tally["length"][-1]
        as_long = int(tally.filter(length=longest)["sessions"].sum())
        doubts.append(assuming_quits(sessions, longest, as_long))
    return tuple(doubts)

"""From sessions' lengths to the chances that readers had to leave."""

import numpy as np
import polars as pl

from feedads.attention.choices import Choices, Said
from feedads.attention.counts import Counts, Log, check_levels
from feedads.attention.outliers import longest_kept
from feedads.files import Table
from feedads.files.table import LABEL
from feedads.files.wording import quoted
from feedads.model.errors import InputError, RowError
from feedads.runtime.numbers import counted

_LENGTH, _SESSIONS, _DEPTH = pl.col("length"), pl.col("sessions"), pl.col("depth")
# Views past some depth share a cell, so that the cost follows the table and not its lengths.
_DEEPEST, _CELLS, _CELLS_A_ROW = 2**14, 500_000, 20


def count_lengths(log: Table, choices: Choices, said: Said) -> Log:
    """A session has a view at each depth up to its length, but none where its feed ended."""
    if choices.ad_by:
        raise InputError(
            f"{log.name}: --ad-by uses {quoted(choices.ad_by[0])}, but a table of lengths shows no "
            "ads. Use a log with a row for each thing seen, or leave out --ad-by."
        )
    said.notes.append(
        "Each length is taken to count the items that a reader saw, with no ads among them."
    )
    labels = [LABEL + name for name in choices.by]
    absent = {"sessions": pl.lit(1, pl.Int64), "feed_ended": pl.lit(False)}
    rows = log.frame.with_columns(**{n: each for n, each in absent.items() if n not in log.frame})
    with log.naming_rows():
        rows = _one_row_each(rows.with_row_index("row"), said)
        id_of = (lambda row: quoted(log.frame["session"][row])) if "session" in rows else None
        if most := longest_kept(rows, id_of, choices.max_length, said):
            rows = rows.filter(most >= _LENGTH)
    if empty := int(rows.filter(_LENGTH == 0)["sessions"].sum()):
        said.notes.append(f"The fit leaves out {counted(empty, 'session')} of length 0.")
    tally = (
        rows.filter(_LENGTH > 0, _SESSIONS > 0)
        .group_by("length", "feed_ended", *labels)
        .agg(_SESSIONS.sum())
        .with_columns(pl.col(name).cast(pl.String) for name in labels)
        .sort("length", "feed_ended", *labels)
    )
    sessions = int(tally["sessions"].sum())
    check_levels(log, {name: (tally[LABEL + name].n_unique(), sessions) for name in choices.by})
    coin = np.random.RandomState(0)  # whose stream NumPy has frozen
    held_out = pl.Series(coin.binomial(tally["sessions"].to_numpy(), 0.5), dtype=pl.Int64)
    halves = pl.concat(
        [
            tally.with_columns(sessions=_SESSIONS - held_out, held_out=False),
            tally.with_columns(sessions=held_out, held_out=True),
        ]
    )
    groups = ["held_out", *labels]
    deepest = _deepest(halves, groups)
    if (tally["length"] > deepest).any():
        said.notes.append(f"The fit pools all views from item {deepest:,} on.")
    lengths = np.bincount(tally["length"].clip(upper_bound=deepest), held_out, 1)
    return Log(
        log.name,
        Counts.of(_cells(halves, groups, deepest), choices.by, ()),
        sessions,
        int(held_out.sum()),
        np.cumsum(lengths[::-1])[::-1][1:].astype(np.int64),
    )


def _deepest(tally: pl.DataFrame, groups: list[str]) -> int:
    longest, deepest = tally.group_by(groups).agg(_LENGTH.max())["length"], _DEEPEST
    while longest.clip(upper_bound=deepest).sum() > _CELLS + _CELLS_A_ROW * tally.height:
        deepest //= 2
    return deepest


def _cells(tally: pl.DataFrame, groups: list[str], deepest: int) -> pl.DataFrame:
    """Return the life table of each group: who had a choice at each depth, and who left."""
    ends = tally.group_by(*groups, depth=_LENGTH.clip(upper_bound=deepest)).agg(
        _SESSIONS.sum(),
        quits=_SESSIONS.filter(~pl.col("feed_ended")).sum(),
        deeper=(_SESSIONS * (_LENGTH - deepest).clip(lower_bound=0)).sum(),
    )
    going_on = _SESSIONS.cum_sum(reverse=True).over(groups) - _SESSIONS + pl.col("deeper")
    return (
        ends.group_by(groups)
        .agg(_DEPTH.max())
        .with_columns(depth=pl.int_ranges(1, _DEPTH + 1))
        .explode("depth")
        .join(ends, [*groups, "depth"], "left", maintain_order="left")
        .fill_null(0)
        .with_columns(views=going_on + pl.col("quits"), is_ad=False, position="depth")
        .filter(pl.col("views") > 0)
    )


def _one_row_each(rows: pl.DataFrame, said: Said) -> pl.DataFrame:
    """A log of things seen may repeat each session's length, or have one such as a video's."""
    if "session" not in rows or not rows["session"].is_duplicated().any():
        return rows
    varies = (_LENGTH.min() != _LENGTH.max()).over("session")
    falls_short = (pl.len() > 1) & (pl.len() < _LENGTH.first())
    is_no_length = falls_short.over("session").filter(pl.col("session").is_first_distinct()).mean()
    is_repeated = pl.col("session").is_duplicated()
    if (bad := rows.filter(varies | (is_repeated & (is_no_length > 0.5)))).height:
        repeated = bad["session"][0]
        raise RowError(
            bad.filter(session=repeated)["row"][:2].to_list(),
            f"session {quoted(repeated)} has two lengths. If each row is a thing seen, name "
            "what orders them with --order-by. If that column counts sessions, pass "
            "--column sessions=session --column session=.",
        )
    once = rows.with_columns(pl.col("feed_ended").any().over("session"))
    once = once.filter(pl.col("session").is_first_distinct())
    said.notes.append(
        f"The fit leaves out {counted(rows.height - once.height, 'row')} with the id and length of "
        "another. To count each row as a session, pass --column session=."
    )
    return once

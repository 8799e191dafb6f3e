"""From a log with a row for each thing seen to the chances that readers had to leave."""

import zlib
from collections.abc import Sequence

import numpy as np
import polars as pl

from feedads.attention.counts import Counts, Log, assuming_quits, check_levels
from feedads.attention.sequence import CLOSES, OPENS, earliest, in_sequence, tie_remarks
from feedads.files import Table
from feedads.files.table import LABEL
from feedads.files.wording import quoted
from feedads.model.arrays import Flags
from feedads.model.effects import NO_LEVEL
from feedads.model.errors import InputError, RowError

_GOLDEN = np.uint32(0x9E3779B1)  # 2^32 over the golden ratio, for multiplicative hashing
_IS_AD, _IS_VIEW = pl.col("is_ad"), ~pl.col("feed_ended")


def count_views(
    log: Table, order_by: Sequence[str], by: Sequence[str], ad_by: Sequence[str]
) -> Log:
    """A row at which the feed ended is censored: the reader had no choice, so it is not a view."""
    rows = in_sequence(log, order_by)
    is_held_out = _held_out(
        log.frame["session"].gather(rows.select(pl.col("row").filter(OPENS))["row"])
    )
    sessions = len(is_held_out)
    notes = _check_columns(log, rows, sessions, by, ad_by)
    rows = rows.with_columns(pl.when(_IS_AD).then(LABEL + name) for name in ad_by)
    ties = tie_remarks(log, rows, order_by, ad_by)

    is_item = (~_IS_AD).cast(pl.UInt32)
    before = is_item.cum_sum() - is_item
    rows = rows.select(
        "is_ad",
        "feed_ended",
        *(LABEL + name for name in (*by, *ad_by)),
        depth=_from_each_start(before),
        position=_from_each_start(pl.int_range(pl.len(), dtype=pl.UInt32)),
        held_out=pl.lit(pl.Series(is_held_out)).gather(OPENS.cum_sum() - 1),
        quits=CLOSES,
    )
    cells = (
        rows.lazy()
        .filter(_IS_VIEW)
        .group_by(pl.exclude("feed_ended", "quits"))
        .agg(pl.col("quits").sum(), views=pl.len())
        .collect()
    )
    is_ad, depth, held_out = (rows[name].to_numpy() for name in ("is_ad", "depth", "held_out"))
    reached = np.bincount(depth[~is_ad], minlength=1)
    doubts = [*ties.doubts]
    if "feed_ended" not in log.frame:
        doubts.append(assuming_quits(sessions, len(reached) - 1, reached[-1]))
    if "is_ad" not in log.frame:
        doubts.append("The log has no is_ad column, so every row is taken to be an item.")
    return Log(
        log.name,
        Counts.of(cells, by, ad_by),
        sessions,
        int(is_held_out.sum()),
        np.bincount(depth[held_out & ~is_ad])[1:],
        (*notes, *ties.notes),
        tuple(doubts),
        ties.ad_doubts,
    )


def _held_out(ids: pl.Series) -> Flags:
    """Hold out about half of the sessions, by a hash of each id's text that no release changes."""
    texts = ids.cast(pl.String).cast(pl.Binary)
    sums = np.fromiter(map(zlib.crc32, texts), np.uint32, len(texts))
    return np.asarray(sums * _GOLDEN >> 31 == 1)


def _from_each_start(running: pl.Expr) -> pl.Expr:
    """Restart a count that never falls, at 1 in each session."""
    return running - (running * OPENS).cum_max() + 1


def _check_columns(
    log: Table, rows: pl.DataFrame, sessions: int, by: Sequence[str], ad_by: Sequence[str]
) -> list[str]:
    """Refuse a column that cannot serve as asked, and return notes on values that go unused."""
    for name in by:
        level = rows[LABEL + name]
        changes = rows.select((level != level.shift()) & ~OPENS).to_series()
        if (at := earliest(rows, changes)) is not None:
            with log.naming_rows():
                raise RowError(
                    rows["row"][at - 1 : at + 1].to_list(),
                    f"{quoted(name)} is {quoted(level[at - 1])} and then {quoted(level[at])} in "
                    "one session, but --by is for what holds throughout. Give all the session's "
                    "rows one value, or use --ad-by if the column describes the ads.",
                    int(changes.sum()),
                )
    levels, notes = {name: (rows[LABEL + name].n_unique(), sessions) for name in by}, []
    for name in ad_by:
        of_ads = rows[LABEL + name].filter(rows.select(_IS_AD & _IS_VIEW).to_series())
        if of_ads.is_empty():
            raise InputError(
                f"{log.name}: --ad-by uses {quoted(name)}, but no reader had the choice to go on "
                "after an ad. Mark the ads in an is_ad column, or leave out --ad-by."
            )
        levels[name] = of_ads.n_unique(), len(of_ads)
        if rows.select((~_IS_AD & (pl.col(LABEL + name) != NO_LEVEL)).any()).item():
            notes.append(f"{quoted(name)} describes ads, so its values on items are not used.")
    check_levels(log, levels)
    return notes

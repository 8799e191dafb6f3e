"""From a log with a row for each thing seen to the chances that readers had to leave."""

import zlib
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from feedads.attention.choices import Choices, Said
from feedads.attention.clicks import known_clicks
from feedads.attention.counts import Counts, Log, check_levels
from feedads.attention.sequence import CLOSES, OPENS, earliest
from feedads.attention.sessions import sessions_of
from feedads.files import Table
from feedads.files.table import LABEL
from feedads.files.wording import quoted
from feedads.model.arrays import Flags, Ints
from feedads.model.effects import NO_LEVEL
from feedads.model.errors import InputError, RowError
from feedads.model.limits import MOST_GAPS
from feedads.runtime.numbers import counted

_GOLDEN = np.uint32(0x9E3779B1)  # 2^32 over the golden ratio, for multiplicative hashing
_IS_AD, _IS_VIEW = pl.col("is_ad"), ~pl.col("feed_ended")
# A sample of users with so many rows shows how alike a user's views are. It has so many users.
_SAMPLE_ROWS, _SAMPLE_USERS = 200_000, 500


def count_views(log: Table, choices: Choices, said: Said) -> Log:
    """A row at which the feed ended is censored: the reader had no choice, so it is not a view."""
    rows, by, ad_by = sessions_of(log, choices, said), choices.by, choices.ad_by
    sessions = _sessions(log, rows, said)
    said.notes += _check_columns(log, rows, sessions.height, by, ad_by)
    rows = rows.with_columns(pl.when(_IS_AD).then(LABEL + name) for name in ad_by)
    rows, clumping = known_clicks(rows, choices, said) if choices.clicks else (rows, 1.0)
    summed = ["quits", "clicks", "pctr"] if choices.clicks else ["quits"]

    is_item = (~_IS_AD).cast(pl.UInt32)
    before = is_item.cum_sum() - is_item
    rows = rows.select(
        "is_ad",
        "feed_ended",
        *summed[1:],
        *(LABEL + name for name in (*by, *ad_by)),
        *(pl.lit(each).gather(OPENS.cum_sum() - 1) for each in sessions),
        depth=_from_each_start(before),
        position=_from_each_start(pl.int_range(pl.len(), dtype=pl.UInt32)),
        quits=CLOSES,
    )
    is_ad, depth, held_out = (rows[name].to_numpy() for name in ("is_ad", "depth", "held_out"))
    cells = (
        rows.lazy()
        .with_columns(gap=_gaps(is_ad, depth, rows["position"].to_numpy()))
        .filter(_IS_VIEW)
        .group_by(pl.exclude("feed_ended", *summed))
        .agg(pl.col(summed).sum(), views=pl.len())
        .collect()
    )
    return Log(
        log.name,
        Counts.of(cells, by, ad_by),
        sessions.height,
        int(sessions["held_out"].sum()),
        np.bincount(depth[held_out & ~is_ad])[1:],
        clumping,
    )


def _gaps(is_ad: Flags, depth: Ints, position: Ints) -> pl.Series:
    """The model has no closer gap than 1, so two ads in a row have that too."""
    gaps, ads = np.zeros(len(is_ad), np.uint8), np.flatnonzero(is_ad)
    at = depth[ads].astype(np.int64)
    gaps[ads] = np.clip(np.diff(at, prepend=0), 1, MOST_GAPS + 1) * (position[ads] > at)
    return pl.Series(gaps)


def _sessions(log: Table, rows: pl.DataFrame, said: Said) -> pl.DataFrame:
    """Return whether each session is `held_out`, and if users return, a number for its `user`.

    A session with no user stands for one, with any others that pauses split from its id.
    """
    ids = log.frame["session"].gather(rows.select(pl.col("row").filter(OPENS))["row"])
    draws = users = _hashed(ids)
    if "user" in rows:
        known = rows.group_by("visit", maintain_order=True).agg(pl.col("user").drop_nulls().last())
        users = np.where(known["user"].is_null(), draws, _hashed(known["user"]) ^ _GOLDEN)
    if ids.n_unique() < len(ids):
        pairs = pl.DataFrame({"id": ids, "user": users})
        turn = pairs.select(pl.int_range(pl.len(), dtype=pl.UInt32).over("id", "user"))
        draws = draws + users * _GOLDEN + turn.to_series().to_numpy()
    sessions = pl.DataFrame({"held_out": draws * _GOLDEN >> 31 == 1})
    distinct = pl.Series(users).n_unique()
    if not 1 < distinct < len(ids):
        return sessions
    said.notes.append(
        f"The {len(ids):,} sessions are from {counted(distinct, 'user')}, and the intervals allow "
        "for that."
    )
    share = max(_SAMPLE_ROWS / rows.height, _SAMPLE_USERS / distinct)
    return sessions.with_columns(user=users * (users * _GOLDEN / 2**32 < share))


def _hashed(ids: pl.Series) -> NDArray[np.uint32]:
    """Return a hash of each id's text that no release changes."""
    texts = ids.cast(pl.String).fill_null("").cast(pl.Binary)
    return np.fromiter(map(zlib.crc32, texts), np.uint32, len(texts))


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

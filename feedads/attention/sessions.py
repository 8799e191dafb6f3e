"""From a log's events to its sessions: who saw what, in order, and each thing once."""

import math

import polars as pl

from feedads.attention.choices import USUAL_IDLE_GAP, Choices, Said
from feedads.attention.outliers import longest_kept
from feedads.attention.paging import numbered_through
from feedads.attention.repeats import check_one_visit_each, without_repeats
from feedads.attention.sequence import OPENS, check_ends, check_no_gap, earliest, in_sequence
from feedads.attention.ties import settle_ties
from feedads.files import Table
from feedads.files.columns.times import seconds_since_1970
from feedads.files.table import FLAG_COLUMNS, TIME
from feedads.files.wording import quoted, safe_text
from feedads.model.errors import InputError, RowError
from feedads.runtime.numbers import counted

_VISIT, _USER, _POSITION = pl.col("visit"), pl.col("user"), pl.col("position")
_COARSE_CLOCKS = (86_400, 3_600)  # seconds in a tick
_LOGIN = 300  # seconds, which are enough to log in
_UNITS_APART = 100  # no two times since 1970 in one unit have this ratio


def sessions_of(log: Table, choices: Choices, said: Said) -> pl.DataFrame:
    """Return the things seen, sorted, with both flags, `row` in the log and a `visit` number.

    Resent events go before pauses are sought, since they may come hours late. Repeated positions
    go after, since each new session has the same ones.
    """
    ids, times = log.frame["session"], [TIME + name for name in choices.order_by]
    absent = {name: pl.lit(False) for name in FLAG_COLUMNS if name not in log.frame}
    rows = log.frame.drop("session").with_columns(visit=_numbered(ids), **absent)
    rows, is_guessed = _split_by_user(rows.with_row_index("row"), times, said)
    # An ad may have the position of the item which it follows.
    places = ["position", "is_ad"] if "position" in rows else []
    rows = in_sequence(rows, [*times, *places, "feed_ended"])
    with log.naming_rows():
        rows = without_repeats(rows, "event", choices, said)
        rows = _split_at_pauses(rows, choices, said)
        rows = _without_outliers(rows, ids, choices, said)
        if times:
            rows = without_repeats(numbered_through(rows, said), "position", choices, said)
            rows = settle_ties(log, rows, choices, said)
        else:
            check_one_visit_each(rows, ids)
            rows = without_repeats(rows, "position", choices, said)
            check_no_gap(rows, ids, is_guessed)
        check_ends(rows, ids)
    return rows.drop(*times, "position", "event", strict=False)


def _numbered(ids: pl.Series) -> pl.Series:
    return ids.to_physical() if isinstance(ids.dtype, pl.Categorical) else ids.rank("dense")


def _split_by_user(
    rows: pl.DataFrame, times: list[str], said: Said
) -> tuple[pl.DataFrame, pl.Expr]:
    """Give each user who shares a session id a session, and tell which rest on a blank user.

    A blank takes the id's next user, who has logged in since, or else its last one. Positions that
    carry on from one user to the next show a single reader, and without positions so do times.
    """
    if "user" not in rows or not rows["user"].count():
        return rows, pl.lit(False)
    users = rows.select("visit", "row", *times, user=_numbered(rows["user"]))
    several = users.filter(_USER.min().over("visit") != _USER.max().over("visit"))
    several = several.sort("visit", *times, "row").with_columns(
        _USER.backward_fill().forward_fill().over("visit"), is_blank=_USER.is_null()
    )
    if "position" in rows and rows["position"].count():
        position = rows["position"].gather(several["row"])
        opens = (position == rows["position"].min()).fill_null(False)
        openers = several.filter(opens).group_by("visit").agg(_USER.n_unique())
        several = several.join(openers.filter(_USER > 1), "visit", "semi")
    elif times and several.height:
        several = several.join(_logins(several, times[0]), "visit", "anti")
    if several.is_empty():
        return rows, pl.lit(False)
    first = rows.select(_VISIT.max()).item()
    visits = several.select(pl.struct("visit", "user").rank("dense") + first).to_series()
    said.notes.append(
        f"Users share {counted(several['visit'].n_unique(), 'session id')}, which the fit splits "
        f"into {visits.n_unique():,} sessions. To keep them whole, pass --column user=."
    )
    guessed = visits.filter(several.select(pl.col("is_blank").any().over("visit")).to_series())
    numbers = rows["visit"].clone().scatter(several["row"], visits)
    return rows.with_columns(visit=numbers), _VISIT.is_in(guessed.unique().implode())


def _logins(several: pl.DataFrame, time: str) -> pl.DataFrame:
    """Return the visits in which each user takes over from the last at once, and for good.

    Users who read at the same time do so too, by chance, but less often than they interleave.
    """
    changes = _USER.ne_missing(_USER.shift()) & ~OPENS
    if (seconds := seconds_since_1970(several[time])) is not None:
        is_soon = pl.lit(seconds.diff() + _tick(seconds) <= _LOGIN)
    else:
        step = pl.col(time).to_physical().diff()
        is_soon = step <= step.filter(~OPENS & ~changes).max()
    visits = (
        several.with_columns(changes=changes, is_late=changes & ~is_soon.fill_null(False))
        .group_by("visit")
        .agg(pl.col("is_late").any(), interleaves=pl.col("changes").sum() >= _USER.n_unique())
    )
    logins = visits.filter(is_late=False, interleaves=False)
    return logins if logins.height > visits["interleaves"].sum() else logins.clear()


def _tick(seconds: pl.Series) -> int:
    return next((each for each in _COARSE_CLOCKS if (seconds % each == 0).all()), 0)


def _split_at_pauses(rows: pl.DataFrame, choices: Choices, said: Said) -> pl.DataFrame:
    """Start a session after each long pause, unless its positions carry on."""
    name = choices.order_by[0] if choices.order_by else None
    seconds = seconds_since_1970(rows[TIME + name]) if name else None
    if name is None or seconds is None:
        if choices.idle_gap not in (None, math.inf) and rows.height:
            raise InputError(
                "idle_gap (--idle-gap) needs order_by (--order-by) to name dates, or times since "
                "1970. Name such a column first, or leave out the gap."
            )
        return rows
    _check_one_unit(rows, name, seconds)
    gap = choices.idle_gap or USUAL_IDLE_GAP
    # Two rows that are one tick apart may have come a moment apart.
    resumes = pl.lit(seconds.diff() >= gap + _tick(seconds)).fill_null(False) & ~OPENS
    if "position" in rows:
        at_first = pl.when(OPENS).then(_POSITION).forward_fill()
        resumes &= (at_first >= _POSITION).fill_null(True)
    pauses = rows.select(resumes).to_series()
    if not pauses.any():
        return rows
    said.notes.append(
        f"The fit starts a new session after {counted(int(pauses.sum()), 'pause')} of "
        f"{gap / 60:g} minutes or more. --idle-gap sets another length, or off."
    )
    return rows.with_columns(visit=(OPENS | pauses).cum_sum())


def _check_one_unit(rows: pl.DataFrame, name: str, seconds: pl.Series) -> None:
    """Sessions may differ in their unit. Within one, the coarser times have no sure place."""
    times = rows[TIME + name]
    if not times.dtype.is_numeric():
        return
    is_known = seconds.is_not_null() & seconds.shift().is_not_null()
    jumps = is_known & (times / times.shift() > _UNITS_APART)
    if (at := earliest(rows, pl.lit(jumps) & ~OPENS)) is not None:
        raise RowError(
            sorted(rows["row"][at - 1 : at + 1]),
            f"{safe_text(name)} is {times[at - 1]:.0f} and {times[at]:.0f} in one session, so it "
            "seems to mix units, such as seconds and milliseconds. Convert them to one.",
        )


def _without_outliers(
    rows: pl.DataFrame, ids: pl.Series, choices: Choices, said: Said
) -> pl.DataFrame:
    sizes = rows["visit"].rle().struct.field("len")
    firsts = rows.select(pl.col("row").filter(OPENS))["row"]
    sessions = pl.DataFrame({"length": sizes, "row": firsts}).with_columns(sessions=1)
    most = longest_kept(sessions, lambda row: quoted(ids[row]), choices.max_length, said)
    return rows if most is None else rows.filter(pl.len().over("visit") <= most)

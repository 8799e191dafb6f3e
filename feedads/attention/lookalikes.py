"""Unused columns that would change the fit, if they mean what they seem to.

Such a column stops the fit only if ours is absent, its values suit the role, and they could change
the answer. An option that names the column, or that switches ours off, settles the matter.
"""

from collections.abc import Iterator

import polars as pl

from feedads.attention.choices import USUAL_IDLE_GAP, Choices
from feedads.attention.strays import for_shell, has_few_kinds, is_named_for_kinds
from feedads.files import Table
from feedads.files.columns.flags import flag_of, marked_ads, names_an_ad, words_in
from feedads.files.columns.names import resembles
from feedads.files.columns.times import read_times, seconds_since_1970, settle_times
from feedads.files.table import TIME
from feedads.files.wording import quoted
from feedads.model.errors import InputError

_OF_ADS = {"campaign", "creative", "advertiser", "sponsor", "adgroup", "adset", "lineitem"}
_FORMS = {"post", "card", "item", "content", "native", "video", "banner", "view", "impression"}
_TIMES = {"time", "timestamp", "ts", "tstamp", "datetime", "at"}
_TELLING_ROWS = 10
_SURELY_A_TALLY = 20  # rows, of which so many real sessions would share a length
_WITHOUT = {
    "is_ad": "count every row as an item",
    "feed_ended": "take every session to end with a quit",
    "sessions": "count each row as one session",
    "position": "count every row as a view",
    "session": "count each row as one session",
}


def check_other_columns(log: Table, choices: Choices) -> None:
    for column in log.others:
        values = column.str.strip_chars().drop_nulls()
        values = values.filter(values != "")
        if values.is_empty():
            continue
        for ours in _roles(log, column, values):
            is_open = ours not in log.frame and ours not in choices.columns
            if is_open and _lies_like(ours, log, column):
                use = for_shell(f"{ours}={column.name.strip()}")
                raise InputError(
                    f"{log.name}: there is no {ours} column, but {quoted(column.name)} looks like "
                    f"one. Pass --column {use} to use it, or --column {ours}= to {_WITHOUT[ours]}."
                )
        if "length" not in log.frame and not choices.order_by:
            if _TIMES.intersection(words_in(column.name)):
                _check_no_later_visit(log, column)
            if resembles(column.name, "page") and values.str.contains("^[0-9]+$").all():
                _check_one_page(log, column)


def _roles(log: Table, column: pl.Series, values: pl.Series) -> Iterator[str]:
    """Yield those of our columns that this one could be. The `values` are its filled cells."""
    name, distinct = values.name, values.unique().to_list()
    flags = set(map(flag_of, distinct))
    # A sample with no flag set does not show that the rest has none.
    may_be_set = True in flags or log.others.height < log.frame.height
    is_flag = None not in flags and may_be_set
    if is_flag and resembles(name, "feed_ended"):
        yield "feed_ended"
    if "length" not in log.frame:
        is_of_ads = resembles(name, "is_ad") or resembles(name, "ad")
        kinds = filter(names_an_ad, distinct) if has_few_kinds(values) else ()
        has_kinds = any(is_named_for_kinds(name) or _is_plainly_an_ad(kind) for kind in kinds)
        is_an_ads_id = "".join(words_in(name)).removesuffix("id").removesuffix("name") in _OF_ADS
        ads = marked_ads(column) if is_of_ads or has_kinds or is_an_ads_id else None
        if (ads is not None and not ads.all()) or (is_flag and is_of_ads):
            yield "is_ad"
        if resembles(name, "position") and all(map(str.isdigit, distinct)):
            yield "position"
        return
    if resembles(name, "session") and len(distinct) < len(values) and "sessions" not in log.frame:
        yield "session"
    numbers = values.str.replace_all("[, ]", "").cast(pl.Float64, strict=False)
    if not numbers.has_nulls() and (numbers >= 0).all() and (numbers != 1).any():
        is_tally = log.frame.n_unique() == log.frame.height >= _SURELY_A_TALLY
        is_id = "session" in log.frame or resembles(name, "session")
        if resembles(name, "sessions") or (is_tally and not is_id):
            yield "sessions"


def _is_plainly_an_ad(kind: str) -> bool:
    """Unlike a `paid` article, the topic `advertising` or the variant `fewer_ads`."""
    return set(words_in(kind)) - _FORMS in ({"ad"}, {"advert"}, {"sponsored"}, {"promoted"})


def _lies_like(ours: str, log: Table, column: pl.Series) -> bool:
    """A feed ends at a session's last row, a session is not all ads, and only repeats matter."""
    if "length" in log.frame:
        return True
    if ours == "position":
        views = log.frame.select(pl.col("^(session|user|is_ad)$")).head(len(column))
        return views.with_columns(position=column).filter(column != "").is_duplicated().any()
    flags = column.is_in(list(filter(flag_of, column.drop_nulls().unique()))).fill_null(False)
    ads = marked_ads(column) if ours == "is_ad" else None
    is_set = (flags if ads is None else ads).alias("is_set")
    order = next((name for name in log.frame.columns if name.startswith(TIME)), "position")
    rows = log.frame.select("session", is_last=pl.col(order) == pl.col(order).max().over("session"))
    rows = (
        rows.head(len(column)).with_columns(is_set).filter(pl.col("is_set").any().over("session"))
    )
    if ours == "is_ad":
        several = rows.filter(pl.len().over("session") > 1)
        return several.height < _TELLING_ROWS or not several["is_set"].all()
    ends = rows.filter("is_last")["is_set"]
    return len(ends) < _TELLING_ROWS or ends.sum() > 0.9 * len(ends)


def _check_no_later_visit(log: Table, column: pl.Series) -> None:
    """Without their times, the visits under one id would pass for one that scrolls back."""
    rows = log.frame.select(pl.col("^(session|user|position|is_ad)$")).head(len(column))
    is_start = rows.is_duplicated() & (rows["position"] == 1)
    if not is_start.any():
        return
    try:
        times = settle_times([read_times(column.filter(is_start), column.name, ())], column.name)
    except InputError:  # the column holds something else
        return
    if (seconds := seconds_since_1970(times)) is not None:
        starts = rows.filter(is_start).with_columns(seconds=seconds)
        since_first = pl.col("seconds") - pl.col("seconds").min().over(rows.columns)
        if starts.select((since_first >= USUAL_IDLE_GAP).any()).item():
            raise InputError(
                f"{log.name}: sessions start again at position 1, and {quoted(column.name)} shows "
                f"that they do so much later. Pass --order-by {for_shell(column.name)} to tell "
                "such visits apart, with --idle-gap off if they are one."
            )


def _check_one_page(log: Table, column: pl.Series) -> None:
    """Without their order, the pages of a session would pass for one that scrolls back."""
    views = log.frame.select(pl.col("^(session|user|position|is_ad)$")).head(len(column))
    if views.with_columns(page=column).n_unique() > views.n_unique():
        order = for_shell(f"{column.name},position")
        raise InputError(
            f"{log.name}: a session's positions come again with another {quoted(column.name)}. If "
            f"they start again on each page, pass --order-by {order}. If readers scrolled back, "
            "pass --order-by position."
        )

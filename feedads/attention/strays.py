"""Rows that a column shows to be no reader's views: likes, things only loaded, and crawlers'.

Such rows are often appended to the views, so the columns that could tell of them are read whole.
"""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from feedads.attention.choices import Choices
from feedads.files import ReadOptions, Table, read_log
from feedads.files.columns.flags import flag_of, names_an_ad, words_in
from feedads.files.formats.folder import path_of
from feedads.files.formats.sources import Source
from feedads.files.table import LABEL
from feedads.files.wording import listed, quoted, safe_text
from feedads.model.errors import InputError

_KINDS = {"type", "kind", "category", "class", "format", "event", "action", "name"}
_SEEN = {"viewed", "seen", "visible", "viewable", "shown", "displayed", "impressed", "inview"}
_VIEWS = {"impression", "impressions", "imp", "view", "show", "exposure", "expose", *_SEEN}
_DRAWN = {"render", "rendered", "pageview", "screenview"}
_SCREENS = {"page", "screen", "app", "session", "profile"}
_ROBOTS = {"bot", "robot", "crawler", "spider", "scraper"}
_OF_A_ROW = {"is", "was", "has", "been", "item", "card", "post", "flag", "user", "traffic"}
_ACTS = re.compile(
    r"(click|tap|tapp|like|share|comment|scroll|load|request|(up|down)?vote|reaction|bookmark)(e?d)?"
)
_MOST_KINDS = 30
_ACT, _UNKNOWN, _PERHAPS_A_VIEW, _VIEW = range(4)


def read_views(source: Source, options: ReadOptions | None, choices: Choices) -> Table:
    """Read the log, and refuse it if some rows seem to be no views."""
    labels = {*choices.order_by, *choices.by, *choices.ad_by, choices.clicks}

    def read(whole: Sequence[str]) -> tuple[Table, list[pl.Series]]:
        extra = [name for name in whole if name not in labels]
        by = [*choices.by, *extra]
        log = read_log(
            source,
            options,
            order_by=choices.order_by,
            by=by,
            ad_by=choices.ad_by,
            clicks=choices.clicks,
            pctr=choices.pctr,
        )
        columns = [log.frame[LABEL + name].alias(name) for name in extra]
        return replace(log, frame=log.frame.drop(LABEL + name for name in extra)), columns

    # The column that gives is_ad may list likes too, unless --where has chosen among its values.
    ads = choices.columns.get("is_ad") or ""
    where = options.where if isinstance(options, ReadOptions) else None
    is_chosen = re.search(rf"(?i)(?<!\w){re.escape(ads)}(?!\w)", where or "")
    log, columns = read([ads] if is_named_for_kinds(ads) and not is_chosen else [])
    log.announced()
    if "length" in log.frame:
        return log
    telling = [each for each in log.others if _may_tell(each)]
    if telling and log.others.height < log.frame.height and not _is_pipe(source):
        telling = read([each.name for each in telling])[1]
    for column in (*filter(has_few_kinds, columns), *telling):
        _check_all_are_views(log, choices, column.cast(pl.String).str.strip_chars().fill_null(""))
    return log


def _is_pipe(source: Source) -> bool:
    if path := path_of(source):
        return not (path.is_file() or path.is_dir())
    return isinstance(source, str | os.PathLike)  # standard input


def has_few_kinds(values: pl.Series) -> bool:
    return values.n_unique() <= _MOST_KINDS


def is_named_for_kinds(name: str) -> bool:
    return bool(_KINDS.intersection(words_in(name)[-1:]))


def _subject(name: str) -> str:
    return "".join(each for each in words_in(name) if each not in _OF_A_ROW)


def _likeness(kind: str) -> int:
    """Tell how much a kind of row sounds like the view of one thing in a feed."""
    words = set(words_in(kind))
    if words & _VIEWS and not words & _SCREENS:
        return _VIEW
    if words & (_VIEWS | _DRAWN):
        return _PERHAPS_A_VIEW
    return _ACT if any(map(_ACTS.fullmatch, words)) else _UNKNOWN


def _may_tell(sample: pl.Series) -> bool:
    if _subject(sample.name) in _SEEN | _ROBOTS:
        return True
    kinds = sample.drop_nulls().unique()
    heard = set(map(_likeness, kinds)) - {_UNKNOWN} if has_few_kinds(kinds) else set()
    return bool(heard if is_named_for_kinds(sample.name) else heard - {_ACT})


def _kinds_of_views(log: Table, cells: pl.Series, kinds: pl.Series) -> list[str]:
    """Return the items' and the ads' kinds that sound most like views, or none for no events.

    A column holds events if its name says so, or if its kinds sound like different ones. Under a
    name that tells nothing, the views must also be most of the rows, and most of the others must
    share a session with a view, unlike the rows of another referrer.
    """
    likeness = {kind: _likeness(kind) for kind in kinds}
    ads, views = [kind for kind in kinds if names_an_ad(kind)], []
    for group in ([kind for kind in kinds if kind not in ads], ads):
        best = max([_UNKNOWN, *map(likeness.__getitem__, group)])
        views += [kind for kind in group if likeness[kind] == best]
    heard = set(likeness.values()) - {_UNKNOWN}
    if "event" in words_in(cells.name):
        return views if heard else []
    if len(heard) < 2:
        return []
    if is_named_for_kinds(cells.name):
        return views
    rows = log.frame.select("session").head(len(cells)).with_columns(is_view=cells.is_in(views))
    is_view = pl.col("is_view")
    beside = is_view.any().over("session").filter(~is_view)
    return views if rows.select((is_view.mean() > 0.5) & (beside.mean() > 0.5)).item() else []


def _check_all_are_views(log: Table, choices: Choices, cells: pl.Series) -> None:
    name, distinct = cells.name, cells.unique().sort()
    values = distinct.filter(distinct != "")
    flags, words = set(map(flag_of, values)), words_in(name)
    column = name if re.fullmatch(r"[a-z_][a-z0-9_]*", name) else _sql(name, '"')
    tests, what, also = [], "no views", ""
    if _subject(name) in _SEEN and flags == {True, False}:
        views = [each for each in values if flag_of(each)]
    elif _subject(name) in _ROBOTS and True in flags and None not in flags and len(distinct) > 1:
        views, what = [each for each in values if not flag_of(each)], "no reader's"
        tests = [f"{column} IS NULL"] if "" in distinct else []
    elif views := sorted(_kinds_of_views(log, cells, values)):
        # Beside positions, another column than the event's may tell what came of each view.
        if not _adds_views(log, ~cells.is_in(views), "event" in words):
            return
        is_open = "is_ad" not in log.frame and "is_ad" not in choices.columns
        if is_open and any(map(names_an_ad, views)):
            also = f" --column {for_shell(f'is_ad={name.strip()}')}"
    else:
        return
    others = listed([quoted(each) for each in values if each not in views]) or "blank"
    if texts := [each if _is_literal(each) else _sql(each, "'") for each in views]:
        test = f"= {texts[0]}" if len(texts) == 1 else f"IN ({', '.join(texts)})"
        tests.append(f"{column} {test}")
    raise InputError(
        f"{log.name}: {quoted(name)} is {others} in some rows, which seem to be {what}. Fit the "
        f"others with --where {for_shell(' OR '.join(tests))}{also}. If every row is a thing that "
        f"a reader saw, pass --where {for_shell(f'{column} IS NULL OR {column} IS NOT NULL')}."
    )


def _adds_views(log: Table, marked: pl.Series, may_stand_alone: bool) -> bool:
    """A like that repeats the position of its view changes nothing."""
    if "position" not in log.frame or not marked.any():
        return marked.any()
    adds = log.frame["position"].is_null()
    if may_stand_alone:
        adds |= log.frame.select(pl.col("^(session|position|is_ad)$")).is_unique()
    return (adds.head(len(marked)) & marked).any()


def _is_literal(text: str) -> bool:
    return text.isdigit() or text in ("true", "false")


def _sql(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark


def for_shell(text: str) -> str:
    """Quote text for a shell, in the way that is easiest to read."""
    is_plain = " " in text and not re.search(r'["$`\\!]', text)
    return safe_text(f'"{text}"' if is_plain else shlex.quote(text))

"""Quit rates and their effects, from a log."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from feedads.attention.check import Check, HeldOut
from feedads.attention.choices import Choices, Said, idle_seconds
from feedads.attention.clicks import with_clicks
from feedads.attention.counts import Counts, Log
from feedads.attention.curves import fit_clicks, fit_leaving
from feedads.attention.cuts import ALL_QUIT, without_feed_end, without_filtered_top
from feedads.attention.fitted import FORMAT_VERSION, FittedAttention
from feedads.attention.gaps import Gaps
from feedads.attention.hazard import Hazard, fit_hazard
from feedads.attention.lengths import count_lengths
from feedads.attention.lookalikes import check_other_columns
from feedads.attention.rates import ONE_BAND, Rates, Steps, bands
from feedads.attention.remarks import Remarks
from feedads.attention.returning import Returning
from feedads.attention.strays import read_views
from feedads.attention.views import count_views
from feedads.files import ReadOptions, Source
from feedads.files.columns.names import key
from feedads.files.wording import quoted
from feedads.model.arrays import Ints
from feedads.model.errors import InputError
from feedads.model.scalars import flag, whole_number
from feedads.model.settings import DEFAULT_MIN_VIEWS

Names = str | Sequence[str] | None

_BAND_VIEWS = (DEFAULT_MIN_VIEWS, 100, 20)  # tried in turn, until a model passes


def fit_attention(
    log: Source,
    *,
    by_depth: bool | None = None,
    min_views: int | None = None,
    order_by: Names = None,
    by: Names = None,
    ad_by: Names = None,
    clicks: str | None = None,
    pctr: str | None = None,
    idle_gap: str | timedelta | None = None,
    min_length: int | None = None,
    max_length: int | None = None,
    read_options: ReadOptions | None = None,
) -> FittedAttention:
    """Estimate q, q_ad and what changes them, with 95% intervals, from a frame or a file.

    The log has a row for each thing seen: session, position or the time that `order_by` names, and
    any of is_ad, feed_ended, user and event. Or it has each session's `length`, and perhaps a count
    of `sessions`. `by` names columns that describe a session, and `ad_by` those that describe an
    ad.

    A check on held-out sessions chooses between one rate and rates by depth, unless `by_depth`
    does. Slots are pooled until each band has `min_views` views. A pause of `idle_gap` ("30m"
    unless given, or "off") starts a session. `min_length` says that the log lacks the sessions with
    fewer items, and `max_length` leaves out those with more rows.

    Where the gaps between ads vary, the check tries odds of leaving by gap too. `clicks` and `pctr`
    name the columns with each ad's clicks and its predicted chance of one, which give the share of
    its reward that a close ad keeps.

    The `notes` say what was corrected and assumed. The cost is that of sorting the log.

    >>> import polars as pl
    >>> fit_attention(pl.DataFrame({"length": [2, 3]})).q
    0.4
    """
    if by_depth is not None:
        by_depth = bool(flag("by_depth", by_depth))
    sizes = {"min_views": min_views, "min_length": min_length, "max_length": max_length}
    for name, size in sizes.items():
        if size is not None:
            whole_number(name, size, 1)
    for name, column in {"clicks": clicks, "pctr": pctr}.items():
        if not isinstance(column, str | None):
            raise InputError(f"{name} is {quoted(column)}, but must be the name of one column.")
    if pctr and not clicks:
        raise InputError(
            "pctr (--pctr) is set against the clicks. Name them with clicks (--clicks)."
        )
    order_by, by, ad_by, *_ = _checked_names(
        order_by=order_by, by=by, ad_by=ad_by, clicks=clicks, pctr=pctr
    )
    columns = read_options.columns if isinstance(read_options, ReadOptions) else {}
    pause = idle_seconds(idle_gap)
    choices = Choices(order_by, by, ad_by, columns, pause, min_length, max_length, clicks, pctr)
    said = Said()
    seen = _counted(log, read_options, choices, said)

    seen, held_out, hazard, gaps = _with_gaps(seen, choices)
    counts, ads = seen.counts, seen.counts.only(seen.counts.is_ad)
    offsets = hazard.offsets(counts)
    check, starts = _checked_model(seen, held_out, hazard, by_depth, min_views, said)
    rates = Rates.of(counts, offsets, starts if check.by_depth else ONE_BAND)
    users = Returning.of(counts, rates.log_odds(counts, offsets))
    hazard, rows = (
        users.widened(hazard),
        rates.items.rows("item", users.of_bands(rates.items.starts)),
    )
    if len(ads.views):
        # Close ads go to fit their own odds, and so tell little of a rested ad's rate.
        is_rested = (ads.gap == 0) | (ads.gap >= len(hazard.by_gap) - 1)
        design_effect = users.of_ads() * (ads.views.sum() / max(ads.views @ is_rested, 1))
        rows += Steps.of(ads, offsets[counts.is_ad]).rows("ad", design_effect)
    follows_depth = len(rates.items.starts) > 1 and ads.quits.any()
    remarks = Remarks(counts, hazard, offsets, rates, starts, check.by_depth)
    doubts = [*said.doubts, *check.doubts, *gaps.doubts()]
    ad_doubts = [*remarks.ad_doubts(), *said.ad_doubts]
    return FittedAttention._of(
        {
            "version": FORMAT_VERSION,
            "sessions": seen.sessions,
            "rates": rows,
            "notes": [*remarks.notes(), *gaps.notes(), *said.notes, *doubts, *ad_doubts],
            "warnings": [*doubts, *ad_doubts],
            "ad_warnings": ad_doubts,
            "ad_rates": rates.ad_rows() if follows_depth else [],
            "by": hazard.odds_ratios(of_ads=False),
            "ad_by": hazard.odds_ratios(of_ads=True),
            "effects": hazard.terms(),
            "check": check.curve,
            "models": check.models,
            "preferred": check.preferred,
            "verdict": check.verdict,
            **gaps.stored(),
        }
    )


def _counted(source: Source, options: ReadOptions | None, choices: Choices, said: Said) -> Log:
    """Read the log, and return the views at which readers had a choice that it could show."""
    table = read_views(source, options, choices)
    check_other_columns(table, choices)
    if choices.clicks:
        table = replace(table, frame=with_clicks(table, choices.clicks, choices.pctr))
    log = (count_lengths if "length" in table.frame else count_views)(table, choices, said)
    counts = log.counts
    if "feed_ended" not in table.frame:
        if "feed_ended" in choices.columns:
            said.doubts.append(ALL_QUIT)
        else:
            counts = without_feed_end(counts, said)
    if "is_ad" not in table.frame and "length" not in table.frame:
        said.doubts.append("The log has no is_ad column, so every row is taken to be an item.")
    if len(counts.views) and not counts.quits.any():
        raise InputError(
            f"{log.name}: every session ends where its feed does, so the log shows no reader who "
            "left. feed_ended marks where the feed ran out, and not each session's last row. To "
            "take every session to end with a quit, pass --column feed_ended=."
        )
    counts = without_filtered_top(log.name, counts, choices.min_length, said)
    _check_someone_stays(log.name, counts.only(~counts.is_ad), "an item")
    if counts.is_ad.any():
        _check_someone_stays(log.name, counts.only(counts.is_ad), "an ad")
    return log._replace(counts=counts)


def _with_gaps(log: Log, choices: Choices) -> tuple[Log, HeldOut, Hazard, Gaps]:
    """Fit the effects, with those of the gaps if the check prefers that."""
    counts, has_pctr = log.counts, bool(choices.pctr)
    hazard, odds = fit_leaving(counts) or (None, None)
    tried = odds if odds and not odds.is_reversed else None
    if not tried:
        log = log._replace(counts=replace(counts, gap=np.zeros_like(counts.gap)))
    held_out = HeldOut(log, tried)
    if not (hazard and held_out.by_gap):
        hazard, odds = fit_hazard(counts), odds and odds.dropped()
    reward = fit_clicks(counts, has_pctr, log.clumping)
    return log, held_out, hazard, Gaps(counts, reward, odds, bool(choices.clicks), has_pctr)


def _checked_model(
    log: Log,
    held_out: HeldOut,
    hazard: Hazard,
    by_depth: bool | None,
    min_views: int | None,
    said: Said,
) -> tuple[Check, Ints]:
    """Return the check and the bands. Where the usual bands hide the curve, try narrower ones."""
    counts = log.counts
    items, offsets = counts.only(~counts.is_ad), hazard.offsets(counts)
    one_rate, tried = Rates.of(counts, offsets, ONE_BAND), []
    for views in (min_views,) if min_views else _BAND_VIEWS:
        starts = bands(items, views)
        misleads = Remarks(counts, hazard, offsets, one_rate, starts, False).misleads
        check = held_out.check(by_depth, views, misleads and len(starts) > 1)
        tried.append((check, starts))
        is_blind = len(starts) == 1 and (misleads or by_depth is None)
        is_overruled = by_depth is False and "depth" in str(check.preferred)
        if is_overruled or not (check.doubts or is_blind):
            if len(tried) > 1 and check.by_depth:
                said.notes.append(
                    f"Bands of {DEFAULT_MIN_VIEWS} views hide how q changes with depth, so these "
                    f"have {views} or more. --min-views sets another number."
                )
            return check, starts
    return tried[0]


def _checked_names(**given: Names) -> list[list[str]]:
    """Return each argument as a list. A column can serve only one of them."""
    lists, users = [], dict[str, str]()
    for argument, value in given.items():
        option = f"{argument} (--{argument.replace('_', '-')})"
        is_many = isinstance(value, Iterable) and not isinstance(value, str)
        names = list(value or ()) if is_many or value is None else [value]
        if not all(isinstance(name, str) and key(name) for name in names):
            raise InputError(f"{option} is {quoted(value)}, but must name columns: ['platform'].")
        distinct = {key(str(name)): str(name) for name in names}
        for each, name in distinct.items():
            if users.setdefault(each, option) != option:
                raise InputError(f"{users[each]} and {option} both use {quoted(name)}. Keep one.")
        lists.append(list(distinct.values()))
    return lists


def _check_someone_stays(name: str, counts: Counts, what: str) -> None:
    if (views := counts.views.sum()) == counts.quits.sum():
        raise InputError(
            f"{name}: no reader went on after {what} ({views} views), so no rate below 1 fits. "
            "Use a longer log, with a row for each thing seen."
        )

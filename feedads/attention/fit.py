"""Quit rates and their effects, from a log."""

from collections.abc import Iterable, Sequence

from feedads.attention.check import Model, check_held_out
from feedads.attention.counts import Counts
from feedads.attention.fitted import FORMAT_VERSION, FittedAttention
from feedads.attention.hazard import fit_hazard
from feedads.attention.lengths import count_lengths
from feedads.attention.rates import ONE_BAND, Rates, Steps, bands
from feedads.attention.remarks import Remarks
from feedads.attention.views import count_views
from feedads.files import ReadOptions, Source, read_log
from feedads.files.columns.names import key
from feedads.files.wording import quoted
from feedads.model.errors import InputError
from feedads.model.scalars import flag, whole_number
from feedads.model.settings import DEFAULT_MIN_VIEWS

Names = str | Sequence[str] | None


def fit_attention(
    log: Source,
    *,
    by_depth: bool = False,
    min_views: int = DEFAULT_MIN_VIEWS,
    order_by: Names = None,
    by: Names = None,
    ad_by: Names = None,
    read_options: ReadOptions | None = None,
) -> FittedAttention:
    """Estimate q, q_ad and what changes them, with 95% intervals, from a frame or a file.

    The log has a row for each thing seen: session, position or the time that `order_by` names, and
    any of is_ad and feed_ended. Or it has each session's `length`, and perhaps a count of
    `sessions`. With `by_depth`, the rates are fitted per slot, and slots are pooled until each band
    has `min_views` views. `by` names columns that describe a session, and `ad_by` those that
    describe an ad.

    The fit checks itself on held-out sessions. Its `notes` say what it assumed, and what the log
    cannot tell. The cost is that of sorting the log.

    >>> import polars as pl
    >>> fit_attention(pl.DataFrame({"length": [2, 3]})).q
    0.4
    """
    whole_number("min_views", min_views, 1)
    flag("by_depth", by_depth)
    order_by, by, ad_by = _checked_names(order_by=order_by, by=by, ad_by=ad_by)
    table = read_log(log, read_options, order_by=order_by, by=by, ad_by=ad_by).announced()
    is_lengths = "length" in table.frame
    seen = (
        count_lengths(table, by, ad_by) if is_lengths else count_views(table, order_by, by, ad_by)
    )
    del table
    counts = seen.counts
    items, ads = counts.only(~counts.is_ad), counts.only(counts.is_ad)
    _check_someone_stays(seen.name, items, "an item")
    if len(ads.views):
        _check_someone_stays(seen.name, ads, "an ad")

    hazard = fit_hazard(counts)
    offsets, starts = hazard.offsets(counts), bands(items, min_views)
    rates = Rates.of(counts, offsets, starts if by_depth else ONE_BAND)
    of_ads = Steps.of(ads, offsets[counts.is_ad]).rows("ad") if len(ads.views) else []
    follows_depth = len(rates.items.starts) > 1 and ads.quits.any()
    check = check_held_out(seen, Model(bool(by_depth), bool(counts.columns)), min_views)
    remarks = Remarks(seen, hazard, offsets, rates, starts, by_depth)
    doubts = [*seen.doubts, *remarks.doubts(), *check.doubts]
    ad_doubts = [*remarks.ad_doubts(), *seen.ad_doubts]
    return FittedAttention._of(
        {
            "version": FORMAT_VERSION,
            "sessions": seen.sessions,
            "rates": [*rates.items.rows("item"), *of_ads],
            "notes": [*remarks.notes(), *seen.notes, *doubts, *ad_doubts],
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
        }
    )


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

"""Maximum-likelihood quit rates. Each view is a coin toss, so a rate is quits over views."""

from typing import Any

import polars as pl
from scipy import special

from feedads.attention.fitted import RATE_COLUMNS, FittedAttention
from feedads.attention.views import count_views
from feedads.files import ReadOptions, Source, read_log
from feedads.model.errors import InputError
from feedads.model.scalars import flag, whole_number
from feedads.model.settings import DEFAULT_MIN_VIEWS

_LEVEL = 0.05


def fit_attention(
    log: Source,
    *,
    by_depth: bool = False,
    min_views: int = DEFAULT_MIN_VIEWS,
    read_options: ReadOptions | None = None,
) -> FittedAttention:
    """Estimate q and q_ad, with exact 95% intervals, from a frame or a file.

    The log has a row for each thing seen: session, position, is_ad and feed_ended. With
    `by_depth`, q is fitted per slot, and slots are pooled until each band has `min_views` views.
    The result's `notes` say what the log cannot tell.

    >>> import polars as pl
    >>> log = pl.DataFrame(
    ...     {"session": [1, 1, 2, 2, 2], "position": [1, 2, 1, 2, 3], "is_ad": 0, "feed_ended": 0}
    ... )
    >>> fit_attention(log).q
    0.4
    """
    whole_number("min_views", min_views, 1)
    table = read_log(log, read_options).announced()
    counts = count_views(table)
    items, ads = counts.filter(~pl.col("is_ad")), counts.filter("is_ad")
    _check_someone_stays(table.name, items, "an item")
    bands = _bands(items, min_views)
    rows = [_rate("item", band) for band in bands] if flag("by_depth", by_depth) else []
    rows = rows or [_rate("item", items)]
    if ads.height:
        _check_someone_stays(table.name, ads, "an ad")
        rows.append(_rate("ad", ads) | {"from_slot": 1})
    notes = _notes(items, ads, bands, by_depth)
    sessions = table.frame["session"].n_unique()
    return FittedAttention._of(pl.DataFrame(rows, schema=RATE_COLUMNS), sessions, notes)


def _totals(counts: pl.DataFrame) -> tuple[int, int]:
    return int(counts["views"].sum()), int(counts["quits"].sum())


def _check_someone_stays(name: str, counts: pl.DataFrame, what: str) -> None:
    views, quits = _totals(counts)
    if views == quits:
        raise InputError(
            f"{name}: no reader went on after {what} ({views} views), so no rate below 1 fits. "
            "Use a longer log, with a row for each thing seen."
        )


def _bands(items: pl.DataFrame, min_views: int) -> list[pl.DataFrame]:
    """Pool neighbouring slots. A thin last band joins the one above, as does one that all quit."""
    starts, views, quits = [0], 0, 0
    for index, (more_views, more_quits) in enumerate(items.select("views", "quits").iter_rows()):
        views, quits = views + more_views, quits + more_quits
        if views >= min_views and quits < views:
            starts, views, quits = [*starts, index + 1], 0, 0
    starts = starts[:-1] or [0]
    return [items[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def _rate(after: str, counts: pl.DataFrame) -> dict[str, Any]:
    """Return the estimate with its Clopper-Pearson interval."""
    views, quits = _totals(counts)
    return {
        "after": after,
        "from_slot": counts["slot"][0],
        "views": views,
        "quits": quits,
        "rate": quits / views,
        "low": special.betaincinv(quits, views - quits + 1, _LEVEL / 2) if quits else 0.0,
        "high": special.betaincinv(quits + 1, views - quits, 1 - _LEVEL / 2),
    }


def _rates_differ(groups: list[pl.DataFrame]) -> bool:
    """Likelihood-ratio test of a rate for each group against one for all."""

    def log_likelihood(counts: pl.DataFrame) -> float:
        views, quits = _totals(counts)
        rate = quits / views
        return float(special.xlogy(quits, rate) + special.xlog1py(views - quits, -rate))

    statistic = 2 * (sum(map(log_likelihood, groups)) - log_likelihood(pl.concat(groups)))
    return len(groups) > 1 and special.chdtrc(len(groups) - 1, max(statistic, 0.0)) < _LEVEL


def _notes(
    items: pl.DataFrame, ads: pl.DataFrame, bands: list[pl.DataFrame], by_depth: bool
) -> tuple[str, ...]:
    notes = []
    if not ads.height:
        notes.append(
            "The log cannot separate q_ad from q: no reader had the choice to go on after an ad. "
            "The items' rate stands in for q_ad."
        )
    elif not _rates_differ([items, ads]):
        notes.append(
            "The log cannot separate q_ad from q: one rate for both explains it as well, "
            "at the 5% level."
        )
    if by_depth and len(bands) == 1:
        notes.append("The log has too few views to separate the depths, so q is one number.")
    elif by_depth and not _rates_differ(bands):
        notes.append("The log cannot separate the depths: one q explains it as well.")
    elif not by_depth and _rates_differ(bands):
        notes.append("q differs by depth, at the 5% level. Consider by_depth (--by-depth).")
    if not _totals(items)[1]:
        notes.append("No reader left after an item, so q is 0. Its interval gives a safer value.")
    return tuple(notes)

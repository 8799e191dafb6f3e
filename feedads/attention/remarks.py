"""What a log cannot tell, and where its rates would mislead."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feedads.attention.counts import Counts
from feedads.attention.fitted import NO_AD_RATE
from feedads.attention.hazard import (
    MANY_LEVELS,
    Hazard,
    Levels,
    positions_vary,
    strata,
    with_interval,
)
from feedads.attention.rates import ONE_BAND, Rates, rates_differ
from feedads.files.columns.names import key
from feedads.files.wording import listed, quoted
from feedads.model.arrays import Flags, Floats, Ints

_MISLEADING = np.log(1.1)  # between the pooled odds ratio and the one at equal depth
# An error this large that is so many times the plain one comes from the prior, not from the log.
_VAGUE_ERROR, _INFLATED = 1.0, 3.0


@dataclass(frozen=True)
class Remarks:
    counts: Counts
    hazard: Hazard
    offsets: Floats
    rates: Rates
    bands: Ints
    by_depth: bool

    def notes(self) -> Iterator[str]:
        counts, ad = self.counts, self.hazard.average_ad
        if ad is not None and self.by_depth:
            if (ratio := with_interval(*ad))["low"] < 1 < ratio["high"]:
                yield (
                    "The log cannot separate q_ad from q: one rate for both explains it as well "
                    "at equal depth, at the 5% level."
                )
        elif ad is not None and not (self.misleads or self._ads_differ):
            yield (
                "The log cannot separate q_ad from q: one rate for both explains it as well, "
                "at the 5% level."
            )
        if self.by_depth and len(self.bands) == 1:
            yield "The log has too few views to separate the depths, so q is one number."
        elif self.by_depth and not self._differ(self.bands):
            yield "The log cannot separate the depths: one q explains it as well."
        if not self._items.quits.any():
            yield "No reader left after an item, so q is 0. Its interval gives a safer value."
        if ad is not None and not counts.quits[counts.is_ad].any():
            yield "No reader left after an ad, so q_ad is 0. Its interval gives a safer value."
        yield from _references(self.hazard.columns)
        for each in self.hazard.columns:
            yield from _column_notes(each)

    def ad_doubts(self) -> Iterator[str]:
        if self.hazard.average_ad is None:
            yield NO_AD_RATE
            return
        if self.misleads:
            ratio = with_interval(*self.hazard.average_ad)
            yield (
                "One rate makes q_ad misleading, since q changes with depth and ads lie at other "
                f"depths than items. It gives an ad {np.exp(self._pooled_ad):.2f} times an item's "
                f"odds of ending the session, but at equal depth that is {ratio['odds_ratio']:.2f} "
                f"({ratio['low']:.2f} to {ratio['high']:.2f}). Fit by_depth (--by-depth), with a "
                "lower min_views (--min-views) if the log is short."
            )
        if not positions_vary(self.counts) and (self.by_depth or self._depth_matters):
            yield (
                "The log cannot separate ads from depth: its ads are always, or mostly, at the "
                "same positions. So the ad's effect includes whatever else makes readers leave "
                "there, and its interval does not allow for that. Fit a log in which the "
                "positions vary between sessions."
            )

    @property
    def _pooled_ad(self) -> float:
        return float(self.rates.ad(ONE_BAND)[0])

    @cached_property
    def _items(self) -> Counts:
        return self.counts.only(~self.counts.is_ad)

    @cached_property
    def _ads_differ(self) -> bool:
        return rates_differ(self.counts, self.offsets, self.counts.is_ad.astype(np.int64))

    def _differ(self, starts: Ints) -> bool:
        groups = np.searchsorted(starts, self._items.depth, "right") - 1
        return rates_differ(self._items, self.offsets[~self.counts.is_ad], groups)

    @cached_property
    def _depth_matters(self) -> bool:
        """Strata can show this in a log that is too short for two bands."""
        items = self._items
        return self._differ(self.bands if len(self.bands) > 1 else strata(items.depth, items.views))

    @cached_property
    def misleads(self) -> bool:
        """Whether these are one rate for all depths, and so misstate what an ad does."""
        ad, counts = self.hazard.average_ad, self.counts
        if ad is None or len(self.rates.items.starts) > 1 or not counts.quits[counts.is_ad].any():
            return False
        return abs(self._pooled_ad - ad[0]) > _MISLEADING and self._depth_matters


def _references(columns: list[Levels]) -> Iterator[str]:
    if columns:
        terms = [quoted(each.term(each.reference)) for each in columns]
        of_ads = [term for term, each in zip(terms, columns, strict=True) if each.column.of_ads]
        yield (
            "The rates are those of the log's average reader and ad, and so differ from its quits "
            "over its views, which mix all levels. Each level's odds ratio is against its column's "
            f"commonest: {listed(terms)}."
            + (f" The term 'ad' is for an ad with {listed(of_ads)}." if of_ads else "")
        )


def _column_notes(fitted: Levels) -> Iterator[str]:
    name, levels = quoted(fitted.column.name), fitted.column.levels

    def named(marked: Flags) -> str:
        return listed([quoted(fitted.term(level)) for level in np.flatnonzero(marked).tolist()])

    if len(levels) == 1:
        yield f"{name} has only one level, so the log cannot show its effect."
    elif len(levels) > MANY_LEVELS:
        yield (
            f"{name} has {len(levels):,} levels, so each is shrunk towards the average, and the "
            "more so the fewer views it has."
        )
    elif (alike := (fitted.quits == 0) | (fitted.quits == fitted.views)).any():
        yield (
            f"With {named(alike)}, nobody left or nobody stayed, so the log bounds the odds ratio "
            "on one side only. A weak prior gives the estimate and the other side."
        )
    if (vague := fitted.errors > np.maximum(_VAGUE_ERROR, _INFLATED * fitted.plain_errors)).any():
        yield (
            f"The log cannot separate {named(vague)} from the other columns or from depth, so they "
            "share one effect. Leave out a column that repeats another."
        )
    spellings: dict[str, str] = {}
    for level in levels:
        if (other := spellings.setdefault(key(level).strip(".,;:"), level)) != level:
            yield f"In {name}, {quoted(other)} and {quoted(level)} count as two levels."
            break

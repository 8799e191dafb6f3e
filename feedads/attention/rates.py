"""The rates of the average reader and ad, in bands of depth, given the columns' effects.

Each rate makes its band's expected quits equal those observed. With no columns, that is quits over
views.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from feedads.attention.counts import Counts
from feedads.attention.logistic import log_likelihoods
from feedads.model.arrays import Floats, Ints
from feedads.model.effects import with_odds

LEVEL = 0.05
ONE_BAND = np.ones(1, np.int64)

_MOST_STEPS, _TOLERANCE = 200, 1e-10
# The top is where ads that follow another are under this share of first ones, if those are so many.
_STRAYS, _TOP_VIEWS = 0.05, 250


def bands(items: Counts, min_views: int) -> Ints:
    """Return each band's first slot. A last band that is thin, or that all quit, is merged."""
    views, stays = (
        np.append(0, np.cumsum(items.by_depth(each)))
        for each in (items.views, items.views - items.quits)
    )
    starts = [0]
    while True:
        enough = np.searchsorted(views, views[starts[-1]] + min(min_views, views[-1] + 1))
        end = int(max(enough, np.searchsorted(stays, stays[starts[-1]] + 1)))
        if end >= len(views):
            return np.array(starts[:-1] or [0], np.int64) + 1
        starts.append(end)


@dataclass(frozen=True)
class Steps:
    """A rate for each band of depth. `shift` is what the offsets move its log-odds by."""

    starts: Ints
    views: Floats
    quits: Floats
    shift: Floats

    @classmethod
    def of(cls, cells: Counts, offsets: Floats, starts: Ints = ONE_BAND) -> Self:
        """Solve each band's score equation by Newton's method, in steps of at most 1."""
        band = np.searchsorted(starts, cells.depth, "right") - 1

        def sums(values: Floats | Ints) -> Floats:
            return np.bincount(band, values, len(starts)).astype(np.float64)

        steps = cls(starts, sums(cells.views), sums(cells.quits), np.zeros(len(starts)))
        if not offsets.any():
            return steps
        target, shift = steps.views * special.expit(steps.log_odds), steps.shift
        plain = steps.log_odds[band] + offsets
        for _ in range(_MOST_STEPS):
            chance = special.expit(plain + shift[band])
            slope = sums(cells.views * chance * (1 - chance))
            step = (target - sums(cells.views * chance)) / np.where(slope > 0, slope, 1)
            shift = shift + step / np.maximum(abs(step), 1)
            if abs(step).max() < _TOLERANCE:
                return cls(starts, steps.views, steps.quits, shift)
        raise ArithmeticError(f"The rates did not converge in {_MOST_STEPS} steps.")

    @property
    def log_odds(self) -> Floats:
        """These are finite: where nobody quit, or nobody stayed, half a reader stands in."""
        counts = np.maximum([self.quits, self.views - self.quits], 0.5)
        return np.asarray(np.log(counts[0] / counts[1]) + self.shift)

    def at(self, depth: Ints) -> Floats:
        return self.log_odds[np.searchsorted(self.starts, depth, "right") - 1]

    def rows(self, after: str, design_effects: Floats) -> list[dict[str, Any]]:
        """Return each rate with its Clopper-Pearson interval, which the shift moves with it.

        The counts are divided by their design effect first, as Korn and Graubard do.
        """
        quits = self.quits
        left, stayed = quits / design_effects, (self.views - quits) / design_effects
        low = np.where(quits > 0, special.betaincinv(left, stayed + 1, LEVEL / 2), 0.0)
        high = special.betaincinv(left + 1, stayed, 1 - LEVEL / 2)
        rates = np.array([quits / self.views, low, high])
        if self.shift.any():
            rates = with_odds(rates, np.exp(self.shift))
        counts = np.array([self.starts, self.views, quits], np.int64)
        names = ("after", "from_slot", "views", "quits", "rate", "low", "high")
        return [
            dict(zip(names, (after, *whole, *shares), strict=True))
            for whole, shares in zip(counts.T.tolist(), rates.T.tolist(), strict=True)
        ]


@dataclass(frozen=True)
class Rates:
    """The items' curve, and what an ad adds to it. With no ads, it adds nothing.

    Where cells have gaps, the first ads at the top of a curve add an amount of their own. It would
    otherwise pass for an effect of the gaps.
    """

    items: Steps
    ads: Steps | None

    @classmethod
    def of(cls, counts: Counts, offsets: Floats, starts: Ints) -> Self:
        items = Steps.of(counts.only(~counts.is_ad), offsets[~counts.is_ad], starts)
        ads = counts.only(counts.is_ad)
        if not len(ads.views):
            return cls(items, None)
        first, later = (np.cumsum(ads.by_depth(ads.views * k)) for k in (ads.gap == 0, ads.gap > 0))
        top = int(np.argmax(later > _STRAYS * first))
        is_apart = len(starts) > 1 and top > 0 and first[top - 1] >= _TOP_VIEWS
        ad_starts = np.array([1, top + 1]) if is_apart else ONE_BAND
        return cls(items, Steps.of(ads, offsets[counts.is_ad] + items.at(ads.depth), ad_starts))

    def ad(self, depth: Ints) -> Floats:
        return self.ads.at(depth) if self.ads else np.zeros(len(depth))

    def log_odds(self, counts: Counts, offsets: Floats) -> Floats:
        return self.items.at(counts.depth) + self.ad(counts.depth) * counts.is_ad + offsets

    def ad_rows(self) -> list[dict[str, Any]]:
        """An ad in slot j stands in the place of item j + 1."""
        starts = np.append(self.items.starts, self.ads.starts if self.ads else ONE_BAND)
        slots = np.unique(np.maximum(starts - 1, 1))
        rates = special.expit(self.items.at(slots + 1) + self.ad(slots + 1))
        return [
            {"from_slot": slot, "rate": rate}
            for slot, rate in zip(slots.tolist(), rates.tolist(), strict=True)
        ]


def rates_differ(cells: Counts, offsets: Floats, groups: Ints) -> bool:
    """Likelihood-ratio test of a rate for each group of cells, numbered from 0, against one."""
    fits = []
    for labels in (groups, np.zeros_like(groups)):
        grouped = replace(cells, depth=labels + 1)
        steps = Steps.of(grouped, offsets, np.unique(labels) + 1)
        # Where nobody quit, or nobody stayed, the best rate fits perfectly.
        is_mixed = (steps.quits > 0) & (steps.quits < steps.views)
        each = log_likelihoods(steps.at(grouped.depth) + offsets, cells.views, cells.quits)
        fits.append(each @ is_mixed[np.searchsorted(steps.starts, grouped.depth)])
    freedom = len(np.unique(groups)) - 1
    return freedom > 0 and special.chdtrc(freedom, max(2 * (fits[0] - fits[1]), 0.0)) < LEVEL

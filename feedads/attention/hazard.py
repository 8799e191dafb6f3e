"""The discrete-time hazard model: logit(quit) = curve(depth) + ad + the columns' levels.

The curve has a free value for each narrow stratum of depth, so the effects are those at equal
depth, whatever its shape. Readers may tire by the row and not by the item, so where the ads'
positions vary enough to tell, a second curve by position holds that equal too.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from feedads.attention.counts import Column, Counts
from feedads.attention.logistic import Factor, Posterior, fit_logistic
from feedads.model.arrays import Floats, Ints

Z = float(special.ndtri(0.975))

# A stratum of n views inflates a log odds ratio by about 1/n.
_STRATUM_VIEWS = 100
# A stratum spans at least this share of its depth, so even ten million items need few.
_STRATUM_WIDTH = 0.02
# Standard deviations of the priors, in log-odds. An effect's puts 95% between 1/130 and 130 times.
_CURVE_SCALE, EFFECT_SCALE = 10.0, 2.5
# So many levels show their own spread, which then shrinks the rare ones.
MANY_LEVELS = 20
# The share of is_ad's variance that position must leave unexplained: a variance inflation of 5.
_LEAST_OVERLAP = 0.2


@dataclass(frozen=True)
class Levels:
    """A column's effects. `centred` has a mean of 0 over its views, and is 0 where it has none."""

    column: Column
    views: Floats
    quits: Floats
    order: Ints  # the reference, and then the other levels from the commonest
    centred: Floats
    errors: Floats  # of each level less the reference
    plain_errors: Floats  # what those would be with nothing else in the model

    @property
    def reference(self) -> int:
        return int(self.order[0])

    def term(self, level: int) -> str:
        return f"{self.column.name}={self.column.levels[level]}"


@dataclass(frozen=True)
class Hazard:
    """The ad's effects are log odds ratios with their standard errors, and None with no ads."""

    columns: list[Levels]
    average_ad: tuple[float, float] | None = None
    reference_ad: tuple[float, float] | None = None
    by_gap: Floats = field(
        default_factory=lambda: np.zeros(1)
    )  # from 0, and the last for all wider

    def offsets(self, counts: Counts) -> Floats:
        """Return what the gaps and the columns add to the log-odds of each cell."""
        total = self.by_gap[np.minimum(counts.gap, len(self.by_gap) - 1)]
        for fitted, column in zip(self.columns, counts.columns, strict=True):
            total += np.append(fitted.centred, 0.0)[column.codes]
        return total

    def odds_ratios(self, of_ads: bool) -> dict[str, dict[str, float]]:
        """Return each level against the average, for the columns of `ad_by` or else of `by`."""
        return {
            each.column.name: dict(
                zip(each.column.levels, np.exp(each.centred).tolist(), strict=True)
            )
            for each in self.columns
            if each.column.of_ads == of_ads
        }

    def terms(self) -> list[dict[str, Any]]:
        """Return the ad, and each level against its reference, with the commonest first."""
        rows = [("ad", *self.reference_ad)] if self.reference_ad else []
        for each in self.columns:
            effects = each.centred - each.centred[each.reference]
            order = each.order.tolist()
            rows += [(each.term(level), effects[level], each.errors[level]) for level in order]
        return [{"term": term} | with_interval(effect, error) for term, effect, error in rows]


def with_interval(effect: float, error: float) -> dict[str, float]:
    ratios = np.exp([effect, effect - Z * error, effect + Z * error]).tolist()
    return dict(zip(("odds_ratio", "low", "high"), ratios, strict=True))


def positions_vary(counts: Counts) -> bool:
    """Tell whether ads and items stand at the same positions often enough to be compared there."""
    views = np.bincount(counts.position, counts.views)
    ads = np.bincount(counts.position, counts.views * counts.is_ad)
    within = ads @ (1 - ads / np.maximum(views, 1))
    return bool(within > _LEAST_OVERLAP * ads.sum() * (1 - ads.sum() / views.sum()))


def strata(places: Ints, views: Ints) -> Ints:
    """Return the first depth or position of each stratum. A thin last one joins the one above."""
    running = np.cumsum(np.bincount(places, views))
    starts = [0]
    while True:
        enough = int(np.searchsorted(running, running[starts[-1]] + _STRATUM_VIEWS))
        end = max(enough, int(starts[-1] * (1 + _STRATUM_WIDTH)))
        if end >= len(running):
            return np.array(starts[:-1] or [0], np.int64) + 1
        starts.append(end)


def fit_hazard(counts: Counts, rested: int = 1) -> Hazard:
    """Gaps closer than `rested` are held equal too, so that the ad's effect is a rested one's."""
    has_ads = bool(counts.is_ad.any())
    if not has_ads and not counts.columns:
        return Hazard([])
    factors = [
        _curve(counts.depth, counts.views),
        Factor((~counts.is_ad).astype(np.int64), 1, EFFECT_SCALE),
        *(
            Factor(each.codes, len(each.levels), EFFECT_SCALE, len(each.levels) > MANY_LEVELS)
            for each in counts.columns
        ),
    ]
    held = [_curve(counts.position, counts.views)] if positions_vary(counts) else []
    if rested > 1:
        codes = np.where(counts.gap, np.minimum(counts.gap, rested), rested) - 1
        held.append(Factor(codes, rested - 1, EFFECT_SCALE))
    overall = special.logit((counts.quits.sum() + 0.5) / (counts.views.sum() + 1))
    posterior = fit_logistic([*factors, *held], counts.views, counts.quits, overall)
    variances, columns = posterior.variances(), []
    average, reference = np.zeros((2, len(variances)))
    average[posterior.spans[1]] = reference[posterior.spans[1]] = 1
    spans = posterior.spans[2 : len(factors)]
    for column, factor, span in zip(counts.columns, factors[2:], spans, strict=True):
        views, effects = factor.sums(counts.views), posterior.mode[span]
        quits, order = factor.sums(counts.quits), _commonest_first(counts, column, factor)
        shares, base = views / max(views.sum(), 1), span.start + int(order[0])
        with_base = posterior.times(np.eye(1, len(variances), base)[0])
        spread = variances[span] + variances[base] - 2 * with_base[span]
        spread[order[0]] = 0
        plain = 1 / (posterior.information + EFFECT_SCALE**-2)
        columns.append(
            Levels(
                column,
                views,
                quits,
                order,
                np.where(views > 0, effects - shares @ effects, 0.0),
                np.sqrt(spread),
                np.sqrt(plain[span] + plain[base]),
            )
        )
        if column.of_ads:
            average[span], reference[base] = shares, 1
    if not has_ads:
        return Hazard(columns)
    return Hazard(columns, _contrast(posterior, average), _contrast(posterior, reference))


def _commonest_first(counts: Counts, column: Column, factor: Factor) -> Ints:
    """Readers count by session, since patient ones have more views.

    A level at which nobody left, or nobody stayed, would be no use as the reference.
    """
    views, quits = factor.sums(counts.views), factor.sums(counts.quits)
    is_first = counts.position == counts.position.min()
    sizes = views if column.of_ads else factor.sums(counts.views * is_first)
    order = np.argsort(-sizes, kind="stable")
    first = int(((quits > 0) & (quits < views))[order].argmax())
    return np.append(order[first], np.delete(order, first))


def _curve(places: Ints, views: Ints) -> Factor:
    starts = strata(places, views)
    return Factor(np.searchsorted(starts, places, "right") - 1, len(starts), _CURVE_SCALE)


def _contrast(posterior: Posterior, weights: Floats) -> tuple[float, float]:
    return float(weights @ posterior.mode), float(np.sqrt(weights @ posterior.times(weights)))

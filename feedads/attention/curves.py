"""What the gap since the last ad does to an ad's clicks, or to the odds of leaving after it.

Both are one regression on the ads that follow another: link(mean) = offset + trend(depth) + b(gap).
The trend keeps depth out of b, since close gaps lie nearer the top. First ads take no part, as they
have no peers at their depth. So b is 0 at the widest gaps, which stand for a rested ad.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from feedads.attention.counts import Counts
from feedads.attention.hazard import EFFECT_SCALE, Hazard, Z, fit_hazard
from feedads.attention.logistic import Factor
from feedads.attention.rates import Rates, bands
from feedads.attention.returning import error_factors
from feedads.model.arrays import Floats, Ints
from feedads.model.settings import DEFAULT_MIN_VIEWS

# Every gap is set against the rested ones, so those need this many events, and this share of them.
_RESTED_EVENTS, _RESTED_SHARE = 200, 0.05
_VAGUE = 0.15  # the standard error above which a gap has no evidence: an interval of a third
_CLEAR = 9.0  # of the one-sided test, which chance passes about once in 100 logs with 7 gaps
_BETTER = np.log(1.1)  # more than patient readers explain, by outlasting the others among close ads
_MOST_STEPS, _TOLERANCE = 200, 1e-8

Moments = Callable[[Floats], tuple[Floats, Floats]]  # from each cell's effect, mean and variance


class Curve(NamedTuple):
    """A cost is the log of a ratio, signed so that it is 0 or more. It never rises with the gap."""

    gaps: Ints  # those with evidence. The last is rested, and stands for all wider ones.
    costs: Floats
    bounds: Floats  # the lower ends of the 95% intervals, and the upper ones
    is_clear: bool  # chance does not explain the costs
    is_reversed: bool  # close ads do clearly better, which fatigue cannot explain

    @property
    def rested(self) -> int:
        return int(self.gaps[-1])

    def dropped(self) -> "Curve":
        """Return it with no costs, and with intervals that reach to that."""
        return self._replace(costs=0 * self.costs, bounds=self.bounds * [[0], [1]])

    def at(self, gaps: Ints) -> Floats:
        """A gap with no evidence has the next closer one's cost, or else the closest one's."""
        return self.costs[np.maximum(np.searchsorted(self.gaps, gaps, "right") - 1, 0)]


def fit_leaving(counts: Counts, like: Curve | None = None) -> tuple[Hazard, Curve] | None:
    """Return the hazard model with odds by gap. Half of a log takes the gaps of the whole."""
    ads = counts.only(is_later := counts.gap > 0)
    if not (rested := like.rested if like else _rested(ads, ads.views, ads.quits)):
        return None
    hazard = fit_hazard(counts, rested)
    offsets, starts = hazard.offsets(counts), bands(counts.only(~counts.is_ad), DEFAULT_MIN_VIEWS)
    usual = Rates.of(counts, offsets, starts).log_odds(counts, offsets)[is_later]

    def binomial(effects: Floats) -> tuple[Floats, Floats]:
        chance = special.expit(usual + effects)
        return ads.views * chance, ads.views * chance * (1 - chance)

    if not (curve := _fit(ads, ads.quits, binomial, rested, [ads.depth], sign=1, like=like)):
        return None
    return replace(hazard, by_gap=np.append(0.0, curve.at(np.arange(1, rested + 1)))), curve


def fit_clicks(counts: Counts, has_pctr: bool, clumping: float) -> Curve | None:
    """With no pctr, the ad's number has a trend too, since a feed's best ads tend to come first."""
    ads = counts.only((counts.gap > 0) & (counts.pctr > 0))
    if not (rested := _rested(ads, ads.pctr, ads.clicks)):
        return None
    usual = ads.pctr * (ads.clicks.sum() / ads.pctr.sum())

    def poisson(effects: Floats) -> tuple[Floats, Floats]:
        return (mean := usual * np.exp(effects)), mean

    trends = [ads.depth] if has_pctr else [ads.depth, ads.position - ads.depth + 1]
    return _fit(ads, ads.clicks, poisson, rested, trends, sign=-1, clumping=clumping)


def _rested(ads: Counts, exposure: Ints, events: Ints) -> int | None:
    """Return the gap from which ads count as rested, or None if none is closer than that."""
    if not events.any():
        return None
    expected = np.bincount(ads.gap, exposure) * events.sum() / exposure.sum()
    # The commonest gap may be that of a fixed interval, beside a small experiment.
    needed = max(_RESTED_EVENTS, _RESTED_SHARE * (expected.sum() - expected.max()))
    rested = int(np.flatnonzero(np.cumsum(expected[::-1])[::-1] >= needed).max(initial=0))
    return rested if rested > ads.gap.min() else None


def _fit(
    ads: Counts,
    events: Ints,
    moments: Moments,
    rested: int,
    trends: Sequence[Ints],
    *,
    sign: int,
    like: Curve | None = None,
    clumping: float = 1.0,
) -> Curve | None:
    """Find the mode by Newton's method, and then the nearest monotone curve in its own metric."""
    levels = Factor(np.minimum(ads.gap, rested) - 1, rested - 1, EFFECT_SCALE).design()
    design = sparse.hstack([levels, *map(_spline, trends)], format="csr")
    mode = np.zeros(design.shape[1])

    def covariance_at(variances: Floats) -> Floats:
        information = (design.T @ design.multiply(variances[:, None])).toarray()
        return np.linalg.inv(information + np.eye(len(mode)) / EFFECT_SCALE**2)

    # Evidence rests on the events to expect, so that a gap which kills every click still has it.
    null_errors = np.sqrt(np.diag(covariance_at(moments(design @ mode)[1])))[: rested - 1]
    for _ in range(_MOST_STEPS):
        means, variances = moments(design @ mode)
        covariance = covariance_at(variances)
        step = covariance @ (design.T @ (events - means) - mode / EFFECT_SCALE**2)
        if (size := abs(step).max()) < _TOLERANCE:
            break
        mode += step / max(size, 1)
    else:
        raise ArithmeticError(f"The effects of gaps did not converge in {_MOST_STEPS} steps.")
    sampled = np.flatnonzero(ads.user)
    influence = design[sampled] @ covariance[:, : rested - 1]
    factors = error_factors(
        ads.user[sampled], influence, (events - means)[sampled], variances[sampled]
    )
    factors = np.maximum(factors, np.sqrt(clumping))
    known = like.gaps[:-1] - 1 if like else np.flatnonzero(null_errors * factors <= _VAGUE)
    if not len(known):
        return None
    covariance = covariance[np.ix_(known, known)] * np.outer(factors[known], factors[known])
    free, errors = sign * mode[known], np.sqrt(np.diag(covariance))
    whiten, sums = np.linalg.inv(np.linalg.cholesky(covariance)), np.tri(len(known)).T
    steps = optimize.nnls(whiten @ sums, whiten @ free)[0]
    costs = np.cumsum(steps[::-1])[::-1]
    is_clear = bool(np.sum((whiten @ costs) ** 2) > _CLEAR)
    return Curve(
        np.append(known + 1, rested),
        np.append(costs, 0.0),
        np.pad([np.maximum(costs - Z * errors, 0), costs + Z * errors], [(0, 0), (0, 1)]),
        is_clear,
        is_reversed=not is_clear and bool((free + np.sqrt(_CLEAR) * errors < -_BETTER).any()),
    )


def _spline(places: Ints) -> sparse.csr_array:
    """Return the basis of curves that are straight in log(place), but at 2, 4, 8, ..."""
    past, knots = np.modf(np.log2(places))
    rows, knots = np.arange(len(places)), knots.astype(np.int64)
    entries = np.append(1 - past, past), (np.tile(rows, 2), np.append(knots, knots + 1))
    return sparse.csr_array(entries, shape=(len(places), knots.max(initial=0) + 2))

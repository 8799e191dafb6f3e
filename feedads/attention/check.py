"""The held-out check: each model is fitted to half of the sessions, and predicts the other half."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from feedads.attention.counts import Counts, Log
from feedads.attention.curves import Curve, fit_leaving
from feedads.attention.hazard import Hazard, fit_hazard
from feedads.attention.logistic import log_likelihoods
from feedads.attention.rates import ONE_BAND, Rates, bands
from feedads.model.arrays import Floats, Ints
from feedads.model.settings import DEFAULT_MIN_VIEWS
from feedads.runtime.numbers import counted

_FEWEST_READERS = 10  # at a depth, below which the observed curve is mostly noise
_TOLERATED_GAP = 0.02
_GAP_ERRORS = 3.5  # standard errors, since the gap is the largest of many
_WORTH_ERRORS = 2.0  # standard errors by which a larger model has to win


class Model(NamedTuple):
    by_depth: bool
    with_columns: bool
    by_gap: bool

    def __str__(self) -> str:
        depth = "by depth" if self.by_depth else "one rate"
        return depth + " with columns" * self.with_columns + " and odds by gap" * self.by_gap


class Check(NamedTuple):
    by_depth: bool  # of the model to write
    curve: list[dict[str, Any]]
    models: list[dict[str, Any]]
    preferred: str | None
    verdict: str
    doubts: tuple[str, ...] = ()


class HeldOut:
    """A log in two halves. The effects are fitted once, for checks with any bands.

    Odds by gap are preferred if they are clear in the whole log, and predict no worse. To ask that
    they win on half of it would drop effects that their intervals show.
    """

    def __init__(self, log: Log, odds: Curve | None) -> None:
        self._log, is_held_out = log, log.counts.held_out
        known, unseen = self._halves = log.counts.only(~is_held_out), log.counts.only(is_held_out)
        self._is_possible = not (known.is_ad.all() or unseen.is_ad.all())
        # By whether a model has the columns, and the gaps.
        self._offsets = {(False, False): (np.zeros(len(known.views)), np.zeros(len(unseen.views)))}
        self.by_gap, has_columns = False, bool(known.columns)
        if has_columns and self._is_possible:
            hazard = fit_hazard(known)
            self._offsets[True, False] = hazard.offsets(known), hazard.offsets(unseen)
        if odds and self._is_possible:
            for with_columns in sorted({False, has_columns}):
                ours, theirs = (h if with_columns else replace(h, columns=[]) for h in self._halves)
                hazard, _ = fit_leaving(ours, like=odds) or (Hazard([]), None)
                self._offsets[with_columns, True] = hazard.offsets(ours), hazard.offsets(theirs)
            predictions = self._predictions(DEFAULT_MIN_VIEWS)
            without, with_gaps = (predictions[Model(True, has_columns, k)] for k in (False, True))
            self.by_gap = odds.is_clear and _is_as_good(with_gaps, without, unseen)

    def check(self, by_depth: bool | None, min_views: int, one_rate_misleads: bool) -> Check:
        """Score each model, and prefer the simplest that passes and is as good as the best."""
        log, unseen = self._log, self._halves[1]
        if not self._is_possible:
            verdict = "The log has too few sessions to hold any out for a check."
            return Check(bool(by_depth), [], [], None, verdict)
        predictions = self._predictions(min_views)
        depths = int((log.reached >= np.clip(log.held_out // 10, 1, _FEWEST_READERS)).sum())
        survival = _Survival(unseen, log.reached[: max(depths, 1)])
        observed = survival.given(unseen.quits)
        curves, fits = {}, {}
        for model, log_odds in predictions.items():
            curves[model] = survival.given(unseen.views * special.expit(log_odds))
            fits[model] = float(log_likelihoods(log_odds, unseen.views, unseen.quits).sum())
        sound = [model for model in predictions if model.by_gap == self.by_gap]
        sound = [model for model in sound if model.by_depth or not one_rate_misleads]
        sound = [model for model in sound if not survival.misses(curves[model])] or sound
        best = predictions[max(sound, key=fits.__getitem__)]
        preferred = next(each for each in sound if _is_as_good(predictions[each], best, unseen))
        by_depth = preferred.by_depth if by_depth is None else by_depth
        fitted = Model(by_depth, bool(unseen.columns), self.by_gap)

        predicted = curves[fitted]
        gaps, misses = abs(predicted - observed), survival.misses(predicted)
        worst = int(gaps.argmax())
        gap = f"{100 * gaps[worst]:.1f} points"
        none_passes = survival.misses(curves[preferred])
        verdict = (
            f"On {counted(log.held_out, 'held-out session')}, the predicted share of readers who "
            f"reach each item is off by at most {gap}, at item {worst + 1:,}"
            f"{', which chance can explain' * bool(gaps[worst] > _TOLERATED_GAP and not misses)}. "
            + ("No model passes the check." if none_passes else _advice(fitted, preferred))
        )
        fix = "Check that feed_ended marks each feed's end, and that no sessions were filtered out."
        doubt = (
            f"The rates fail their held-out check by {gap}: they predict that "
            f"{predicted[worst]:.1%} of readers reach item {worst + 1:,}, and "
            f"{observed[worst]:.1%} did. {fix if none_passes else _advice(fitted, preferred)}"
        )
        pairs = enumerate(zip(observed.tolist(), predicted.tolist(), strict=True), 1)
        return Check(
            fitted.by_depth,
            [{"depth": at, "observed": seen, "predicted": told} for at, (seen, told) in pairs],
            [
                {
                    "model": str(model),
                    "log_likelihood": fits[model] / log.held_out,
                    "largest_gap": float(abs(curves[model] - observed).max()),
                }
                for model in predictions
            ],
            str(preferred),
            verdict,
            (doubt,) if misses else (),
        )

    def _predictions(self, min_views: int) -> dict[Model, Floats]:
        """Return each model's log-odds for the unseen cells, with the simplest model first."""
        known, unseen = self._halves
        # Half the views in half the sessions give the bands of the whole log.
        starts = {False: ONE_BAND, True: bands(known.only(~known.is_ad), max(min_views // 2, 1))}
        return {
            Model(by_depth, *terms): Rates.of(known, ours, each).log_odds(unseen, theirs)
            for terms, (ours, theirs) in self._offsets.items()
            for by_depth, each in starts.items()
        }


def _is_as_good(log_odds: Floats, best: Floats, cells: Counts) -> bool:
    """Compare two held-out likelihoods view by view, as Vuong's test does."""
    if_stays = np.logaddexp(0, log_odds) - np.logaddexp(0, best)
    losses = np.concatenate([if_stays + best - log_odds, if_stays])
    views = np.concatenate([cells.quits, cells.views - cells.quits])
    total = views @ losses
    return bool(total <= _WORTH_ERRORS * np.sqrt(views @ (losses - total / views.sum()) ** 2))


def _advice(fitted: Model, preferred: Model) -> str:
    if preferred == fitted:
        return f"The check prefers this model, {fitted}."
    steps = []
    if preferred.by_depth != fitted.by_depth:
        steps.append(f"drop by_depth (--{'' if fitted.by_depth else 'no-'}by-depth)")
    if preferred.with_columns != fitted.with_columns:
        steps.append("drop the columns")
    how = "better" if preferred.by_depth > fitted.by_depth else "as well"
    return f"Prefer the model {preferred}, which predicts them {how}: {' and '.join(steps)}."


class _Survival:
    """The Kaplan-Meier estimate of reaching each item, from observed or from expected quits.

    To reach an item, a reader stays after the item before it, and then after any ads between them.
    A reader whose feed ended drops out of both steps' counts from there on.
    """

    def __init__(self, cells: Counts, reached: Ints) -> None:
        self._cells, self._depths = cells, len(reached)
        self._at_risk = np.maximum(self._steps(cells.views), 1)
        self._at_risk[1] = np.maximum(reached + self._steps(cells.quits)[1], 1)

    def _steps(self, values: Floats | Ints) -> Floats:
        """Sum a value over the item before each depth, and over the ads at it."""
        cells, depths = self._cells, self._depths
        items = np.append(0, cells.by_depth(values * ~cells.is_ad, depths))
        return np.array([items[:depths], cells.by_depth(values * cells.is_ad, depths)[:depths]])

    def given(self, quits: Floats | Ints) -> Floats:
        # Where few readers see a run of ads, more quits than readers can be expected.
        staying = np.maximum(1 - self._steps(quits) / self._at_risk, 0)
        return np.asarray(np.cumprod(staying.prod(axis=0)))

    def misses(self, predicted: Floats) -> bool:
        """Tell whether a gap is both large and beyond chance."""
        observed = self.given(self._cells.quits)
        # Both halves are samples, so the gap has twice the variance of one.
        noise = np.sqrt(2 * np.maximum(self._variance(predicted), self._variance(observed)))
        allowed = np.maximum(_TOLERATED_GAP, _GAP_ERRORS * noise)
        return bool((abs(predicted - observed) > allowed).any())

    def _variance(self, curve: Floats) -> Floats:
        """Greenwood's formula."""
        before = np.append(1, curve[:-1])
        odds = np.divide(before - curve, curve, out=np.zeros_like(curve), where=curve > 0)
        return np.asarray(curve**2 * np.cumsum(odds / self._at_risk.max(axis=0)))

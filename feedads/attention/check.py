"""The held-out check: each model is fitted to half of the sessions, and predicts the other half."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from feedads.attention.counts import Counts, Log
from feedads.attention.hazard import fit_hazard
from feedads.attention.logistic import log_likelihoods
from feedads.attention.rates import ONE_BAND, Rates, bands
from feedads.model.arrays import Floats, Ints
from feedads.runtime.numbers import counted

_FEWEST_READERS = 10  # at a depth, below which the observed curve is mostly noise
_TOLERATED_GAP = 0.02
_GAP_ERRORS = 3.5  # standard errors, since the gap is the largest of many
_WORTH_ERRORS = 2.0  # standard errors by which a larger model has to win


class Model(NamedTuple):
    by_depth: bool
    with_columns: bool

    def __str__(self) -> str:
        depth = "by depth" if self.by_depth else "one rate"
        return f"{depth} with columns" if self.with_columns else depth


class Check(NamedTuple):
    curve: list[dict[str, Any]]
    models: list[dict[str, Any]]
    preferred: str | None
    verdict: str
    doubts: tuple[str, ...] = ()


def check_held_out(log: Log, fitted: Model, min_views: int) -> Check:
    known, unseen = (log.counts.only(each) for each in (~log.counts.held_out, log.counts.held_out))
    if known.is_ad.all() or unseen.is_ad.all():
        return Check([], [], None, "The log has too few sessions to hold any out for a check.")
    predictions = _predictions(known, unseen, min_views)
    depths = int((log.reached >= np.clip(log.held_out // 10, 1, _FEWEST_READERS)).sum())
    survival = _Survival(unseen, log.reached[: max(depths, 1)])
    observed, curves = survival.given(unseen.quits), {}
    for model, log_odds in predictions.items():
        curves[model] = survival.given(unseen.views * special.expit(log_odds))
    fits = {
        model: float(log_likelihoods(log_odds, unseen.views, unseen.quits).sum())
        for model, log_odds in predictions.items()
    }
    best = predictions[max(fits, key=fits.__getitem__)]
    preferred = next(m for m, each in predictions.items() if _is_as_good(each, best, unseen))

    predicted = curves[fitted]
    gaps = abs(predicted - observed)
    # Both halves are samples, so the gap has twice the variance of one.
    noise = np.sqrt(2 * survival.variance(predicted))
    misses = bool((gaps > np.maximum(_TOLERATED_GAP, _GAP_ERRORS * noise)).any())
    worst = int(gaps.argmax())
    gap = f"{100 * gaps[worst]:.1f} points"
    verdict = (
        f"On {counted(log.held_out, 'held-out session')}, the predicted share of readers who reach "
        f"each item is off by at most {gap}, at item {worst + 1:,}"
        f"{', which chance can explain' if gaps[worst] > _TOLERATED_GAP and not misses else ''}. "
        f"{_advice(fitted, preferred)}"
    )
    fix = "Fit them by_depth (--by-depth)."
    if fitted.by_depth:
        fix = (
            "Check that feed_ended marks each feed's end, and that no sessions were filtered out. "
            "Where a band has several slots, a lower min_views (--min-views) may help."
        )
    doubt = (
        f"The rates fail their held-out check by {gap}: they predict that {predicted[worst]:.1%} "
        f"of readers reach item {worst + 1:,}, and {observed[worst]:.1%} did. {fix}"
    )
    pairs = enumerate(zip(observed.tolist(), predicted.tolist(), strict=True), 1)
    return Check(
        [{"depth": depth, "observed": seen, "predicted": told} for depth, (seen, told) in pairs],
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


def _predictions(known: Counts, unseen: Counts, min_views: int) -> dict[Model, Floats]:
    """Return each model's log-odds for the unseen cells, with the simplest model first."""
    offsets = {False: (np.zeros(len(known.views)), np.zeros(len(unseen.views)))}
    if known.columns:
        hazard = fit_hazard(known)
        offsets[True] = hazard.offsets(known), hazard.offsets(unseen)
    # Half the views in half the sessions give the bands of the whole log.
    starts = {False: ONE_BAND, True: bands(known.only(~known.is_ad), max(min_views // 2, 1))}
    return {
        Model(by_depth, with_columns): Rates.of(known, ours, each).log_odds(unseen, theirs)
        for with_columns, (ours, theirs) in offsets.items()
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
        return f"Prefer this model, {fitted}."
    steps = []
    if preferred.by_depth != fitted.by_depth:
        steps.append(f"{'add' if preferred.by_depth else 'drop'} by_depth (--by-depth)")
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

    def variance(self, curve: Floats) -> Floats:
        """Greenwood's formula."""
        before = np.append(1, curve[:-1])
        odds = np.divide(before - curve, curve, out=np.zeros_like(curve), where=curve > 0)
        return np.asarray(curve**2 * np.cumsum(odds / self._at_risk.max(axis=0)))

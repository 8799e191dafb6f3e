"""Binomial logistic regression on categorical factors, with a Gaussian prior on each."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from feedads.model.arrays import Floats, Ints

_MOST_STEPS = 500
_DECREMENT = 1e-7  # twice the log-likelihood that a further Newton step would gain
_LEAST_SCALE = 1e-9
_SETTLED = 0.01  # the relative change at which a prior's scale stops


class Factor(NamedTuple):
    """Each cell's level, or `size` where the factor does not apply.

    `scale` is the prior's standard deviation. If `learns`, it is only the ceiling of one that is
    estimated from the levels' spread, as for a random effect.
    """

    codes: Ints
    size: int
    scale: float
    learns: bool = False

    def sums(self, values: Floats | Ints) -> Floats:
        return np.bincount(self.codes, values, self.size + 1)[:-1].astype(np.float64)

    def of_cells(self, by_level: Floats) -> Floats:
        return np.append(by_level, 0.0)[self.codes]


class Posterior:
    """The Laplace approximation: the mode, and the inverse of the Hessian there.

    A factor's own block of the Hessian is diagonal. The largest is eliminated by its Schur
    complement, so the cost is linear in its levels, and cubic only in those of the rest.
    """

    def __init__(
        self, factors: Sequence[Factor], mode: Floats, weights: Floats, scales: Floats
    ) -> None:
        sizes = [each.size for each in factors]
        self.mode = mode
        self.spans = [slice(end - n, end) for n, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self.information = np.concatenate([each.sums(weights) for each in factors])
        diagonal = self.information + np.repeat(scales, sizes) ** -2.0
        largest = int(np.argmax(sizes))
        self._own, self._rest = self.spans[largest], np.ones(len(mode), np.bool_)
        self._rest[self._own] = False
        others = [each for index, each in enumerate(factors) if index != largest]
        blocks = [_crossed(factors[largest], each, weights) for each in others]
        border, self._diagonal = np.hstack(blocks), diagonal[self._own]
        self._slopes = border / self._diagonal[:, None]
        schur = np.diag(diagonal[self._rest]) - border.T @ self._slopes
        ends = np.cumsum([0, *(each.size for each in others)])
        for i, j in combinations(range(len(others)), 2):
            block = _crossed(others[i], others[j], weights)
            schur[ends[i] : ends[i + 1], ends[j] : ends[j + 1]] += block
            schur[ends[j] : ends[j + 1], ends[i] : ends[i + 1]] += block.T
        self._inverse = np.linalg.inv(schur)

    def times(self, vector: Floats) -> Floats:
        """Multiply by the covariance."""
        own, result = vector[self._own], np.empty_like(vector)
        rest = self._inverse @ (vector[self._rest] - own @ self._slopes)
        result[self._own], result[self._rest] = own / self._diagonal - self._slopes @ rest, rest
        return result

    def variances(self) -> Floats:
        result, borrowed = np.empty_like(self.mode), self._slopes @ self._inverse * self._slopes
        result[self._own] = 1 / self._diagonal + borrowed.sum(axis=1)
        result[self._rest] = np.diag(self._inverse)
        return result


def fit_logistic(factors: Sequence[Factor], views: Ints, quits: Ints, offset: float) -> Posterior:
    """Maximise the posterior by Newton's method with step halving. It takes two factors or more.

    The priors keep it strictly concave, so separation and collinear factors leave it finite.
    """
    sizes = [each.size for each in factors]
    mode, scales = np.zeros(sum(sizes)), np.array([each.scale for each in factors])
    log_odds = np.full(len(views), offset)
    fit = log_likelihoods(log_odds, views, quits).sum()
    for _ in range(_MOST_STEPS):
        chance, precision = special.expit(log_odds), np.repeat(scales, sizes) ** -2.0
        posterior = Posterior(factors, mode, views * chance * (1 - chance), scales)
        residuals = quits - views * chance
        gradient = np.concatenate([each.sums(residuals) for each in factors]) - precision * mode
        step = posterior.times(gradient)
        is_solved = gradient @ step < _DECREMENT
        if not is_solved:
            move = sum(f.of_cells(step[at]) for f, at in zip(factors, posterior.spans, strict=True))
            least = fit - precision @ mode**2 / 2 - 1e-12 * abs(fit)  # less its rounding
            for share in 0.5 ** np.arange(50):
                fit = log_likelihoods(log_odds + share * move, views, quits).sum()
                if fit - precision @ (mode + share * step) ** 2 / 2 >= least:
                    break
            mode, log_odds = mode + share * step, log_odds + share * move
        # The scales wait until the mode is near, since they rest on the curvature there.
        is_near = gradient @ step < len(mode)
        learnt = (
            _learnt_scales(factors, posterior, posterior.mode + step, scales) if is_near else scales
        )
        if not np.allclose(learnt, scales, rtol=_SETTLED, atol=0):
            scales = learnt
        elif is_solved:
            return posterior
    raise ArithmeticError(f"The hazard model did not converge in {_MOST_STEPS} steps.")


def log_likelihoods(log_odds: Floats, views: Ints, quits: Ints) -> Floats:
    return np.asarray(quits * log_odds - views * np.logaddexp(0, log_odds))


def _learnt_scales(
    factors: Sequence[Factor], posterior: Posterior, mode: Floats, scales: Floats
) -> Floats:
    learnt = scales.copy()
    variances = posterior.variances() if any(each.learns for each in factors) else np.empty(0)
    for index, (factor, span) in enumerate(zip(factors, posterior.spans, strict=True)):
        if factor.learns:
            evidence = np.maximum(1 / variances[span] - scales[index] ** -2, 0)
            scores = mode[span] / variances[span]
            learnt[index] = _likeliest_scale(scores, evidence, factor.scale)
    return learnt


def _likeliest_scale(scores: Floats, evidence: Floats, ceiling: float) -> float:
    """Solve MacKay's evidence equation, taking each level as a normal reading of that precision.

    A Gamma(2, 0) prior adds the 1. It keeps the scale off 0, where intervals would have no width.
    """

    def slope(scale: float) -> float:
        precision = evidence + scale**-2
        return float(1 + np.sum((scores / precision / scale) ** 2 - evidence / precision))

    return ceiling if slope(ceiling) >= 0 else float(optimize.brentq(slope, _LEAST_SCALE, ceiling))


def _crossed(one: Factor, other: Factor, weights: Floats) -> Floats:
    height, width = one.size + 1, other.size + 1
    sums = np.bincount(one.codes * width + other.codes, weights, height * width)
    return np.asarray(sums.reshape(height, width)[:-1, :-1], np.float64)

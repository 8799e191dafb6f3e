"""Binomial logistic regression on categorical factors, with a Gaussian prior on each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from feedads.model.arrays import Floats, Ints

_MOST_STEPS = 500
_DECREMENT = 1e-7  # twice the log-likelihood that a further Newton step would gain
_LEAST_SCALE = 1e-9
_SETTLED = 0.01  # the relative change at which a prior's scale stops
_BLOCK = 1_000  # levels, whose covariances with the other factors are held at once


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

    def design(self) -> sparse.csr_array:
        """Return a row for each cell, with a 1 at its level."""
        applies = self.codes < self.size
        entries = np.ones(applies.sum()), self.codes[applies], np.append(0, np.cumsum(applies))
        return sparse.csr_array(entries, shape=(len(applies), self.size))


class _Design(NamedTuple):
    """The design matrix, as the columns of the largest factor and those of the rest."""

    sizes: list[int]
    largest: int
    own: sparse.csr_array  # a row for each level
    others: sparse.csr_array  # the same
    by_cell: sparse.csr_array  # `others`, transposed

    @classmethod
    def of(cls, factors: Sequence[Factor]) -> "_Design":
        sizes, blocks = [each.size for each in factors], [each.design() for each in factors]
        own = blocks.pop(largest := int(np.argmax(sizes)))
        by_cell = sparse.hstack(blocks, format="csr")
        return cls(sizes, largest, own.T.tocsr(), by_cell.T.tocsr(), by_cell)


class Posterior:
    """The Laplace approximation: the mode, and the inverse of the Hessian there.

    A factor's own block of the Hessian is diagonal. The largest is eliminated by its Schur
    complement. Its border is sparse, so the cost is linear in the cells, and cubic only in the
    levels of the rest.
    """

    def __init__(self, design: _Design, mode: Floats, weights: Floats, scales: Floats) -> None:
        sizes, self.mode = design.sizes, mode
        self.spans = [slice(end - n, end) for n, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self._own, self._rest = self.spans[design.largest], np.ones(len(mode), np.bool_)
        self._rest[self._own] = False
        self.information, precision = np.empty_like(mode), np.repeat(scales, sizes) ** -2.0
        self.information[self._own] = design.own @ weights
        self.information[self._rest] = design.others @ weights
        self._diagonal = (self.information + precision)[self._own]
        weighted = _rows_times(design.by_cell, weights)
        border = design.own @ weighted
        self._slopes = _rows_times(border, 1 / self._diagonal)
        schur = (design.others @ weighted).toarray() - (border.T @ self._slopes).toarray()
        self._inverse = np.linalg.inv(schur + np.diag(precision[self._rest]))

    def times(self, vector: Floats) -> Floats:
        """Multiply by the covariance."""
        own, result = vector[self._own], np.empty_like(vector)
        rest = self._inverse @ (vector[self._rest] - own @ self._slopes)
        result[self._own], result[self._rest] = own / self._diagonal - self._slopes @ rest, rest
        return result

    def variances(self) -> Floats:
        result = np.empty_like(self.mode)
        blocks = (self._slopes[at : at + _BLOCK] for at in range(0, len(self._diagonal), _BLOCK))
        borrowed = [each.multiply(each @ self._inverse).sum(axis=1) for each in blocks]
        result[self._own] = 1 / self._diagonal + np.concatenate(borrowed)
        result[self._rest] = np.diag(self._inverse)
        return result


def fit_logistic(factors: Sequence[Factor], views: Ints, quits: Ints, offset: float) -> Posterior:
    """Maximise the posterior by Newton's method with step halving. It takes two factors or more.

    The priors keep it strictly concave, so separation and collinear factors leave it finite.
    """
    design = _Design.of(factors)
    sizes = design.sizes
    mode, scales = np.zeros(sum(sizes)), np.array([each.scale for each in factors])
    log_odds = np.full(len(views), offset)
    fit = log_likelihoods(log_odds, views, quits).sum()
    for _ in range(_MOST_STEPS):
        chance, precision = special.expit(log_odds), np.repeat(scales, sizes) ** -2.0
        posterior = Posterior(design, mode, views * chance * (1 - chance), scales)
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


def _rows_times(matrix: sparse.csr_array, by_row: Floats) -> sparse.csr_array:
    entries = matrix.data * np.repeat(by_row, np.diff(matrix.indptr))
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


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

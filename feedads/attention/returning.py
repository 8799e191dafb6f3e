"""How much wider intervals must be because one user's views are alike.

Each figure is a design effect: the variance of a score when it is summed by user first, over its
variance if views were independent. It is never below 1.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from feedads.attention.counts import Counts
from feedads.attention.hazard import Hazard, Z
from feedads.model.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Returning:
    """The cells whose user is known, each with its fitted chance of a quit."""

    cells: Counts
    chance: Floats

    @classmethod
    def of(cls, counts: Counts, log_odds: Floats) -> Self:
        is_known = counts.user > 0
        return cls(counts.only(is_known), special.expit(log_odds[is_known]))

    def of_bands(self, starts: Ints) -> Floats:
        band = np.searchsorted(starts, self.cells.depth, "right") - 1
        return self._design_effects(band, len(starts), ~self.cells.is_ad)

    def of_ads(self) -> Floats:
        return self._design_effects(np.zeros_like(self.cells.user), 1, self.cells.is_ad)

    def widened(self, hazard: Hazard) -> Hazard:
        """Return the effects with errors that allow for the users."""
        if not len(self.chance):
            return hazard
        factor = self._of_contrast(self.cells.is_ad.astype(np.int64))
        average, reference = (
            None if each is None else (each[0], each[1] * factor)
            for each in (hazard.average_ad, hazard.reference_ad)
        )
        columns = []
        for levels, column in zip(hazard.columns, self.cells.columns, strict=True):
            applies = column.codes < len(column.levels)
            within = replace(self, cells=self.cells.only(applies), chance=self.chance[applies])
            factor = within._of_contrast(column.codes[applies])
            errors, plain = levels.errors * factor, levels.plain_errors * factor
            columns.append(replace(levels, errors=errors, plain_errors=plain))
        return Hazard(columns, average, reference, hazard.by_gap)

    def _of_contrast(self, codes: Ints) -> float:
        """Return the factor for the errors of levels against each other.

        A user's score for a level is the residual there, less the level's share of all the user's
        residuals. So what a user does at every level cancels out.
        """
        residuals, variances = self._residuals()
        users, user = np.unique(self.cells.user, return_inverse=True)
        if len(users) < 2 or codes.min() == codes.max():
            return 1.0
        shares = np.bincount(codes, variances) / variances.sum()
        pair = np.unique(user * len(shares) + codes, return_inverse=True)[1]
        at_level, in_all = np.bincount(pair, residuals), np.bincount(user, residuals)
        crossed = np.bincount(user, residuals * shares[codes])
        by_user = at_level @ at_level - 2 * in_all @ crossed + (shares @ shares) * (in_all @ in_all)
        independent = variances.sum() * (1 - shares @ shares)
        return float(np.sqrt(max(by_user / independent * _for_few(len(users)), 1)))

    def _design_effects(self, groups: Ints, size: int, applies: Flags) -> Floats:
        residuals, variances = (each * applies for each in self._residuals())
        pairs, pair = np.unique(self.cells.user * size + groups, return_inverse=True)
        by_user = np.bincount(pairs % size, np.bincount(pair, residuals) ** 2, size)
        independent = np.bincount(groups, variances, size)
        ratios = np.divide(by_user, independent, out=np.zeros(size), where=independent > 0)
        return np.maximum(ratios * _for_few(len(np.unique(self.cells.user))), 1)

    def _residuals(self) -> tuple[Floats, Floats]:
        expected = self.cells.views * self.chance
        return self.cells.quits - expected, expected * (1 - self.chance)


def error_factors(user: Ints, influence: Floats, residuals: Floats, variances: Floats) -> Floats:
    """Return the factor for each estimate's error, from a column of what each cell moves it by."""
    users, codes = np.unique(user, return_inverse=True)
    by_user = [np.sum(np.bincount(codes, each * residuals) ** 2) for each in influence.T]
    independent = variances @ influence**2
    ratios = np.divide(by_user, independent, out=np.zeros(len(by_user)), where=independent > 0)
    return np.sqrt(np.maximum(ratios * _for_few(len(users)), 1))


def _for_few(users: int) -> float:
    """A variance from few users is itself unsure, so Student's t stands in for the normal."""
    if users < 2:
        return 0.0
    return float(users / (users - 1) * (special.stdtrit(users - 1, 0.975) / Z) ** 2)

"""Means and paired intervals, gathered part by part. Memory grows only with the known users."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from feedads.model.arrays import Floats, Ints
from feedads.runtime.kernel import kernel

Point = dict[str, Any]  # a layout's means, by name

RECORDED = (
    "reward",
    "ads_placed",
    "ads_seen",
    "items_read",
    "objective",
    "payments",
    "reach_of_end",
)
# The reward of the ads that are closer than the evidence goes, and the mean square of what one
# reader brings.
MEASURES = (*RECORDED, "close_reward", "reward_squared")
UNSHOWN = MEASURES[-3:]
LIFTS = ("lift", "lift_low", "lift_high")
_CHANGES = ("gain", "gain_low", "gain_high", *LIFTS)
REVENUE = "revenue_"  # before the name of a change that is in payments, and not in reward
IN_REVENUE = tuple(REVENUE + name for name in _CHANGES)
FIGURES = (*MEASURES, *_CHANGES, *IN_REVENUE)
_MOMENTS = 5
_ALONE = -1


class Tally:
    """Sums for several columns. Column c is paired by session with the column `baselines[c]`.

    The units of an interval are the users, and each session that has none.
    """

    def __init__(
        self, baselines: Sequence[int], is_sample: bool = True, of: str = "reward"
    ) -> None:
        self._paired = MEASURES.index(of)
        self._is_sample = is_sample  # of independent units, which intervals need
        self.groups: dict[Hashable, int] = {}
        self._baselines = np.array(baselines, np.int64)
        self._sums = np.zeros((0, len(baselines), len(MEASURES) + _MOMENTS))
        self.sizes = np.zeros(0, np.int64)
        self._users: dict[tuple[int, str], int] = {}  # from a group and an id to a row of the next
        self._by_user = np.zeros((0, len(baselines) + 1))  # each column's total, and the sessions

    def add(
        self,
        figures: Sequence[Floats],
        labels: Sequence[Hashable] | None = None,
        users: pl.Series | None = None,
    ) -> None:
        """Take in each column's figures, and each session's group and user."""
        known, n_sessions = self.groups, len(figures[0])
        if labels is None:
            group = np.full(n_sessions, known.setdefault((), 0))
        else:
            group = np.array([known.setdefault(label, len(known)) for label in labels], np.int64)
        more = len(known) - len(self.sizes)
        self._sums = np.pad(self._sums, [(0, more), (0, 0), (0, 0)])
        self.sizes = np.pad(self.sizes, (0, more)) + np.bincount(group, minlength=len(known))
        user = np.full(n_sessions, _ALONE) if users is None else self._number(group, users)
        np.add.at(self._by_user[:, -1], user[user != _ALONE], 1)
        for column, baseline in enumerate(self._baselines.tolist()):
            pair = figures[column], figures[baseline]
            _accumulate(*pair, self._paired, group, user, self._sums, self._by_user, column)

    def _number(self, group: Ints, users: pl.Series) -> Ints:
        known, rows, user = self._users, users.is_not_null().to_numpy(), np.full(len(group), _ALONE)
        keys = zip(group[rows].tolist(), users.drop_nulls(), strict=True)
        user[rows] = [known.setdefault(key, len(known)) for key in keys]
        self._by_user = np.pad(self._by_user, [(0, len(known) - len(self._by_user)), (0, 0)])
        return user

    def units(self) -> Ints:
        """Count each group's users, and its sessions that have none."""
        return self.sizes - self._over_users(self._by_user[:, -1] - 1).astype(np.int64)

    def _over_users(self, values: Floats) -> Floats:
        """Sum a value, or a row of them, for each user into the groups."""
        sums = np.zeros((len(self.sizes), *values.shape[1:]))
        np.add.at(sums, np.array([group for group, _ in self._users], np.int64), values)
        return sums

    def to_frame(self) -> pl.DataFrame:
        """Return a row for each group and column: its means, and gain and lift with 95% intervals.

        The gain has Student's interval. The lift is a ratio of means, so it has the delta method's.
        """
        sizes = np.where(self.sizes > 0, self.sizes, np.nan)[:, None]
        sums, visits = np.moveaxis(self._sums, 2, 0).copy(), self._by_user[:, -1:]
        theirs = self._by_user[:, self._baselines]
        gained = self._by_user[:, :-1] - theirs
        products = (gained, gained), (gained, theirs), (theirs, theirs), (gained, visits)
        sums[-len(products) :] += [self._over_users(one * other) for one, other in products]
        *means, gain, gain_squared, cross, base_squared, gain_by_size = sums / sizes
        size_squared = 1 + self._over_users(visits * (visits - 1)) / sizes
        base = means[self._paired][:, self._baselines]
        base = np.where(base > 0, base, np.nan)
        lift, units = gain / base, self.units()[:, None]
        freedom = np.where((units > 1) & self._is_sample, units - 1, np.nan)

        def margin(spread: Floats) -> Floats:
            """`spread` is the units' squared residuals, summed and divided by the sessions."""
            variance = spread.clip(0) * (units / sizes) / freedom
            return np.asarray(special.stdtrit(freedom, 0.975) * np.sqrt(variance))

        gain_margin = margin(gain_squared - 2 * gain * gain_by_size + gain**2 * size_squared)
        lift_margin = margin(gain_squared - 2 * lift * cross + lift**2 * base_squared) / base
        gains = gain, gain - gain_margin, gain + gain_margin
        lift_low = np.maximum(lift - lift_margin, -1)  # no layout can lose more than all
        columns = (*means, *gains, lift, lift_low, lift + lift_margin)
        frame = pl.DataFrame([each.ravel() for each in columns], MEASURES + _CHANGES, orient="col")
        return frame.fill_nan(None)


class PricedTally(Tally):
    """It gives the gain and lift in revenue too. They are null where either side has no price."""

    def __init__(self, baselines: Sequence[int], is_sample: bool) -> None:
        super().__init__(baselines, is_sample)
        self._paid = Tally(baselines, is_sample, "payments")

    def add(self, *given: Any, **named: Any) -> None:
        super().add(*given, **named)
        self._paid.add(*given, **named)

    def to_frame(self) -> pl.DataFrame:
        paid = self._paid.to_frame().select(pl.col(_CHANGES).name.prefix(REVENUE))
        return super().to_frame().hstack(paid)


@kernel
def _accumulate(
    figures: Floats,
    baseline: Floats,
    paired: int,
    group: Ints,
    user: Ints,
    sums: Floats,
    by_user: Floats,
    column: int,
) -> None:
    """Adding one session at a time makes the sums independent of where the parts were cut."""
    n_measures = figures.shape[1]
    for session in range(len(group)):
        row, base = sums[group[session], column], baseline[session, paired]
        gain = figures[session, paired] - base
        for measure in range(n_measures):
            row[measure] += figures[session, measure]
        row[n_measures] += gain
        if user[session] != _ALONE:  # whose products wait until all their sessions are in
            by_user[user[session], column] += figures[session, paired]
            continue
        row[n_measures + 1] += gain * gain
        row[n_measures + 2] += gain * base
        row[n_measures + 3] += base * base
        row[n_measures + 4] += gain

"""Means and paired intervals over sessions, gathered part by part in constant memory."""

from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl
from scipy import special

from feedads.model.arrays import Floats, Ints, Records
from feedads.runtime.kernel import kernel

MEASURES = (
    "reward",
    "ads_placed",
    "ads_seen",
    "items_read",
    "objective",
    "payments",
    "reach_of_end",
)
FIGURES = (*MEASURES, "gain", "gain_low", "gain_high", "lift", "lift_low", "lift_high")
_MOMENTS = 4


def figures_of(sessions: Records) -> Floats:
    """Turn SESSION records into sessions x MEASURES."""
    return np.column_stack([sessions[name] for name in MEASURES])


class Tally:
    """Sums for several columns. Column c is paired by session with the column `baselines[c]`."""

    def __init__(self, baselines: Sequence[int], is_sample: bool = True) -> None:
        self._is_sample = is_sample  # of independent sessions, which intervals need
        self.groups: dict[Hashable, int] = {}
        self._baselines = np.array(baselines, np.int64)
        self._sums = np.zeros((0, len(baselines), len(MEASURES) + _MOMENTS))
        self.sizes = np.zeros(0, np.int64)

    def add(self, figures: Sequence[Floats], labels: Sequence[Hashable] | None = None) -> None:
        """Take in each column's figures, and each session's group."""
        known, n_sessions = self.groups, len(figures[0])
        if labels is None:
            group = np.full(n_sessions, known.setdefault((), 0))
        else:
            group = np.array([known.setdefault(label, len(known)) for label in labels], np.int64)
        more = len(known) - len(self.sizes)
        self._sums = np.pad(self._sums, [(0, more), (0, 0), (0, 0)])
        self.sizes = np.pad(self.sizes, (0, more)) + np.bincount(group, minlength=len(known))
        for column, baseline in enumerate(self._baselines.tolist()):
            _accumulate(figures[column], figures[baseline], group, self._sums, column)

    def to_frame(self) -> pl.DataFrame:
        """Return a row for each group and column: its means, and gain and lift with 95% intervals.

        The gain has Student's interval. The lift is a ratio of means, so it has the delta method's.
        """
        sizes = np.where(self.sizes > 0, self.sizes, np.nan)[:, None]
        *means, gain, gain_squared, cross, base_squared = np.moveaxis(self._sums, 2, 0) / sizes
        base = means[0][:, self._baselines]
        base = np.where(base > 0, base, np.nan)
        lift, freedom = gain / base, np.where((sizes > 1) & self._is_sample, sizes - 1, np.nan)

        def margin(variance: Floats) -> Floats:
            return np.asarray(special.stdtrit(freedom, 0.975) * np.sqrt(variance.clip(0) / freedom))

        gain_margin = margin(gain_squared - gain**2)
        lift_margin = margin(gain_squared - 2 * lift * cross + lift**2 * base_squared) / base
        gains = gain, gain - gain_margin, gain + gain_margin
        columns = (*means, *gains, lift, lift - lift_margin, lift + lift_margin)
        return pl.DataFrame([each.ravel() for each in columns], FIGURES, orient="col").fill_nan(
            None
        )


@kernel
def _accumulate(figures: Floats, baseline: Floats, group: Ints, sums: Floats, column: int) -> None:
    """Adding one session at a time makes the sums independent of where the parts were cut."""
    n_measures = figures.shape[1]
    for session in range(len(group)):
        row, base = sums[group[session], column], baseline[session, 0]
        gain = figures[session, 0] - base
        for measure in range(n_measures):
            row[measure] += figures[session, measure]
        row[n_measures] += gain
        row[n_measures + 1] += gain * gain
        row[n_measures + 2] += gain * base
        row[n_measures + 3] += base * base

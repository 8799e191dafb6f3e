"""Means and paired intervals over sessions, gathered part by part in constant memory."""

import numpy as np
import polars as pl
from scipy import special

from feedads.model.arrays import Floats, Records

MEASURES = ("reward", "ads_placed", "ads_seen", "items_read")


class Tally:
    """Sums for several policies, each paired by session with the policy `baseline`."""

    def __init__(self, n_policies: int, baseline: int) -> None:
        self.sessions = 0
        self._baseline = baseline
        self._sums = np.zeros((n_policies, len(MEASURES) + 4))

    def add(self, sessions: Records) -> None:
        """Take in SESSION records, as sessions x policies."""
        measures = np.stack([sessions[name] for name in MEASURES], axis=2)
        reward = measures[:, :, :1]
        base = np.broadcast_to(reward[:, [self._baseline]], reward.shape)
        gain = reward - base
        terms = np.concatenate([measures, gain, gain**2, gain * base, base**2], axis=2)
        # Adding one session at a time makes the sums independent of where the parts were cut.
        self._sums = np.cumsum(np.concatenate([self._sums[None], terms]), axis=0)[-1]
        self.sessions += len(measures)

    def to_frame(self) -> pl.DataFrame:
        """Return the means per session, and the gain and the lift with 95% intervals.

        The gain has Student's interval. The lift is a ratio of means, so it has the delta method's.
        """
        *means, gain, gain_squared, cross, base_squared = (self._sums / self.sessions).T
        base = means[0][self._baseline] or np.nan
        lift = gain / base
        gain_margin = self._margin(gain_squared - gain**2)
        lift_margin = self._margin(gain_squared - 2 * lift * cross + lift**2 * base_squared) / base
        return pl.DataFrame(
            {
                **dict(zip(MEASURES, means, strict=True)),
                "gain": gain,
                "gain_low": gain - gain_margin,
                "gain_high": gain + gain_margin,
                "lift": lift,
                "lift_low": lift - lift_margin,
                "lift_high": lift + lift_margin,
            }
        ).fill_nan(None)

    def _margin(self, variance: Floats) -> Floats:
        freedom = self.sessions - 1 or np.nan
        return np.asarray(special.stdtrit(freedom, 0.975) * np.sqrt(variance.clip(0) / freedom))

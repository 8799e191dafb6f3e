"""95% intervals for a mean over seeds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

# In simulations of shares with a known mean, this is where Hall's interval comes to cover 93% or
# more. With fewer values the skew is mostly noise: with 3 it doubles half of the intervals.
ENOUGH_SEEDS = 10
_NO_SKEW = 1e-6  # below this the correction is nil, and its formula would divide 0 by 0


class Estimate(NamedTuple):
    """A mean and the ends of its interval, which are None with fewer than two values."""

    mean: float | None
    low: float | None
    high: float | None


def estimate(values: ArrayLike) -> Estimate:
    """Return the mean with Student's interval, corrected for skew if there are ENOUGH_SEEDS.

    Shares pile up near 1 with a long tail below, where Student's plain interval misses too often.
    See Hall, "On the removal of skewness by transformation", JRSS B 54 (1992).
    """
    from scipy import special  # slow to import, and most stages have no use for it

    sample = np.asarray(values, np.float64)
    if len(sample) < 2:
        return Estimate(float(sample[0]) if len(sample) else None, None, None)
    mean, spread = float(sample.mean()), float(sample.std())
    if not spread:
        return Estimate(mean, mean, mean)
    bend = np.mean(((sample - mean) / spread) ** 3) / (3 * math.sqrt(len(sample)))
    ends = special.stdtrit(len(sample) - 1, np.array([0.975, 0.025]))
    if len(sample) >= ENOUGH_SEEDS and abs(bend) > _NO_SKEW:
        ends = (np.cbrt(1 + 3 * bend * (ends - bend / 2)) - 1) / bend
    low, high = (mean - ends * spread / math.sqrt(len(sample) - 1)).tolist()
    return Estimate(mean, low, high)


def estimates(
    rows: pl.DataFrame, column: str, by: Sequence[str], ceiling: float = math.inf
) -> pl.DataFrame:
    """Return `mean`, `low` and `high` of a column for each group, leaving out its nulls."""
    groups = rows.group_by(by, maintain_order=True).agg(pl.col(column).drop_nulls())
    found = [estimate_within(values, ceiling) for values in groups[column].to_list()]
    ends = pl.DataFrame(found, dict.fromkeys(Estimate._fields, pl.Float64), orient="row")
    return groups.drop(column).hstack(ends)


def estimate_ratio(parts: ArrayLike, wholes: ArrayLike) -> Estimate:
    """Estimate the total of the `parts` over that of their `wholes`, by the delta method.

    The interval stops at 0, and at 1 unless a part passes its whole. Wholes of 0 give no estimate.
    """
    parts, wholes = np.asarray(parts, np.float64), np.asarray(wholes, np.float64)
    if not wholes.any():
        return Estimate(None, None, None)
    ratio = float(parts.sum() / wholes.sum())
    _, low, high = estimate((parts - ratio * wholes) / wholes.mean())
    if low is None or high is None:
        return Estimate(ratio, None, None)
    ceiling = math.inf if (parts > wholes).any() else 1.0
    return Estimate(ratio, max(ratio + low, 0.0), min(ratio + high, ceiling))


def estimate_within(values: ArrayLike, ceiling: float, floor: float = 0.0) -> Estimate:
    """Estimate a mean that lies from `floor` to `ceiling`.

    The interval stops at those limits, unless a value passes them. The mean is as it is.
    """
    return estimate_across([(1, values)], ceiling, floor)


def estimate_across(
    samples: Sequence[tuple[int, ArrayLike]], ceiling: float, floor: float = 0.0
) -> Estimate:
    """Do the same for a weighted mean of independent samples' means. Each is (weight, values).

    On each side, the distances from the means to their own intervals' ends add as variances do.
    So a small sample keeps its wide interval, however large the others are.
    """
    arrays = [np.asarray(values, np.float64) for _, values in samples]
    if not arrays or not all(map(len, arrays)):
        return Estimate(None, None, None)
    weights = np.array([weight for weight, _ in samples])
    weights = weights / weights.sum()
    means, lows, highs = np.array([estimate(each) for each in arrays], np.float64).T
    mean = float(weights @ means)
    if min(map(len, arrays)) < 2:
        return Estimate(mean, None, None)
    low = mean - math.hypot(*weights * (means - lows))
    high = mean + math.hypot(*weights * (highs - means))
    seen = np.concatenate([[floor, ceiling], *arrays])
    return Estimate(mean, max(low, float(seen.min())), min(high, float(seen.max())))

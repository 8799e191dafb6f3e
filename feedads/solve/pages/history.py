"""What a feed remembers of its rewards: a few decaying sums, from which no bid can be read."""

import math

from feedads.model.arrays import Floats
from feedads.runtime.kernel import kernel

# The history holds weighted sums over the slots so far, of their age and their best reward,
# and then the highest such reward.
WEIGHT, _AGE, _AGE_AGE, TOP, _AGE_TOP, _TOP_TOP, SURPRISE, RECORD = range(8)
HISTORY_SIZE = 8

_MEMORY, _RECORD_MEMORY = 0.93, 0.98  # what a slot weighs, beside the one after it
_TREND_T = 10.0  # the t statistic that a trend needs, as a false one costs more than a missed one

# The mean and the mean square of a reward whose logarithm is uniform from 1 to 2.
_MEAN, _MEAN_SQUARE = 1 / math.log(2), 1.5 / math.log(2)
_SHARES = 8  # the steps in which the unexplained share of the best rewards is kept
_ROUNDING = 1e-9


@kernel
def remember(history: Floats, top: float, surprise: float) -> None:
    history[_AGE_AGE] += 2 * history[_AGE] + history[WEIGHT]
    history[_AGE] += history[WEIGHT]
    history[_AGE_TOP] += history[TOP]
    history[RECORD] = max(history[RECORD] * _RECORD_MEMORY, top)
    for k in range(RECORD):
        history[k] *= _MEMORY
    history[WEIGHT] += 1
    history[TOP] += top
    history[_TOP_TOP] += top * top
    history[SURPRISE] += surprise


@kernel
def trend(history: Floats, age: float) -> float:
    """Regress the best reward on the slot. Returns the slope over the level at that age, or 0."""
    weight = history[WEIGHT]
    mean_age, mean_top = history[_AGE] / weight, history[TOP] / weight
    of_ages = history[_AGE_AGE] / weight - mean_age**2
    of_tops = history[_TOP_TOP] / weight - mean_top**2
    shared = history[_AGE_TOP] / weight - mean_age * mean_top
    if weight < 2.5 or of_ages <= 0 or of_tops <= 1e-9 * mean_top**2:
        return 0.0
    explained = shared / of_ages * shared / of_tops
    now = mean_top + shared / of_ages * (age - mean_age)
    is_clear = explained * (weight - 2) > _TREND_T**2 * (1 - explained)
    return float(-shared / of_ages / now) if is_clear and now > 0 else 0.0


@kernel
def blur(before: Floats, history: Floats, size: int) -> None:
    """Take the last page's bids out of the history, as a cursor may reach a reader's device.

    The page is remembered as if every slot's best reward were typical of the octave that holds
    their mean. Rounding the page, and not the running sums, lets short pages still move those sums.
    """
    old, decay = before.copy(), math.pow(_MEMORY, float(size))
    for k in range(len(old)):
        old[k] *= decay
    old[_AGE] += size * old[WEIGHT]
    old[_AGE_TOP] += size * old[TOP]
    weight, tops, octave, share = history[WEIGHT] - old[WEIGHT], history[TOP] - old[TOP], 0.0, 0.0
    if tops > _ROUNDING * old[TOP]:
        octave = math.ldexp(0.5, math.frexp(tops / weight * (1 + _ROUNDING))[1])
        share = round(_SHARES * (history[SURPRISE] - old[SURPRISE]) / tops) / _SHARES
    history[TOP] = old[TOP] + weight * _MEAN * octave
    history[_AGE_TOP] = old[_AGE_TOP] + max(history[_AGE] - old[_AGE], 0.0) * _MEAN * octave
    history[_TOP_TOP] = old[_TOP_TOP] + weight * _MEAN_SQUARE * octave * octave
    history[SURPRISE] = old[SURPRISE] + weight * _MEAN * octave * share
    # The octave's lower end, since a plan that expected more than it has seen would wait for ever.
    history[RECORD] = max(before[RECORD] * math.pow(_RECORD_MEMORY, float(size)), octave)

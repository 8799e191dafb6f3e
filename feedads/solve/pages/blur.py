"""Takes a page's bids out of the history, since a cursor often passes through a reader's device.

Each page is remembered as if every slot's best reward were typical of the octave that holds their
mean. Rounding the page, and not the running sums, lets short pages still move those sums.
"""

import math

import numpy as np

from feedads.model.arrays import Floats
from feedads.solve.pages.forecast import (
    _AGE,
    _AGE_TOP,
    _MEMORY,
    _RECORD,
    _RECORD_MEMORY,
    _SURPRISE,
    _TOP,
    _TOP_TOP,
    _WEIGHT,
)

# The mean and the mean square of a reward whose logarithm is uniform from 1 to 2.
_MEAN, _MEAN_SQUARE = 1 / math.log(2), 1.5 / math.log(2)
_SHARES = 8  # the steps in which the unexplained share of the best rewards is kept
_ROUNDING = 1e-9


def blurred(before: Floats, after: Floats, size: int) -> Floats:
    """Return the history `after` a page of `size` slots, with only the octave of its rewards."""
    if np.array_equal(before, after):
        return after
    old, history = before * _MEMORY**size, after.copy()
    old[_AGE] += size * old[_WEIGHT]
    old[_AGE_TOP] += size * old[_TOP]
    page = (after - old).tolist()
    weight, octave, share = page[_WEIGHT], 0.0, 0.0
    if page[_TOP] > _ROUNDING * old[_TOP]:
        octave = 2.0 ** math.floor(math.log2(page[_TOP] / weight) + _ROUNDING)
        share = round(_SHARES * page[_SURPRISE] / page[_TOP]) / _SHARES
    history[_TOP] = old[_TOP] + weight * _MEAN * octave
    history[_AGE_TOP] = old[_AGE_TOP] + max(page[_AGE], 0.0) * _MEAN * octave
    history[_TOP_TOP] = old[_TOP_TOP] + weight * _MEAN_SQUARE * octave**2
    history[_SURPRISE] = old[_SURPRISE] + weight * _MEAN * octave * share
    # The octave's lower end, since a plan that expected more than it has seen would wait for ever.
    history[_RECORD] = max(before[_RECORD] * _RECORD_MEMORY**size, octave)
    return history

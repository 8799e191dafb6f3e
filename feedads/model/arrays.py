"""Names for the arrays that pass between layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Codes = NDArray[np.int32]
Flags = NDArray[np.bool_]
Ids = NDArray[Any]  # integers, or Python strings
Records = NDArray[Any]  # with named fields


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return a view of `array` that refuses writes."""
    view = array.view()
    view.flags.writeable = False
    return view

"""Checks on single numbers that users pass as arguments."""

import math
from numbers import Integral, Real
from typing import Any

from feedads.model.errors import InputError


def whole_number(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    """Return `value` if it is an integer within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} is {value!r}, but must be a whole number.")
    if not lowest <= int(value) <= highest:
        allowed = f"at least {lowest}" if highest == math.inf else f"from {lowest} to {highest:,}"
        raise InputError(f"{name} is {value}, but must be {allowed}.")
    return int(value)


def number(name: str, value: Any, lowest: float, below: float = math.inf) -> float:
    """Return `value` if it is a number with `lowest <= value < below`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} is {value!r}, but must be a number.")
    if not lowest <= float(value) < below:
        upper = "finite" if below == math.inf else f"below {below:g}"
        raise InputError(f"{name} is {value}, but must be at least {lowest:g} and {upper}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False."""
    if type(value).__name__ != "bool":  # Python's or NumPy's, which is slow to import
        raise InputError(f"{name} is {value!r}, but must be true or false.")
    return bool(value)

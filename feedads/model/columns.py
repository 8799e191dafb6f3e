"""Checks that turn array-likes into slots and rewards, or name the first bad value."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from feedads.model.arrays import Floats, Ints
from feedads.model.errors import InputError, RowError
from feedads.model.limits import MAX_REWARD, MAX_SLOT
from feedads.runtime.threads import map_in_threads

_BLOCK = 500_000  # numbers that stay in the cache between two passes


def as_slots(values: ArrayLike, name: str = "slot") -> Ints:
    """Return whole numbers from 1 to MAX_SLOT, or raise RowError for the first that is not."""
    numbers = _as_numbers(values, name)
    if not _all_within(numbers, 1, MAX_SLOT) or (numbers.dtype.kind == "f" and (numbers % 1).any()):
        good = (numbers >= 1) & (numbers <= MAX_SLOT) & (numbers == np.floor(numbers))
        raise RowError.among(~good, lambda row: _slot_fault(name, float(numbers[row])))
    return np.ascontiguousarray(numbers, dtype=np.int64)


def as_rewards(values: ArrayLike) -> Floats:
    """Return numbers from 0 to MAX_REWARD, or raise RowError for the first that is not."""
    rewards = np.ascontiguousarray(_as_numbers(values, "reward"), dtype=np.float64)
    if not _all_within(rewards, 0, MAX_REWARD):
        good = (rewards >= 0) & (rewards <= MAX_REWARD)
        raise RowError.among(~good, lambda row: reward_fault(rewards[row]))
    return rewards


def as_quit_rates(values: ArrayLike) -> Floats:
    """Return each edge's q_ad, with NaN where it has none, or raise RowError for a bad one."""
    if isinstance(values, Real | Mapping):
        raise InputError(
            "q_ad must be a list with a rate for each edge. Give one rate for all to allocate."
        )
    rates = np.ascontiguousarray(_as_numbers(values, "q_ad"), dtype=np.float64)
    if (bad := (rates < 0) | (rates >= 1)).any():
        fault = "but a chance of leaving is at least 0 and below 1. Write 12% as 0.12."
        raise RowError.among(bad, lambda row: f"q_ad is {rates[row]:g}, {fault}")
    return rates


def extremes(numbers: NDArray[Any]) -> tuple[float, float]:
    """Return the least and the largest, which are NaN if any number is. Reads memory once."""
    if len(numbers) <= _BLOCK:
        return numbers.min(), numbers.max()
    blocks = [numbers[start : start + _BLOCK] for start in range(0, len(numbers), _BLOCK)]
    return extremes(np.ravel(list(map_in_threads(extremes, blocks))))


def _all_within(numbers: NDArray[Any], lowest: float, highest: float) -> bool:
    least, largest = extremes(numbers) if len(numbers) else (lowest, highest)
    return bool(lowest <= least and largest <= highest)


def reward_fault(value: float) -> str:
    """Say what is wrong with a reward that is out of range."""
    if np.isnan(value):
        return "reward is missing. Fill it in, or remove the row if the ad cannot take that slot."
    if value < 0:
        return f"reward is {value:g}, but rewards cannot be negative. Use 0, or remove the row."
    return (
        f"reward is {value:g}, but rewards must be finite and at most {MAX_REWARD:g}. "
        "Check how it was computed."
    )


def _slot_fault(name: str, value: float) -> str:
    if np.isnan(value):
        return f"{name} is missing. Fill it in, or remove the row."
    if value < 1:
        return (
            f"{name} is {value:.15g}, but {name}s start at 1. "
            "Add 1 to the column if yours start at 0."
        )
    if value > MAX_SLOT:
        return (
            f"{name} is {value:.15g}, above the limit of {MAX_SLOT:,}. "
            "Check that the column holds places in the feed, and not timestamps or ids."
        )
    return f"{name} is {value:.15g}, but {name}s are whole numbers. Check the column."


def _as_numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else values
        array = np.asarray(array)
    except ValueError as error:
        raise InputError(f"{name} must be a flat list of numbers: {error}") from error
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers, but has shape {array.shape}.")
    if array.dtype.kind in "iuf":
        return array
    for row, value in enumerate(np.asarray(values, dtype=object)):
        if value is not None and (isinstance(value, bool) or not isinstance(value, Real)):
            raise RowError([row], f"{name} is {value!r}, which is not a number. Convert it first.")
    return array.astype(np.float64)

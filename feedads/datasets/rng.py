"""Randomness for the stages."""

import hashlib

import numpy as np

from feedads.model.errors import InputError
from feedads.model.scalars import number, whole_number


def random_stream(seed: int, stage: str) -> np.random.Generator:
    """Return a stage's own stream, so that its draws neither shift nor mirror another stage's."""
    name = f"{whole_number('seed', seed, 0)}/{stage}"
    return np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest()))


def probability(name: str, value: float) -> float:
    """Return `value` if it is a number from 0 to 1."""
    if number(name, value, 0) > 1:
        raise InputError(f"{name} is {value}, but must be a probability, from 0 to 1.")
    return float(value)

"""Families of random instances. A new family is one function and one line in FAMILIES."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from feedads.datasets.instances import write_matrix
from feedads.datasets.rng import probability, random_stream
from feedads.model.arrays import Floats
from feedads.model.errors import InputError
from feedads.model.limits import MAX_SLOT, check_fits
from feedads.model.scalars import number, whole_number
from feedads.runtime.forks import needs_polars

if TYPE_CHECKING:
    from feedads.model.instance import Instance


@dataclass
class Constants:
    """What the families are drawn from. Each uses the ones that it needs."""

    n_ads: int = 100
    n_slots: int = 1000
    low: float = 1.0
    high: float = 10.0
    bid_sigma: float = 1.0
    relevance_sigma: float = 0.5
    keep: float = 0.2

    def __post_init__(self) -> None:
        self.n_ads = whole_number("n_ads", self.n_ads, 1)
        self.n_slots = whole_number("n_slots", self.n_slots, 1, MAX_SLOT)
        self.low = number("low", self.low, 0)
        self.high = number("high", self.high, self.low)
        self.bid_sigma = number("bid_sigma", self.bid_sigma, 0)
        self.relevance_sigma = number("relevance_sigma", self.relevance_sigma, 0)
        self.keep = probability("keep", self.keep)
        check_fits(self.n_ads * self.n_slots, "cells")

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_ads, self.n_slots

    @property
    def depth(self) -> Floats:
        """Each slot's place in the feed, as a share of its length."""
        return np.arange(1, self.n_slots + 1) / self.n_slots


def _symmetric(random: Generator, given: Constants) -> Floats:
    return random.uniform(given.low, given.high, given.shape)


def _heavy_top(random: Generator, given: Constants) -> Floats:
    return _symmetric(random, given) * (1 - given.depth)


def _heavy_bottom(random: Generator, given: Constants) -> Floats:
    return _symmetric(random, given) * given.depth


def _finely_targeted(random: Generator, given: Constants) -> Floats:
    rewards = np.full(given.shape, given.low)
    rewards[np.arange(given.n_ads), random.integers(given.n_slots, size=given.n_ads)] = given.high
    return rewards


def _bids(random: Generator, given: Constants) -> Floats:
    bids = random.lognormal(0, given.bid_sigma, (given.n_ads, 1))
    return bids * random.lognormal(0, given.relevance_sigma, given.shape)


def _sparse_bids(random: Generator, given: Constants) -> Floats:
    rewards = _bids(random, given)
    return np.where(random.random(given.shape) < given.keep, rewards, np.nan)


# Each function returns an ads x slots matrix, with NaN where an ad is not eligible.
FAMILIES: Mapping[str, Callable[[Generator, Constants], Floats]] = {
    "symmetric": _symmetric,
    "heavy-top": _heavy_top,
    "heavy-bottom": _heavy_bottom,
    "finely-targeted": _finely_targeted,
    "bids": _bids,
    "sparse-bids": _sparse_bids,
}


def synthetic_instance(
    family: str,
    *,
    seed: int,
    n_ads: int = Constants.n_ads,
    n_slots: int = Constants.n_slots,
    low: float = Constants.low,
    high: float = Constants.high,
    bid_sigma: float = Constants.bid_sigma,
    relevance_sigma: float = Constants.relevance_sigma,
    keep: float = Constants.keep,
) -> "Instance":
    """Draw an instance of one of the FAMILIES.

    `low` and `high` bound the rewards of the paper's four families. The two sigmas shape the
    lognormal factors of the bid families, and `keep` is the share of edges in `sparse-bids`.

    >>> synthetic_instance("heavy-top", seed=1, n_ads=3, n_slots=20)
    Instance(n_ads=3, n_slots=20, n_edges=60)
    """
    from feedads.model.instance import Instance  # which loads numba, and a file needs none

    constants = Constants(n_ads, n_slots, low, high, bid_sigma, relevance_sigma, keep)
    return Instance.from_matrix(_draw(family, seed, constants))


@needs_polars
def build_synthetic(family: str, out: Path, *, seed: int, **constants: Any) -> None:
    """Write `synthetic_instance(family, seed=seed, **constants)` to `out`."""
    known = [field.name for field in fields(Constants)]
    if unknown := sorted(constants.keys() - known):
        raise InputError(f"There is no constant {unknown[0]!r}. Choose from {', '.join(known)}.")
    given = Constants(**constants)
    rewards = _draw(family, seed, given)
    parameters = {"build": {"family": family, "seed": int(seed), **asdict(given)}}
    write_matrix(rewards, out, source="synthetic", parameters=parameters)


def _draw(family: str, seed: int, constants: Constants) -> Floats:
    if family not in FAMILIES:
        raise InputError(f"There is no family {family!r}. Choose from {', '.join(FAMILIES)}.")
    return FAMILIES[family](random_stream(seed, f"build {family}"), constants)

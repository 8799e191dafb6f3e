"""The Hungarian method against SciPy's, on rows that are complete, sparse or both."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from feedads.algorithms.methods.assignment import UNLIMITED, Effort, assign
from feedads.algorithms.methods.placing import NO_AD
from feedads.model.edges import Edges

ROWS = {
    "complete": lambda random, n_ads: np.arange(n_ads),
    "sparse": lambda random, n_ads: np.flatnonzero(random.random(n_ads) < 0.3),
    "mixed": lambda random, n_ads: np.flatnonzero(random.random(n_ads) < random.choice([0.5, 1])),
    "of bidders, who may repeat": lambda random, n_ads: random.integers(n_ads, size=n_ads),
}
REWARDS = {
    "distinct": lambda random, size: random.lognormal(size=size),
    "tied": lambda random, size: random.integers(4, size=size).astype(float),
    "nearly tied": lambda random, size: 1 + 1e-9 * random.random(size),
}


def solved(seed, rows, rewards, highest_price):
    """Return what `assign` earns, the optimum, the dual bound and the prices of the free ads."""
    random = np.random.default_rng(seed)
    n_slots, n_ads = random.integers(1, 25, 2).tolist()
    groups = [ROWS[rows](random, n_ads) for _ in range(n_slots)]
    cuts, ads = np.cumsum([0, *map(len, groups)]), np.concatenate(groups).astype(np.int32)
    edges = Edges(cuts[:-1], cuts[1:], ads, REWARDS[rewards](random, len(ads)), n_ads)
    slots, price = np.arange(n_slots), highest_price * random.random(n_ads)
    scale, toll = random.choice([1, 0.9]) ** slots, np.full(n_slots, random.choice([0, 0.25]))
    weights, slot = np.zeros((n_slots, n_ads)), np.repeat(slots, np.diff(cuts))
    np.maximum.at(weights, (slot, ads), scale[slot] * edges.reward - toll[slot])
    chosen = assign(
        edges, slots, scale, toll, price, Effort(np.full(1, UNLIMITED), np.zeros(1, bool))
    )
    placed = chosen[chosen != NO_AD]
    assert len(set(placed)) == len(placed)
    assert price.min() >= 0
    return (
        weights[chosen != NO_AD, placed].sum(),
        weights[linear_sum_assignment(weights, maximize=True)].sum(),
        price.sum() + (weights - price).max(axis=1, initial=0).sum(),
        np.delete(price, placed).sum(),
    )


@pytest.mark.parametrize("rewards", REWARDS)
@pytest.mark.parametrize("rows", ROWS)
def test_from_no_prices_the_matching_is_the_heaviest_and_its_prices_prove_it(rows, rewards):
    for seed in range(40):
        earned, best, bound, _ = solved(seed, rows, rewards, 0.0)
        assert (earned, bound) == pytest.approx((best, best), rel=1e-13)


@pytest.mark.parametrize("rewards", REWARDS)
@pytest.mark.parametrize("rows", ROWS)
def test_from_any_prices_it_falls_short_by_at_most_those_of_the_free_ads(rows, rewards):
    for seed in range(40):
        earned, best, _, unsold = solved(seed, rows, rewards, 0.5)
        assert earned + unsold >= best * (1 - 1e-13)

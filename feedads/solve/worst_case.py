"""Searches small instances for the one on which an algorithm does worst."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from feedads.algorithms.exhaustive import exhaustive
from feedads.model.arrays import Floats
from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.model.instance import Instance
from feedads.model.problem import Algorithm
from feedads.model.scalars import whole_number
from feedads.model.scorer import refuse_breaches
from feedads.model.settings import PAPER_Q, Keywords, Settings, takes
from feedads.model.terms import Traits
from feedads.runtime.kernel import always_compile
from feedads.runtime.progress import progress
from feedads.solve.builder import Solver
from feedads.solve.policy import Policy, policy_of
from feedads.solve.single import admit, warn
from feedads.solve.solving import Method, bind, chooser, solve

EVALUATIONS = 60_000
_MOST_ADS, _MOST_SLOTS = 16, 100  # the optimum takes 2 ** ads steps for each edge
_CLIMBS = 16  # at first. Each round has the same budget, and keeps the worse half.
_SPREADS = (0.003, 0.03, 0.3, 2.0)  # of a step in a reward's logarithm
_WIDEST = 12.0  # of that logarithm, beside the reach: a share then hides no rounding
_LEAST_REACH = 1e-40
_DRAWS, _LAST_DRAWS = 20, 1_000  # of a randomised rule: at each step, and on the instance found


@dataclass(frozen=True, eq=False)
class WorstCase:
    instance: Instance
    share: float
    """The algorithm's objective on it, over the exact optimum. The true worst case may be lower."""
    draws: int = 1
    """The share is a mean over so many runs, if the algorithm draws at random."""


@takes(Settings)
def worst_case(
    algorithm: str | Algorithm | None = None,
    q: ArrayLike | Attention = PAPER_Q,
    *,
    n_ads: int = 4,
    n_slots: int = 7,
    seed: int = 0,
    evaluations: int = EVALUATIONS,
    options: Mapping[str, Any] | None = None,
    policy: Policy | None = None,
    **settings: Unpack[Keywords],
) -> WorstCase:
    """Look for the instance of this size on which an algorithm gets least of the optimum.

    It climbs from several random starts, by changing, copying and removing rewards, and runs the
    algorithm at most `evaluations` times. One that takes a `seed`, or is seen to draw at
    random, is judged by its mean, which is then measured again on fresh draws. The other arguments
    are those of `allocate`, and in pages the optimum is still the whole feed's.

    >>> found = worst_case("backward-proxy", 0.1, evaluations=2_000)
    >>> 0.5 <= found.share < 0.7
    True
    """
    policy = policy_of(policy, q, algorithm, options, settings)
    n_ads = whole_number("n_ads", n_ads, 1, _MOST_ADS)
    n_slots = whole_number("n_slots", n_slots, 1, _MOST_SLOTS)
    left = whole_number("evaluations", evaluations, 1)
    policy._check_length(n_slots)
    warn(policy._doubts())
    always_compile()
    random, share_of = (
        np.random.default_rng(whole_number("seed", seed, 0)),
        _Shares(policy, n_slots),
    )
    if "seed" in policy._accepted[0] and "seed" not in policy.options:
        share_of.draws = _DRAWS
    elif policy._own and left > _DRAWS**2:
        level, left = random.normal(size=(n_ads, n_slots)) / 10, left - _DRAWS
        share_of.draws = _DRAWS if len({share_of(level) for _ in range(_DRAWS)}) > 1 else 1
    left = evaluations = max(left // share_of.draws, 1)
    climbs = [_Climb(share_of, random, (n_ads, n_slots)) for _ in range(min(_CLIMBS, left))]
    left -= len(climbs)
    with progress("Searching", evaluations) as advance:
        while left:
            steps = left // len(climbs).bit_length() // len(climbs)
            for climb in climbs:
                climb.take(steps)
                advance(steps)
            left -= steps * len(climbs)
            climbs = sorted(climbs, key=lambda each: each.share)[: (len(climbs) + 1) // 2]
    worst = min(climbs, key=lambda each: each.share)
    if worst.share == np.inf:
        raise InputError(
            f"Under these settings no ad is worth placing in {n_slots} slots. Raise n_slots "
            "(--slots), or loosen the rules."
        )
    if share_of.draws == 1:
        return WorstCase(share_of.instance(worst.point), worst.share)
    fresh = share_of.over(worst.point, range(_DRAWS, _DRAWS + _LAST_DRAWS))
    return WorstCase(share_of.instance(worst.point), fresh, _LAST_DRAWS)


class _Shares:
    """A point holds the logarithm of each reward times its reach, or NaN where there is no edge."""

    def __init__(self, policy: Policy, n_slots: int) -> None:
        self._solver = Solver(policy, sets_prices=False, bounds_replay=False)
        self.draws, self._seeded = 1, cache(self._with_seed)
        self._reach = np.cumprod(1 - policy._attention.per_slot(n_slots)).clip(_LEAST_REACH)
        self._unit = max(np.max(policy.item_value), policy.floor, policy.reserve) or 1.0
        exact = Traits(np.empty(0), takes_rates=True, takes_fatigue=True)
        self._optimum = bind(solve, Method(chooser(exhaustive), chooser(exhaustive), exact))

    def instance(self, point: Floats) -> Instance:
        return Instance.from_matrix(np.exp(point) * self._unit / self._reach)

    def __call__(self, point: Floats) -> float:
        return self.over(point, range(self.draws))

    def over(self, point: Floats, draws: range) -> float:
        """Return the mean share, or infinity where the optimum has no ad."""
        instance, terms, total = self.instance(point), self._solver.policy._terms, 0.0
        best = self._optimum.run(self._optimum.state, instance._feed, terms)
        for solver in map(self._seeded, draws):
            level = solver.for_feeds(admit(instance, solver))
            ours, whose = level.run(level.state, instance._feed, terms), solver.policy._name
            refuse_breaches(ours, terms.rules, f"The answer of {whose}", instance.ad_ids)
            total += ours.sessions["objective"][0]
        if not len(best.placements):
            return np.inf
        return float(total / len(draws) / best.sessions["objective"][0])

    def _with_seed(self, seed: int) -> Solver:
        policy = self._solver.policy
        if "seed" not in policy._accepted[0]:
            return self._solver
        seeded = replace(policy, options={"seed": seed, **policy.options})
        return replace(self._solver, policy=seeded)


class _Climb:
    """It keeps each step that does not raise the share, and so drifts along a plateau."""

    def __init__(
        self,
        share_of: Callable[[Floats], float],
        random: np.random.Generator,
        shape: tuple[int, int],
    ) -> None:
        self._share_of, self._random = share_of, random
        self.point = np.where(random.random(shape) < 0.5, random.normal(size=shape), np.nan)
        self.share = share_of(self.point)

    def take(self, steps: int) -> None:
        for _ in range(steps):
            point = self._neighbour()
            if (share := self._share_of(point)) <= self.share:
                self.point, self.share = point, share

    def _neighbour(self) -> Floats:
        random, point = self._random, self.point.copy()
        kind, cells = random.random(), point.reshape(-1)
        spread, (one, other) = _SPREADS[random.integers(4)], random.integers(len(cells), size=2)
        noise = spread * random.normal(size=point.shape)
        if kind < 0.1:
            cells[one] = np.nan
        elif kind < 0.25:  # bad cases turn on near ties
            cells[one] = np.nan_to_num(cells[other]) + noise[0, 0]
        elif kind < 0.45:  # and those within an ad's row, or a slot's column, survive these two
            point += noise[:, :1] * (random.random((len(point), 1)) < 0.4)
        elif kind < 0.6:
            point += noise[:1] * (random.random(point.shape[1]) < 0.3)
        else:
            point += noise * (random.random(point.shape) < 0.2)
        return point.clip(-_WIDEST, _WIDEST)

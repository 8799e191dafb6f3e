"""The cases that put the paper's theorems to the test."""

from itertools import product
from pathlib import Path

import numpy as np

from feedads.datasets import FAMILIES, synthetic_instance
from feedads.model.instance import Instance
from feedads.model.settings import Settings
from feedads.runtime.forks import needs_polars
from feedads.study import paper
from feedads.study.running.experiments import FIXED_TIME_LIMIT
from feedads.study.running.grid import Cell, run_grid
from feedads.study.running.trial import Drawn, Trial
from feedads.study.store import BAD_CASE, REPEATS

_EPSILON = 0.001
_MYOPIC_SLOTS = 10
_REPEAT_SEEDS = 5
_REPEAT_SIZE = (("n_ads", 8), ("n_slots", 40))


@needs_polars
def run_theorems(out: Path) -> None:
    """Run the paper's two bad cases, and Algorithm 1 with repeats, into the folder `out`."""
    cases = {paper.TIGHT_CASE: (_tight_case, 0.0), paper.MYOPIC_CASE: (_myopic_case, 0.5)}
    cells = [
        Cell(BAD_CASE, case, "the paper", Trial(name, name, Drawn(function), q))
        for case, (function, q) in cases.items()
        for name in (*paper.ALGORITHMS, "optimal")
    ]
    for family, seed in product(FAMILIES, range(_REPEAT_SEEDS)):
        arguments = (("family", family), ("seed", seed), *_REPEAT_SIZE)
        plain, copied = Drawn(synthetic_instance, arguments), Drawn(_with_copies, arguments)
        # With repeats, `optimal` runs Algorithm 1's own code. On copies it is a separate witness.
        trials = [
            Trial(
                "backward-greedy",
                "backward-greedy",
                plain,
                paper.Q,
                seed,
                settings=Settings(repeat=True),
            ),
            Trial("optimal", "optimal", copied, paper.Q, seed),
        ]
        cells += [Cell(REPEATS, family, "synthetic", trial) for trial in trials]
    run_grid(cells, out, FIXED_TIME_LIMIT)


def _tight_case() -> Instance:
    """At q = 0, a backward greedy algorithm takes 1 + epsilon where 2 is possible."""
    return Instance.from_edges([1, 1, 2], [1, 2, 2], [1.0, 1.0 + _EPSILON, 1.0])


def _myopic_case() -> Instance:
    """At q = 0.5, small ads in the top slots drive away the readers of one large ad at the end."""
    slots = np.arange(1, _MYOPIC_SLOTS + 1)
    rewards = np.where(slots < _MYOPIC_SLOTS, 1.0, 2.0 ** (2 * _MYOPIC_SLOTS - 1))
    return Instance.from_edges(slots, slots, rewards)


def _with_copies(family: str, seed: int, n_ads: int, n_slots: int) -> Instance:
    """Give every edge an ad of its own, which is the same as letting ads repeat."""
    edges = synthetic_instance(family, seed=seed, n_ads=n_ads, n_slots=n_slots).to_frame()
    return Instance.from_edges(np.arange(edges.height), edges["slot"], edges["reward"], n_slots)

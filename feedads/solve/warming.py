"""Compiles or loads kernels before they are needed, in jobs that share little."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from feedads.algorithms.registry import ALGORITHMS, RATE_PER_EDGE
from feedads.model.instance import Instance
from feedads.model.reduction import Reduced, reduce
from feedads.model.scorer import finish
from feedads.model.terms import Traits
from feedads.runtime.kernel import always_compile, is_cached
from feedads.solve.builder import Solver
from feedads.solve.policy import Policy
from feedads.solve.single import solve

Job = Callable[[], object]


def example(per_edge: bool, n_ads: int = 6, n_slots: int = 12) -> Instance:
    """On these rewards `refined` proves too little, so `optimal` has to search."""
    random = np.random.default_rng(0)
    rewards = random.lognormal(0, 1, (n_ads, 1)) * random.lognormal(0, 0.5, (n_ads, n_slots))
    instance = Instance.from_matrix(rewards)
    return instance._with_rates(random.uniform(0, 0.4, n_ads)) if per_edge else instance


def warm_up(solver: Solver, per_edge: bool) -> None:
    """A kernel is compiled with all that it may call, so one small feed loads them all."""
    always_compile()
    solve(example(per_edge), solver)


def compiling_jobs(algorithms: Collection[str], per_edge: bool) -> list[Job]:
    """Return a job for each algorithm that the cache lacks. The longest is first."""
    # `optimal` starts from `refined`, which takes as long to compile as all the others.
    names = {"refined" if name == "optimal" else name for name in algorithms}
    jobs: list[Job] = []
    for name in sorted(names, key=lambda name: (name != "refined", name)):
        entry = ALGORITHMS[name]
        choose = entry.choose_rated if per_edge else entry.choose
        if choose and not is_cached(choose) and (RATE_PER_EDGE in entry.honours or not per_edge):
            # It is small enough to be reduced in plain Python, so no job waits for another.
            traits = Traits(np.ones(2), takes_rates=per_edge)  # options that every one can read
            feed = reduce(example(per_edge)._feed, Policy()._terms, traits)
            jobs.append(partial(_compile, choose, feed))
    if jobs and not is_cached(finish):
        jobs.insert(1, compile_the_scorer)
    return jobs


def _compile(choose: Callable[[Reduced], object], feed: Reduced) -> None:
    always_compile()
    choose(feed)


def compile_the_scorer() -> None:
    warm_up(Solver(Policy(algorithm="forward-greedy")), per_edge=False)
    Instance.from_edges([0], [1], [1.0])

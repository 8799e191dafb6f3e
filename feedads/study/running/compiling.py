"""Splits the compiling of kernels into jobs that share little, so that every core has one."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from feedads.algorithms.registry import ALGORITHMS
from feedads.files import read_instance
from feedads.model.reduction import Reduced, reduce
from feedads.model.scorer import finish
from feedads.runtime.child import Child
from feedads.runtime.kernel import always_compile, is_cached
from feedads.runtime.threads import map_in_threads
from feedads.solve.single import solve
from feedads.study.running.trial import Trial, tiny_instance


def compiling_jobs(trials: Sequence[Trial], per_edge: bool) -> list[Callable[[], None]]:
    """Return those for the trials that have, or lack, a rate on each edge. The longest is first."""
    specs = {trial.spec for trial in trials if trial.per_edge == per_edge and not trial.is_own}
    # `optimal` starts from `refined`, which takes as long to compile as all the others.
    names = {"refined" if spec == "optimal" else spec for spec in specs}
    jobs: list[Callable[[], None]] = [
        partial(_compile_algorithm, name, _tiny_feed(name, per_edge))
        for name in sorted(names, key=lambda name: (name != "refined", name))
        if not is_cached(ALGORITHMS[name].choose_rated if per_edge else ALGORITHMS[name].choose)
    ]
    if jobs and not is_cached(finish):
        jobs.insert(1, compile_the_scorer)
    return jobs


def compile_algorithms() -> None:
    """Compile every built-in algorithm that the cache lacks, on all cores."""

    def in_a_child(job: Callable[[], None]) -> None:
        with Child() as child:
            child.call(job)

    kinds = [(name, rated) for name in ALGORITHMS for rated in (False, True)]
    trials = [Trial(name, name, Path(), 0.1, per_edge=rated) for name, rated in kinds]
    plain, rated = (compiling_jobs(trials, per_edge) for per_edge in (False, True))
    # The first of each is a search, and the two take as long as all the rest.
    lanes = [plain[:1] + rated[1:], plain[1:] + rated[:1]]
    list(map_in_threads(in_a_child, [partial(_in_turn, lane) for lane in lanes if lane]))


def _in_turn(jobs: list[Callable[[], None]]) -> None:
    for job in jobs:
        job()


def _tiny_feed(name: str, per_edge: bool) -> Reduced:
    """It is small enough to be reduced in plain Python, so no job waits for another's kernels."""
    trial = Trial(name, name, Path(), 0.1, per_edge=per_edge)
    instance = tiny_instance(trial)
    return reduce(instance._feed, trial.policy(name).terms(instance.n_slots))


def _compile_algorithm(name: str, feed: Reduced) -> None:
    always_compile()
    ALGORITHMS[name].chooser(feed)(feed)


def compile_the_scorer() -> None:
    always_compile()
    trial = Trial("", "forward-greedy", Path(), 0.1)
    solve(read_instance(tiny_instance(trial).to_frame()), trial.policy(trial.spec))

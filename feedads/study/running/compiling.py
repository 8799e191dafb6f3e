"""Fills an empty kernel cache on two cores, before any run is timed."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import polars as pl

from feedads.algorithms.refined import refined
from feedads.runtime.child import CallFailed, Child
from feedads.runtime.kernel import always_compile, is_cached
from feedads.runtime.threads import map_in_threads
from feedads.solve.sessions.allocate import allocate_sessions
from feedads.study.running.trial import Trial, load


def compile_side_by_side(trials: list[Trial]) -> None:
    """The searches take as long to compile as all the rest, so they get a process of their own."""
    firsts = {trial.spec: trial for trial in reversed(trials) if not trial.is_own}
    searches = [
        partial(load, firsts.pop(name)) for name in ("refined", "optimal") if name in firsts
    ]
    if searches and not is_cached(refined):
        others = [partial(load, trial) for trial in firsts.values()]
        jobs: list[list[Callable[[], None]]] = [[*searches], [*others, _compile_for_the_frontier]]
        list(map_in_threads(_call_in_a_child, jobs))


def _call_in_a_child(calls: list[Callable[[], None]]) -> None:
    with Child() as child:
        for call in calls:
            with suppress(CallFailed):  # the run itself reports it
                child.call(call)


def _compile_for_the_frontier() -> None:
    always_compile()
    rows = pl.DataFrame({"session": [1], "ad": [1], "slot": [1], "reward": [1.0]})
    allocate_sessions(rows, algorithm="fixed-interval")

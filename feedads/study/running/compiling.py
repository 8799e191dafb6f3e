"""Fills an empty kernel cache on two cores, before any run is timed."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from feedads.algorithms.refined import refined
from feedads.runtime.child import CallFailed, Child
from feedads.runtime.kernel import is_cached
from feedads.runtime.threads import map_in_threads
from feedads.study.running.trial import Trial, load


def compile_side_by_side(trials: list[Trial]) -> None:
    """The searches take as long to compile as all the rest, so they get a process of their own."""
    firsts = {trial.spec: trial for trial in reversed(trials) if not trial.is_own}
    searches = [
        partial(load, firsts.pop(name)) for name in ("refined", "optimal") if name in firsts
    ]
    if searches and not is_cached(refined):
        others = [partial(load, trial) for trial in firsts.values()]
        jobs: list[list[Callable[[], None]]] = [[*searches], [*others]]
        list(map_in_threads(_call_in_a_child, jobs))


def _call_in_a_child(calls: list[Callable[[], None]]) -> None:
    with Child() as child:
        for call in calls:
            with suppress(CallFailed):  # the run itself reports it
                child.call(call)

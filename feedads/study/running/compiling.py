"""Fills an empty kernel cache on two cores, never while a run is timed."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial

from feedads.algorithms.rated.refined import refined as rated_refined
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


@contextmanager
def compiling_meanwhile(rated: list[Trial]) -> Iterator[None]:
    """Compile the search for a rate on each edge, on another core, and wait for it at the end."""
    search = next((trial for trial in rated if trial.spec in ("refined", "optimal")), None)
    with ThreadPoolExecutor(1) as thread, Child() as child:
        if search is None or is_cached(rated_refined):
            yield
            return
        compiled = thread.submit(child.call, partial(load, search))
        try:
            yield
            with suppress(CallFailed):  # the run itself reports it
                compiled.result()
        finally:
            child.kill()
            compiled.exception()


def _call_in_a_child(calls: list[Callable[[], None]]) -> None:
    with Child() as child:
        for call in calls:
            with suppress(CallFailed):  # the run itself reports it
                child.call(call)

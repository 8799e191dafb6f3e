"""A user's algorithm, in a process of its own that gets a Problem and gives back a Choice.

The instance, the scorer and every other algorithm stay in other processes, out of its reach.
That is no sandbox: it can still read files, and remember the feeds that it has seen.
"""

import inspect
import random
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from feedads.model.errors import InputError
from feedads.model.problem import Choice, Problem
from feedads.model.settings import Settings
from feedads.runtime.child import CallFailed, Child, Killed
from feedads.solve.single import solve
from feedads.solve.warming import example
from feedads.study.running.own_code import load_function, log_opened_files, own_line, own_traceback
from feedads.study.running.trial import Measured, Trial, algorithm_seed, load, measure, solver_of

# These are the child's.
_memory: dict[Any, Any] = {}
_warm: set[str] = set()
_for_life = ExitStack()


def measure_own(child: Child, trial: Trial, time_limit: float, timed: bool) -> Measured:
    """Call it once, so that no result depends on its speed. Raises TimeoutError or CallFailed."""
    load(replace(trial, spec="forward-greedy", options={}))
    if child.call(partial(_is_cold, trial)):
        try:
            solve(
                tiny := example(trial.per_edge),
                solver_of(trial, tiny, _Caller(child, trial, time_limit)),
            )
        except Killed:
            raise
        except (CallFailed, InputError):
            pass  # a failure counts only on the real instance
    try:
        measured = measure(trial, timed, caller := _Caller(child, trial, time_limit))
    except InputError as error:
        raise CallFailed(f"InputError: {error}") from None
    return measured._replace(seconds=measured.seconds and measured.seconds - caller.in_transit)


class _Caller:
    """Stands in for the algorithm during one run, which has a call for each page."""

    def __init__(self, child: Child, trial: Trial, time_limit: float) -> None:
        self._child, self._trial, self._left = child, trial, time_limit
        self.in_transit, self._is_first, self.__name__ = 0.0, True, trial.name

    def __call__(self, problem: Problem, **options: Any) -> Choice:
        start = time.perf_counter()
        call = partial(_choose, self._trial, problem, options, self._is_first)
        choice, seconds = self._child.call(call, max(self._left, 0))
        self._left, self._is_first = self._left - seconds, False
        self.in_transit += time.perf_counter() - start - seconds
        return choice


def _is_cold(trial: Trial) -> bool:
    """Tell whether its imports and any compiling are still to come, which no timing should hold."""
    if trial.opened_log and not _warm:
        _for_life.enter_context(log_opened_files(trial.opened_log))
    is_cold = trial.spec not in _warm
    _warm.add(trial.spec)
    return is_cold


def _choose(
    trial: Trial, problem: Problem, options: dict[str, Any], is_first: bool
) -> tuple[Choice, float]:
    _is_cold(trial)  # the process may be new, after a crash on the tiny instance
    seed = algorithm_seed(trial.seed, trial.draw) + problem.depth  # each page has its own coins
    offered = {"seed": seed, "tolerance": Settings.tolerance, "time_limit": Settings.time_limit}
    if is_first:
        _memory.clear()
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
    try:
        function = load_function(trial.spec, trial.project)
        taken = offered.keys() & inspect.signature(function).parameters
        start = time.perf_counter()
        choice = function(
            replace(problem, memory=_memory), **{name: offered[name] for name in taken} | options
        )
        seconds = time.perf_counter() - start
        return _plain(choice), seconds
    except (Exception, SystemExit) as error:
        if trial.traced:
            raise CallFailed(own_traceback(error)) from None
        line = own_line(error, trial.project)
        raise CallFailed(f"{type(error).__name__}: {error}{line and f' ({line})'}") from None


def _plain(choice: object) -> Choice:
    """Return it in types whose unpickling imports none of the user's code."""
    if not isinstance(choice, Choice):
        raise InputError(f"It returned {type(choice).__name__}. Return feedads.Choice(ads, slots).")
    ads, slots = (np.asarray(each) for each in (choice.ads, choice.slots))
    if "O" in (ads.dtype.kind, slots.dtype.kind):
        raise InputError("Its ads and slots must be flat lists of integers.")
    bound, gap = (
        None if each is None else float(each) for each in (choice.upper_bound, choice.gap)
    )
    return Choice(ads, slots, bound, bool(choice.stopped_early), gap)

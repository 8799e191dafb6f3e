"""Compiles on all cores what the cache lacks. Left to its first use, each level would take one."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import polars as pl

from feedads.algorithms.registry import ALGORITHMS
from feedads.comparison.compare import compare
from feedads.comparison.scoring import as_given
from feedads.runtime.child import CHILD_BYTES, Child
from feedads.runtime.kernel import always_compile, is_cached
from feedads.runtime.machine import at_once
from feedads.runtime.threads import Jobs, map_on, serve
from feedads.solve.budgets.allocate import allocate_budgeted
from feedads.solve.budgets.pacing import with_pacing
from feedads.solve.pages.step import replay
from feedads.solve.payments import with_next_price, with_vcg
from feedads.solve.single import allocate
from feedads.solve.warming import Job, compiling_jobs, example

_QUICK = "forward-greedy"  # a level is compiled once for all the built-in algorithms


def compile_kernels() -> None:
    plain, rated = (compiling_jobs(ALGORITHMS, per_edge) for per_edge in (False, True))
    levels = [partial(_quietly, run) for kernel, run in _LEVELS if not is_cached(kernel)]
    # The first of each kind is a search, which takes longest. Some levels need the plain one.
    jobs = [*plain, *rated[:1], *levels, *rated[1:]]
    with ExitStack() as stack:
        pool = [stack.enter_context(Child()) for _ in range(at_once(CHILD_BYTES))]
        lanes: list[Callable[[Jobs], None]] = [partial(serve, each.call) for each in pool]
        list(map_on(lanes, jobs, None))


def _quietly(run: Job) -> None:
    always_compile()
    logging.getLogger("feedads").setLevel(logging.ERROR)  # its notes are about our own example
    run()


def _pages() -> None:
    allocate(example(False), algorithm=_QUICK, page_size=2)


def _budgets() -> None:
    budgets = pl.DataFrame({"advertiser": [0], "budget": [0.1]})
    allocate_budgeted(example(False).to_frame(), budgets, algorithm=_QUICK)


def _priced(rule: str) -> None:
    allocate(example(False), payments=rule)


def _comparison() -> None:
    compare(example(False).to_frame(), 0.1, ends_with_candidates=True)


_LEVELS: list[tuple[object, Job]] = [
    (replay, _pages),
    (with_pacing, _budgets),
    (as_given, _comparison),
    (with_vcg, partial(_priced, "vcg")),
    (with_next_price, partial(_priced, "next-price")),
]

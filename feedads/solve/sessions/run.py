"""Allocating every session of a batch, on all cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from feedads.files import Table, instance_of
from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.instance import Instance
from feedads.model.terms import terms_of
from feedads.solve.request import Request
from feedads.solve.restriction import check_advertiser_rule
from feedads.solve.sessions.batch import OWN_LENGTH, Batch
from feedads.solve.sessions.compiled import Results, run_kernel
from feedads.solve.single import solve

# The edges in one task: enough to hide Python's overhead, and few enough to share out evenly.
_KERNEL_TASK = 250_000
_PYTHON_TASK = 10_000

Advance = Callable[[float], None]


@dataclass(frozen=True)
class Outcome:
    """The arrays have an entry per session of the batch."""

    placements: pl.DataFrame
    reward: Floats
    items_read: Floats
    n_placed: Ints
    ads_seen: Floats
    upper_bound: Floats  # NaN where the algorithm gives none
    gap: Floats
    stopped_early: Flags


def run_batch(batch: Batch, request: Request, advance: Advance) -> Outcome:
    """Allocate each session. `advance` is called with each share of them that is done."""
    check_advertiser_rule("advertiser" in batch.table.frame, request.rules)
    count = len(batch.sessions)
    proofs = np.full((count, 3), np.nan)  # upper bound, gap, stopped early
    one_by_one = partial(_run_one_by_one, batch, request, proofs)
    compiled = request.entry.kernel is not None
    task = partial(_run_compiled, batch, request, one_by_one) if compiled else one_by_one
    spans = _spans(batch.sizes, _KERNEL_TASK if compiled else _PYTHON_TASK)
    done = []
    # A user's own algorithm may not be safe in threads.
    pool = ThreadPoolExecutor(1 if request.own else _cores())
    try:
        for span, results in zip(spans, pool.map(task, spans), strict=True):
            done.append(results)
            advance(len(span) / max(count, 1))
    finally:
        pool.shutdown(cancel_futures=True)
    results = _joined(done)
    session = np.repeat(np.arange(count), results.n_placed)
    return Outcome(
        _placements(batch, session, results),
        results.reward,
        results.items_read,
        results.n_placed,
        np.bincount(session, results.reach, count).astype(np.float64),
        proofs[:, 0],
        proofs[:, 1],
        proofs[:, 2] == 1,
    )


def instance_at(batch: Batch, session: int) -> Instance:
    """Build one session's instance, whose errors name the user's rows."""
    rows = batch.table_rows(np.arange(batch.rows.begin[session], batch.rows.end[session]))
    table = Table(
        batch.table.frame.drop("session", strict=False)[rows],
        batch.table.name,
        lambda faulty: batch.table.place(rows[list(faulty)].tolist()),
    )
    return instance_of(table, None if batch.rows.n_slots == OWN_LENGTH else batch.rows.n_slots)


def _run_compiled(
    batch: Batch, request: Request, one_by_one: Callable[[range], Results], span: range
) -> Results:
    entry, rules = request.entry, request.rules
    assert entry.kernel is not None
    if entry.kernel_rules:
        rules = entry.kernel_rules(rules, **request.options)
    part = slice(span.start, span.stop)
    rows = batch.rows._replace(begin=batch.rows.begin[part], end=batch.rows.end[part])
    terms = terms_of(request.attention, rules, batch.longest)
    # Where the kernel stops at a fault, the slower path can say what it is.
    return run_kernel(entry.kernel, rows, terms, int(batch.sizes[part].sum())) or one_by_one(span)


def _run_one_by_one(batch: Batch, request: Request, proofs: Floats, span: range) -> Results:
    done = []
    for session in span:
        instance = instance_at(batch, session)
        result = solve(instance, request)
        proofs[session] = np.array([result.upper_bound, result.gap, result.stopped_early], float)
        begin, end = batch.rows.begin[session], batch.rows.end[session]
        _, first_row = np.unique(batch.rows.ad_key[begin:end], return_index=True)
        score, codes = result._score, result._codes
        totals = np.array([len(codes)]), np.array([score.reward]), np.array([score.items_read])
        rows = begin + first_row[codes]
        done.append(Results(*totals, rows, result.slots, score.rewards, score.reach))
    return _joined(done)


def _joined(parts: list[Results]) -> Results:
    ints, floats = np.empty(0, np.int64), np.empty(0)
    nothing = Results(ints, floats, floats, ints, ints, floats, floats)
    return Results(*(np.concatenate(arrays) for arrays in zip(nothing, *parts, strict=True)))


def _placements(batch: Batch, session: Ints, results: Results) -> pl.DataFrame:
    placements = pl.DataFrame(
        {
            "session": batch.sessions.gather(session),
            "ad": batch.table.frame["ad"].gather(batch.table_rows(results.row)),
            "slot": results.slot,
            "reward": results.ad_reward,
            "reach": results.reach,
            "expected": results.ad_reward * results.reach,
        }
    )
    return placements if "session" in batch.table.frame else placements.drop("session")


def _spans(sizes: Ints, edges_per_task: int) -> list[range]:
    task = (np.cumsum(sizes) - sizes) // edges_per_task
    cuts = [0, *(np.flatnonzero(np.diff(task)) + 1).tolist(), len(sizes)]
    return [range(start, stop) for start, stop in pairwise(cuts)]


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

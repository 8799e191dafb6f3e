"""Allocating every session of a batch, on all cores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files import instance_of
from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.instance import Instance
from feedads.model.terms import Terms, terms_of
from feedads.runtime.threads import map_in_threads
from feedads.solve.request import Request
from feedads.solve.restriction import check_advertiser_rule
from feedads.solve.sessions.batch import OWN_LENGTH, Batch, Chunk, rows_of
from feedads.solve.sessions.compiled import Results, run_kernel
from feedads.solve.single import solve

Advance = Callable[[float], None]


@dataclass(frozen=True)
class Outcome:
    """The arrays have an entry per session. All of it is sorted by session."""

    placements: pl.DataFrame
    reward: Floats
    items_read: Floats
    n_placed: Ints
    ads_seen: Floats
    upper_bound: Floats  # NaN where the algorithm gives none
    gap: Floats
    stopped_early: Flags


class _Done(NamedTuple):
    results: Results
    ads: pl.Series
    proofs: Floats  # sessions x (upper bound, gap, stopped early)


def run_batch(batch: Batch, request: Request, advance: Advance) -> Outcome:
    """Allocate each session. `advance` is called with each share of them that is done."""
    check_advertiser_rule("advertiser" in batch.table.frame, request.rules)
    entry, rules = request.entry, request.rules
    if entry.kernel and batch.spans:
        if entry.kernel_rules:
            rules = entry.kernel_rules(rules, **request.options)
        terms = terms_of(request.attention, rules, batch.longest)
        work = map_in_threads(partial(_run_chunk, request, terms, batch), batch.spans)
    else:
        # These spend their time under the GIL, and a user's own may not be safe in threads.
        work = (
            _run_session(request, chunk, session)
            for chunk in map(batch.chunk, batch.spans)
            for session in range(len(chunk.sessions))
        )
    done = [_Done(Results.empty(0, 0), batch.table.frame["ad"].clear(), np.empty((0, 3)))]
    for part in work:
        done.append(part)
        advance(len(part.proofs) / len(batch.sessions))
    return _outcome(batch, done)


def instance_at(chunk: Chunk, session: int) -> Instance:
    """Build one session's instance. Its errors name the user's rows."""
    cuts, n_slots = chunk.rows.cuts, chunk.rows.n_slots
    table = rows_of(chunk.table, range(cuts[session], cuts[session + 1]))
    return instance_of(table, None if n_slots == OWN_LENGTH else n_slots)


def _run_chunk(request: Request, terms: Terms, batch: Batch, span: range) -> _Done:
    entry, chunk = request.entry, batch.chunk(span)
    assert entry.kernel is not None
    results = run_kernel(entry.kernel, chunk.rows, terms)
    if isinstance(results, int):
        _run_session(request, chunk, results)  # the slower path can say what is wrong
        raise AssertionError(f"The kernel of {request.name} alone finds a fault.")
    proofs = np.full((len(chunk.sessions), 3), np.nan)
    return _Done(results, chunk.table.frame["ad"].gather(results.row), proofs)


def _run_session(request: Request, chunk: Chunk, session: int) -> _Done:
    result = solve(instance_at(chunk, session), request)
    score, low, high = result._score, *chunk.rows.cuts[session : session + 2]
    _, first_row = np.unique(chunk.rows.ad_key[low:high], return_index=True)
    rows = low + first_row[result._codes]
    totals = np.array([len(rows)]), np.array([score.reward]), np.array([score.items_read])
    return _Done(
        Results(*totals, rows, result.slots, score.rewards, score.reach),
        chunk.table.frame["ad"].gather(rows),
        np.array([[result.upper_bound, result.gap, result.stopped_early]], np.float64),
    )


def _outcome(batch: Batch, done: list[_Done]) -> Outcome:
    results = Results._make(map(np.concatenate, zip(*(part.results for part in done), strict=True)))
    order, count = batch.order, len(batch.order)
    proofs = np.concatenate([part.proofs for part in done])[order]
    session = np.repeat(np.arange(count), results.n_placed)
    placements = pl.DataFrame(
        {
            "session": batch.sessions.gather(session),
            "ad": pl.concat([part.ads for part in done], rechunk=True),
            "slot": results.slot,
            "reward": results.ad_reward,
            "reach": results.reach,
            "expected": results.ad_reward * results.reach,
        }
    )
    if (order != np.arange(count)).any():
        placements = placements[np.argsort(np.argsort(order)[session], kind="stable")]
    return Outcome(
        placements if "session" in batch.table.frame else placements.drop("session"),
        results.reward[order],
        results.items_read[order],
        results.n_placed[order],
        np.bincount(session, results.reach, count).astype(np.float64)[order],
        proofs[:, 0],
        proofs[:, 1],
        proofs[:, 2] == 1,
    )

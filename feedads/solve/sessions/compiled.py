"""Runs an algorithm's kernel on many sessions, without the GIL or any Python in between."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from feedads.algorithms.registry import Kernel
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges
from feedads.model.scorer import find_breaches, score
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel
from feedads.solve.restriction import real_ads, restrict
from feedads.solve.sessions.batch import Rows
from feedads.solve.sessions.feed import feed_of


class Results(NamedTuple):
    """The first three have an entry per session, and the others one per placement."""

    n_placed: Ints
    reward: Floats
    items_read: Floats
    row: Ints  # a row that names the ad
    slot: Ints
    ad_reward: Floats
    reach: Floats

    @classmethod
    def empty(cls, sessions: int, placements: int) -> "Results":
        kinds = (np.int64, np.float64, np.float64, np.int64, np.int64, np.float64, np.float64)
        return cls._make(map(np.empty, [sessions] * 3 + [placements] * 4, kinds))


def run_kernel(choose: Kernel, rows: Rows, terms: Terms) -> Results | int:
    """Allocate the sessions, or return the index of the first that has a fault."""
    sessions = len(rows.cuts) - 1
    results = Results.empty(sessions, len(rows.slot) or sessions * rows.n_slots)
    done = _loop_for(rows, terms, results)(choose, rows, terms, results)
    if done < sessions:
        return done
    size = results.n_placed.sum()
    return Results._make([*results[:3], *(array[:size].copy() for array in results[3:])])


def _loop_for(*arguments: Any) -> Callable[..., int]:
    if numba.config.DISABLE_JIT:
        return _loop
    return _compiled_loop(*map(numba.typeof, arguments))


@cache
def _compiled_loop(rows: Any, terms: Any, results: Any) -> Callable[..., int]:
    """Compile the loop once for all algorithms, by passing them as function pointers."""
    ints = numba.int64[::1]
    edges = numba.typeof(Edges(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0), 0))
    algorithm = numba.types.FunctionType(numba.types.UniTuple(ints, 2)(edges, terms))
    loop: Callable[..., int] = _loop.compile((algorithm, rows, terms, results))  # type: ignore[attr-defined]
    return loop


@kernel
def _loop(choose: Kernel, rows: Rows, terms: Terms, out: Results) -> int:
    size = 0
    for session in range(len(rows.cuts) - 1):
        edges, advertiser, first_row, consistent = feed_of(rows, session)
        if not consistent:
            return session
        ads, slots = choose(restrict(edges, advertiser, terms), terms)
        ads = real_ads(edges, advertiser, ads, slots)
        for flags in find_breaches(edges, advertiser, terms, ads, slots):
            if flags:
                return session
        scored = score(edges, terms, ads, slots)
        out.n_placed[session], out.reward[session] = len(ads), scored.reward
        out.items_read[session] = scored.items_read
        for k in range(len(ads)):
            out.row[size], out.slot[size] = first_row[ads[k]], slots[k]
            out.ad_reward[size], out.reach[size] = scored.rewards[k], scored.reach[k]
            size += 1
    return len(rows.cuts) - 1

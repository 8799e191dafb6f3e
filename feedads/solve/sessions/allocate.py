"""Allocating many sessions."""

import logging
from collections.abc import Iterator, Mapping
from functools import partial
from os import PathLike
from typing import Any

import polars as pl
from numpy.typing import ArrayLike

from feedads.files import ReadOptions, Source, Table
from feedads.model.attention import Attention, as_attention
from feedads.model.defaults import DEFAULT_TIME_LIMIT, DEFAULT_TOLERANCE, PAPER_Q
from feedads.model.problem import Algorithm
from feedads.model.rules import Rules
from feedads.solve.request import Request, make_request
from feedads.solve.sessions.batch import batch_of
from feedads.solve.sessions.parts import Inputs, map_parts
from feedads.solve.sessions.run import Advance, Outcome, run_batch


def allocate_sessions(
    frame: Source,
    q: ArrayLike | Attention = PAPER_Q,
    algorithm: str | Algorithm = "refined",
    *,
    max_ads: int | None = None,
    repeat: bool = False,
    first_slot: int = 1,
    min_gap: int = 1,
    floor: float = 0.0,
    q_ad: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    options: Mapping[str, Any] | None = None,
    n_slots: int | None = None,
    read_options: ReadOptions | None = None,
    scheduler: str | None = None,
    scratch: str | PathLike[str] | None = None,
) -> pl.DataFrame:
    """Do what `allocate` does for each session, on all cores, and return the placements.

    `frame` is a polars or pandas frame, a file or a folder of Parquet files, with the columns
    session, ad, slot, reward and optionally advertiser, in any row order. Without slot, each ad
    may take any of `n_slots` slots. Large Parquet input passes through the `scratch` folder in
    parts, so only the placements have to fit in memory. `scheduler` is a Dask address.

    The result has session, ad, slot, reward, reach and expected, in order of session and slot.

    >>> bids = pl.DataFrame({"session": [1, 1, 2], "ad": ["a", "b", "a"], "reward": [1, 8, 4]})
    >>> allocate_sessions(bids, q=0.5, n_slots=1).select("session", "ad", "expected").rows()
    [(1, 'b', 4.0), (2, 'a', 2.0)]
    """
    rules = Rules(
        max_ads=max_ads, repeat=repeat, first_slot=first_slot, min_gap=min_gap, floor=floor
    )
    request = make_request(algorithm, as_attention(q, q_ad), rules, options, tolerance, time_limit)
    inputs = Inputs(frame, None, read_options, scheduler, scratch)
    return pl.concat([part.placements for part in allocate_parts(inputs, request, n_slots)])


def allocate_parts(inputs: Inputs, request: Request, n_slots: int | None) -> Iterator[Outcome]:
    """Yield the outcome of each part of the input."""
    stopped = 0
    for outcome in map_parts(partial(_allocate_part, request, n_slots), inputs, "Allocating"):
        stopped += int(outcome.stopped_early.sum())
        yield outcome
    if stopped:
        logging.getLogger("feedads").warning(
            "%s stopped early in %d session(s), where its answer is not proven to the tolerance. "
            "Raise time_limit (--time-limit) or tolerance (--tolerance).",
            request.name,
            stopped,
        )


def _allocate_part(
    request: Request, n_slots: int | None, candidates: Table, _: Table | None, advance: Advance
) -> Outcome:
    return run_batch(batch_of(candidates, n_slots), request, advance)

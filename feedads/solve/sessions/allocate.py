"""Allocating many sessions."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any, Unpack

import polars as pl
from numpy.typing import ArrayLike

from feedads.files import ReadOptions, Source
from feedads.model.arrays import Records
from feedads.model.attention import Attention
from feedads.model.outcome import Outcome
from feedads.model.problem import Algorithm
from feedads.model.settings import PAPER_Q, Keywords, Settings, takes
from feedads.runtime.numbers import counted
from feedads.solve.policy import Policy, make_policy
from feedads.solve.sessions.counts import Counts
from feedads.solve.sessions.effects import effect_warnings
from feedads.solve.sessions.inputs import Inputs
from feedads.solve.sessions.items import item_warnings
from feedads.solve.sessions.part import Part
from feedads.solve.sessions.prepared import EachPart, prepared
from feedads.solve.sessions.run import Advance, run_policy

Runner = Callable[[Part, Policy, Advance], Outcome]


@takes(Settings)
def allocate_sessions(
    frame: Source,
    q: ArrayLike | Attention = PAPER_Q,
    algorithm: str | Algorithm = "refined",
    *,
    options: Mapping[str, Any] | None = None,
    items: Source | None = None,
    keep: Sequence[str] = (),
    n_slots: int | None = None,
    read_options: ReadOptions | None = None,
    scheduler: str | None = None,
    scratch: str | PathLike[str] | None = None,
    **settings: Unpack[Keywords],
) -> pl.DataFrame:
    """Do what `allocate` does for each session, on all cores, and return the placements.

    `frame` is a polars or pandas frame, a file or a folder of parts, with the columns
    session, ad, slot, reward and optionally advertiser and q_ad, in any row order. Without slot,
    each ad may take any of `n_slots` slots. Large input passes through the `scratch` folder in
    parts, so only the placements have to fit in memory. `scheduler` is a Dask address.
    `items` is a table that gives q, item_value or blocked by session, by slot or by both.
    Fitted rates take the columns they were fitted by.

    The result has session, ad, slot, reward, reach and expected, in order of session and slot.
    `payments` adds payment and payment_per_view, and `keep` names further columns of the candidates
    to carry over. Either also adds any advertiser.

    >>> bids = pl.DataFrame({"session": [1, 1, 2], "ad": ["a", "b", "a"], "reward": [1, 8, 4]})
    >>> allocate_sessions(bids, q=0.5, n_slots=1).select("session", "ad", "expected").rows()
    [(1, 'b', 4.0), (2, 'a', 2.0)]
    """
    inputs = Inputs(frame, n_slots, read_options, scheduler, scratch, items).keeping(keep)
    policy = make_policy(algorithm, q, Settings(**settings), options, inputs.has_q_ad)
    return pl.concat([placements for _, placements in allocate_parts(inputs, policy, [])])


def allocate_parts(
    inputs: Inputs, policy: Policy, warnings: list[str]
) -> Iterator[tuple[Records, pl.DataFrame]]:
    """Yield each part's SESSION records and placements. Then log any doubts, and list them."""
    with prepared(inputs, policy.attention) as each_part:
        yield from placed_parts(each_part, policy, warnings)


def placed_parts(
    each_part: EachPart,
    policy: Policy,
    warnings: list[str],
    run: Runner = run_policy,
    names_advertiser: bool = False,
) -> Iterator[tuple[Records, pl.DataFrame]]:
    stopped, counts = 0, Counts()
    job = partial(_allocate_part, policy, run, names_advertiser)
    for sessions, placements, found in each_part(job, "Allocating"):
        stopped += int(sessions["stopped_early"].sum())
        counts.merge(found)
        yield sessions, placements
    doubts = [*input_doubts(counts, policy), *policy.planning_doubts()]
    if stopped:
        doubts.append(
            f"{policy.name} stopped early in {counted(stopped, 'session')}, where its answer is "
            "not proven to the tolerance. Raise time_limit (--time-limit) or tolerance "
            "(--tolerance)."
        )
    for doubt in doubts:
        logging.getLogger("feedads").warning("%s", doubt)
    warnings += doubts


def input_doubts(counts: Counts, policy: Policy) -> list[str]:
    """Return what the rates rest on, where the input left them to a fallback, and idle settings."""
    fallbacks = [*item_warnings(counts, policy), *effect_warnings(counts, policy)]
    return [*policy.attention._doubts(), *fallbacks, *policy.idle_settings()]


def _allocate_part(
    policy: Policy, run: Runner, names_advertiser: bool, part: Part, advance: Advance
) -> tuple[Records, pl.DataFrame, Counts]:
    outcome = run(part, policy, advance)
    placements = part.frame_of(outcome, bool(policy.settings.payments), names_advertiser)
    return outcome.sessions, placements, part.count_fallbacks(outcome.sessions)

"""Runs each policy on the same sessions."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from feedads.algorithms.forward import DEFAULT_INTERVAL, spaced_rules
from feedads.algorithms.registry import ALGORITHMS
from feedads.comparison.result import CAVEAT, Comparison
from feedads.comparison.served import RULE_BREACHES, score_served
from feedads.comparison.tally import MEASURES, Tally
from feedads.files import ReadOptions, Source, Table
from feedads.model.arrays import Floats, Ints
from feedads.model.attention import Attention, as_attention
from feedads.model.defaults import DEFAULT_TIME_LIMIT, DEFAULT_TOLERANCE, PAPER_Q
from feedads.model.errors import InputError
from feedads.model.problem import Algorithm
from feedads.model.rules import Rules
from feedads.model.terms import terms_of
from feedads.solve.request import Request, describe_settings, make_request
from feedads.solve.sessions.batch import batch_of
from feedads.solve.sessions.parts import Inputs, map_parts
from feedads.solve.sessions.run import Advance, run_batch

T = TypeVar("T")

SERVED = "served"
_DEFAULT_ALGORITHMS = (
    "refined",
    "global-greedy",
    "backward-greedy",
    "backward-proxy",
    "matching",
    "forward-greedy",
)
_DEFAULT_INTERVALS = (3, DEFAULT_INTERVAL, 8)


class _Part(NamedTuple):
    measures: Floats  # sessions x policies x MEASURES, with the served layout last
    breaches: Ints
    stopped_early: int


def compare(
    frame: Source,
    q: ArrayLike | Attention = PAPER_Q,
    *,
    algorithms: Sequence[str | Algorithm] | None = None,
    intervals: Sequence[int] | None = None,
    served: Source | None = None,
    served_sheet: str | None = None,
    baseline: str | None = None,
    caps: Sequence[int] = (),
    max_ads: int | None = None,
    repeat: bool = False,
    first_slot: int = 1,
    min_gap: int = 1,
    floor: float = 0.0,
    q_ad: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    n_slots: int | None = None,
    read_options: ReadOptions | None = None,
    scheduler: str | None = None,
    scratch: str | PathLike[str] | None = None,
) -> Comparison:
    """Predict what algorithms, fixed intervals and the `served` layout earn on the same sessions.

    `served` has session, ad and slot. It is scored even where it breaks the rules, and the breaches
    are counted. The lift is over `baseline`: by default "served", or else "fixed-interval-5".
    `caps` adds `refined` under each of those caps. The rest is as in `allocate_sessions`.

    >>> bids = pl.DataFrame({"ad": ["a", "b"], "slot": [1, 2], "reward": [1.0, 40.0]})
    >>> result = compare(bids, q=0.5, algorithms=["refined"], intervals=[5])
    >>> result.policies.select("policy", "reward", "lift").rows()
    [('refined', 10.0, 19.0), ('fixed-interval-5', 0.5, 0.0)]
    """
    attention = as_attention(q, q_ad)
    rules = Rules(
        max_ads=max_ads, repeat=repeat, first_slot=first_slot, min_gap=min_gap, floor=floor
    )
    chosen, notes = _algorithms(algorithms, rules)
    requests = [
        make_request(each, attention, rules, None, tolerance, time_limit) for each in chosen
    ]
    if intervals is None:
        intervals = sorted({max(interval, min_gap) for interval in _DEFAULT_INTERVALS})
    intervals, caps = _listed(intervals), _listed(caps)
    names = [request.name for request in requests]
    for interval in intervals:
        spaced_rules(rules, interval=interval)
        requests.append(make_request("fixed-interval", attention, rules, {"interval": interval}))
        names.append(f"fixed-interval-{interval}")
    names += [SERVED] * (served is not None)
    baseline = _baseline(baseline, names, intervals)
    capped = [make_request("refined", attention, replace(rules, max_ads=cap)) for cap in caps]

    inputs = Inputs(frame, served, read_options, scheduler, scratch, served_sheet)
    job = partial(_compare_part, capped + requests, attention, rules, n_slots)
    tally = Tally(len(capped) + len(names), len(capped) + names.index(baseline))
    counts, stopped = np.zeros(len(RULE_BREACHES), np.int64), 0
    for part in map_parts(job, inputs, "Comparing"):
        tally.add(part.measures)
        counts, stopped = counts + part.breaches, stopped + part.stopped_early
    if not tally.sessions:
        raise InputError("The candidates have no rows, so there is nothing to compare.")

    breaches = {
        str(b.name).lower(): int(n) for b, n in zip(RULE_BREACHES, counts, strict=True) if n
    }
    table = tally.to_frame()
    return Comparison(
        policies=table[len(capped) :].insert_column(0, pl.Series("policy", names)),
        ad_load=table[: len(capped)].insert_column(0, pl.Series("max_ads", caps, pl.Int64)),
        baseline=baseline,
        sessions=tally.sessions,
        breaches=breaches,
        settings=describe_settings(attention, rules),
        notes=(CAVEAT, *notes, *_result_notes(breaches, stopped, tally.sessions)),
    )


def _listed(given: Iterable[T] | T) -> list[T]:
    """Take an array or a generator as a list, and a single value as a list of one."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _algorithms(
    asked: Sequence[str | Algorithm] | None, rules: Rules
) -> tuple[Sequence[str | Algorithm], list[str]]:
    """Return the algorithms to run, and a note if the rules leave out some of the usual ones."""
    if asked is not None:
        return _listed(asked), []
    refused = {name: ALGORITHMS[name].refused(rules) for name in _DEFAULT_ALGORITHMS}
    left_out = ", ".join(f"{name} ({' and '.join(why)})" for name, why in refused.items() if why)
    notes = [f"Left out, as they cannot honour a rule: {left_out}."] if left_out else []
    return [name for name, why in refused.items() if not why], notes


def _baseline(asked: str | None, names: list[str], intervals: Sequence[int]) -> str:
    if not names or len(set(names)) < len(names):
        raise InputError(f"The policies are {names}. Name at least one, and each only once.")
    if asked is None and (SERVED in names or not intervals):
        return names[-1]
    if asked is None:
        return f"fixed-interval-{min(intervals, key=lambda each: abs(each - DEFAULT_INTERVAL))}"
    if asked not in names:
        raise InputError(f"The baseline {asked!r} is not compared. Use one of {', '.join(names)}.")
    return asked


def _compare_part(
    requests: list[Request],
    attention: Attention,
    rules: Rules,
    n_slots: int | None,
    candidates: Table,
    served: Table | None,
    advance: Advance,
) -> _Part:
    batch = batch_of(candidates, n_slots)
    batch = replace(batch, chunk=cache(batch.chunk))  # all policies share each chunk
    measures = np.empty((len(batch.sessions), len(requests) + (served is not None), len(MEASURES)))
    breaches, stopped = np.zeros(len(RULE_BREACHES), np.int64), 0
    for index, request in enumerate(requests):
        run = run_batch(batch, request, lambda share: advance(share / len(requests)))
        measures[:, index] = np.column_stack(
            [run.reward, run.n_placed, run.ads_seen, run.items_read]
        )
        stopped += int(run.stopped_early.sum())
    if served is not None:
        terms = terms_of(attention, rules, batch.longest)
        measures[:, -1], breaches = score_served(batch, served, terms)
    return _Part(measures, breaches, stopped)


def _result_notes(breaches: dict[str, int], stopped: int, sessions: int) -> list[str]:
    notes = []
    if breaches:
        counts = ", ".join(f"{rule} {count:,}" for rule, count in breaches.items())
        notes.append(f"Served placements that break a rule, and are scored all the same: {counts}.")
    if stopped:
        notes.append(f"{stopped:,} search(es) stopped at a limit, with the best answer so far.")
    if sessions == 1:
        notes.append("One session gives no interval.")
    return notes

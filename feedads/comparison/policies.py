"""Runs each policy on the same sessions."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, TypeVar, Unpack

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from feedads.algorithms.forward import DEFAULT_INTERVAL
from feedads.algorithms.registry import ALGORITHMS
from feedads.comparison.result import CAVEAT, Comparison
from feedads.comparison.served import RULE_BREACHES, score_served
from feedads.comparison.tally import Tally
from feedads.files import ReadOptions, Source, Table
from feedads.model.arrays import Records
from feedads.model.attention import Attention, as_attention
from feedads.model.errors import InputError
from feedads.model.problem import Algorithm
from feedads.model.settings import PAPER_Q, Keywords, Rules, Settings, takes
from feedads.model.terms import terms_of
from feedads.runtime.numbers import counted
from feedads.solve.policy import Policy, describe_settings, make_policy
from feedads.solve.sessions.part import Part
from feedads.solve.sessions.prepared import Inputs, prepared
from feedads.solve.sessions.run import Advance, run_policy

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


@takes(Settings)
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
    options: Mapping[str, Mapping[str, Any]] | None = None,
    n_slots: int | None = None,
    read_options: ReadOptions | None = None,
    scheduler: str | None = None,
    scratch: str | PathLike[str] | None = None,
    **settings: Unpack[Keywords],
) -> Comparison:
    """Predict what algorithms, fixed intervals and the `served` layout earn on the same sessions.

    `served` has session, ad and slot. It is scored even where it breaks the rules, and the breaches
    are counted. The lift is over `baseline`: by default "served", or else "fixed-interval-5".
    `caps` adds `refined` under each of those caps, and `options` has each algorithm's own, by
    its name. The rest is as in `allocate_sessions`.

    >>> bids = pl.DataFrame({"ad": ["a", "b"], "slot": [1, 2], "reward": [1.0, 40.0]})
    >>> result = compare(bids, q=0.5, algorithms=["refined"], intervals=[5])
    >>> result.policies.select("policy", "reward", "lift").rows()
    [('refined', 10.0, 19.0), ('fixed-interval-5', 0.5, 0.0)]
    """
    given = Settings(**settings)
    attention, (chosen, notes) = as_attention(q, given.q_ad), _algorithms(algorithms, given)
    policies = _with_options(chosen, attention, given, options or {})
    if intervals is None:
        intervals = sorted({max(interval, given.min_gap) for interval in _DEFAULT_INTERVALS})
    intervals, caps = _listed(intervals), _listed(caps)
    names = [policy.name for policy in policies]
    unlimited = replace(given, tolerance=Settings.tolerance, time_limit=None)
    for interval in intervals:
        policies.append(make_policy("fixed-interval", attention, unlimited, {"interval": interval}))
        names.append(f"fixed-interval-{interval}")
    if served is not None:
        names.append(SERVED)
    baseline = _baseline(baseline, names, intervals)
    capped = [make_policy("refined", attention, _under_cap(unlimited, cap)) for cap in caps]
    if given.max_ads is not None and max(caps, default=0) > given.max_ads:
        notes.append(f"max_ads={given.max_ads} also holds under the caps that are larger.")

    job = partial(_compare_part, capped + policies, attention, given)
    tally = Tally(len(capped) + len(names), len(capped) + names.index(baseline))
    counts, stopped = Counter[str](), 0
    with prepared(
        Inputs(frame, n_slots, read_options, scheduler, scratch, served, served_sheet)
    ) as each_part:
        for sessions, broken in each_part(job, "Comparing"):
            tally.add(sessions)
            counts.update(broken)
            stopped += int(sessions["stopped_early"].sum())
    if not tally.sessions:
        raise InputError("The candidates have no rows, so there is nothing to compare.")

    breaches = dict(+counts)
    table = tally.to_frame()
    return Comparison(
        policies=table[len(capped) :].insert_column(0, pl.Series("policy", names)),
        ad_load=table[: len(capped)].insert_column(0, pl.Series("max_ads", caps, pl.Int64)),
        baseline=baseline,
        sessions=tally.sessions,
        breaches=breaches,
        settings=describe_settings(attention, given),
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


def _with_options(
    algorithms: Sequence[str | Algorithm],
    attention: Attention,
    settings: Settings,
    options: Mapping[str, Mapping[str, Any]],
) -> list[Policy]:
    names = [str(getattr(each, "__name__", each)) for each in algorithms]
    if not isinstance(options, Mapping) or options.keys() - names:
        raise InputError(
            f"options is {options!r}, but must be by the name of an algorithm that is compared "
            f"({', '.join(names)}), such as {{'online': {{'threshold': 5.0}}}} "
            "(--algorithm online --option online.threshold=5)."
        )
    return [
        make_policy(each, attention, settings, options.get(name))
        for each, name in zip(algorithms, names, strict=True)
    ]


def _under_cap(settings: Settings, cap: int) -> Settings:
    capped = replace(settings, max_ads=cap)  # which checks it
    return capped if settings.max_ads is None or cap < settings.max_ads else settings


def _compare_part(
    policies: list[Policy],
    attention: Attention,
    rules: Rules,
    part: Part,
    served: Table | None,
    advance: Advance,
) -> tuple[Records, dict[str, int]]:
    """Return SESSION records as sessions x policies, the served layout last, and its breaches."""
    part.kept, breaches = part.kept or {}, {}
    columns = [
        run_policy(part, policy, lambda share: advance(share / len(policies))).sessions
        for policy in policies
    ]
    if served is not None:
        sessions, placements = score_served(part, served, terms_of(attention, rules, part.longest))
        columns.append(sessions)
        flags = placements["breaches"]
        breaches = {str(b.name).lower(): int(np.count_nonzero(flags & b)) for b in RULE_BREACHES}
    return np.stack(columns, axis=1), breaches


def _result_notes(breaches: dict[str, int], stopped: int, sessions: int) -> list[str]:
    notes = []
    if breaches:
        counts = ", ".join(f"{count:,} against {rule}" for rule, count in breaches.items())
        notes.append(f"Served placements that break a rule, and are scored all the same: {counts}.")
    if stopped:
        notes.append(
            f"A limit ended the search in {counted(stopped, 'run')}, with the best so far."
        )
    if sessions == 1:
        notes.append("One session gives no interval.")
    return notes

"""Allocating and scoring one feed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feedads.model.allocation import Allocation
from feedads.model.arrays import Ints
from feedads.model.attention import Attention, as_attention
from feedads.model.columns import as_slots
from feedads.model.defaults import DEFAULT_TIME_LIMIT, DEFAULT_TOLERANCE, PAPER_Q
from feedads.model.errors import InputError
from feedads.model.instance import Instance, check_instance
from feedads.model.problem import Algorithm, Choice, Problem
from feedads.model.rules import Rules
from feedads.model.scalars import number
from feedads.model.terms import terms_of
from feedads.solve.request import Request, make_request
from feedads.solve.restriction import check_advertiser_rule, real_ads, restrict
from feedads.solve.verdict import checked_score, in_slot_order

# How far below its own reward a claimed bound may lie before that is more than rounding.
_BOUND_SLACK = 1e-9


def allocate(
    instance: Instance,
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
) -> Allocation:
    """Choose which ads go where, and return the checked and scored result.

    `q` is the chance of leaving after an item: one number, one per slot, or fitted rates. `q_ad`
    is that after an ad, and defaults to `q`. `algorithm` is a name or your own callable, and
    `options` are its own. `tolerance` and `time_limit` (seconds, or None) are for "optimal".
    The other arguments are the fields of `Rules`; one that the algorithm cannot honour raises
    InputError. Safe to call from many threads.

    The default earns at least half the optimum without `min_gap` and `max_ads`, is in practice
    within a fraction of a percent of it, and costs about ten reads of the rewards.

    >>> instance = Instance.from_edges(["tea", "car"], [1, 2], [1.0, 40.0])
    >>> result = allocate(instance, q=0.5)
    >>> result.ads.tolist(), result.slots.tolist(), result.reward
    (['car'], [2], 10.0)
    """
    rules = Rules(
        max_ads=max_ads, repeat=repeat, first_slot=first_slot, min_gap=min_gap, floor=floor
    )
    request = make_request(algorithm, as_attention(q, q_ad), rules, options, tolerance, time_limit)
    return solve(check_instance(instance), request)


def expected_reward(
    instance: Instance,
    ads: ArrayLike,
    slots: ArrayLike,
    q: ArrayLike | Attention = PAPER_Q,
    *,
    max_ads: int | None = None,
    repeat: bool = False,
    first_slot: int = 1,
    min_gap: int = 1,
    floor: float = 0.0,
    q_ad: float | None = None,
) -> float:
    """Score anyone's allocation, given as ids and slots. An infeasible one raises InputError.

    >>> instance = Instance.from_edges(["tea", "car"], [1, 2], [1.0, 40.0])
    >>> expected_reward(instance, ["tea", "car"], [1, 2], q=0.5)
    5.5
    """
    rules = Rules(
        max_ads=max_ads, repeat=repeat, first_slot=first_slot, min_gap=min_gap, floor=floor
    )
    terms = terms_of(as_attention(q, q_ad), rules, check_instance(instance).n_slots)
    check_advertiser_rule(len(instance._advertiser) > 0, rules)
    placed = in_slot_order(instance._codes_of(ads), as_slots(slots), "The allocation")
    return checked_score(instance, terms, *placed, "The allocation").reward


def solve(instance: Instance, request: Request) -> Allocation:
    edges, advertiser = instance._edges, instance._advertiser
    check_advertiser_rule(len(advertiser) > 0, request.rules)
    terms = terms_of(request.attention, request.rules, instance.n_slots)
    allowed = Instance(restrict(edges, advertiser, terms), instance._ad_ids)
    problem = Problem(allowed, request.attention, request.rules)
    choice = request.entry.choose(problem, **request.options)

    whose = f"The answer of {request.name}"
    ads, slots = _placements(choice, instance.n_ads, whose)
    ads = real_ads(edges, advertiser, ads, slots)
    score = checked_score(instance, terms, ads, slots, whose)
    return Allocation(
        algorithm=request.name,
        ads=instance.ad_ids[ads],
        slots=slots,
        reward=score.reward,
        upper_bound=None if choice.upper_bound is None else float(choice.upper_bound),
        gap=_gap(choice, score.reward, whose),
        stopped_early=bool(choice.stopped_early),
        _codes=ads,
        _score=score,
    )


def _placements(choice: object, n_ads: int, whose: str) -> tuple[Ints, Ints]:
    if not isinstance(choice, Choice):
        raise InputError(f"{whose} is {type(choice).__name__}. Return feedads.Choice(ads, slots).")
    ads, slots = np.asarray(choice.ads), np.asarray(choice.slots)
    for name, values in {"ads": ads, "slots": slots}.items():
        if values.ndim != 1 or (values.size and values.dtype.kind not in "iu"):
            raise InputError(f"{whose} has {name} that are not a flat list of integers.")
    if ads.size and not 0 <= ads.min() <= ads.max() < n_ads:
        raise InputError(f"{whose} has an ad code outside 0..{n_ads - 1}. Give codes, not ids.")
    return in_slot_order(ads.astype(np.int64), slots.astype(np.int64), whose)


def _gap(choice: Choice, reward: float, whose: str) -> float | None:
    if choice.upper_bound is None:
        return None
    bound = choice.upper_bound
    if bound != math.inf:
        number(f"{whose}: upper_bound", bound, reward * (1 - _BOUND_SLACK))
    if choice.gap is not None:
        return number(f"{whose}: gap", choice.gap, 0)
    return max(0.0, 1 - reward / bound) if bound else 0.0

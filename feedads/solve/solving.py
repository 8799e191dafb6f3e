"""The first level: one feed is reduced, chosen for, restored and scored.

A level is a Bound that goes from a feed and its terms to an outcome. Payments, pages and pacing
each wrap one in another, and know nothing of what is inside.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from feedads.model.edges import Edges
from feedads.model.feed import Feed
from feedads.model.outcome import Answer, Outcome
from feedads.model.reduction import Reduced, reduce, restore
from feedads.model.scorer import sold
from feedads.model.terms import TOP, Constraints, Rates, Terms, Traits
from feedads.runtime.kernel import kernel
from feedads.runtime.pointers import Bound, Pointer

# Only their types matter: those of what every level, and every algorithm, is given.
_INTS, _FLOATS, _HALT = np.empty(0, np.int64), np.empty(0), np.zeros(1, np.bool_)
_EDGES, _BY_GAP = Edges(_INTS, _INTS, np.empty(0, np.int32), _FLOATS, 0), np.empty((0, 2))
_FEED = Feed(_EDGES, _INTS, 0, False, _INTS, _INTS, _INTS, _FLOATS, _FLOATS)
_RULES = Constraints(1.0, False, 1, 1.0, 1, 0.0, 0.0, _INTS)
_TERMS = Terms(Rates(_FLOATS, 1.0, _FLOATS), _FLOATS, _BY_GAP, _RULES, TOP, _HALT)
_REDUCED = Reduced(
    edges=_EDGES,
    number=_INTS,
    stay=_FLOATS,
    after=_INTS,
    toll=_FLOATS,
    stay_ad=1.0,
    stay_edge=_FLOATS,
    is_rated=False,
    bidder=_INTS,
    fatigue=_BY_GAP,
    below=_FLOATS,
    reserve=0.0,
    max_ads=0,
    repeat=False,
    options=_FLOATS,
    care=1.0,
    position=TOP,
    halt=_HALT,
)
_FEED_TYPE, _TERMS_TYPE, _REDUCED_TYPE = map(numba.typeof, (_FEED, _TERMS, _REDUCED))


def bind(run: Callable[..., Any], state: Any, *more: Any) -> Bound:
    """Return a level, which takes a feed, its terms, and arguments like any `more`."""
    return Bound(Pointer(run, state, _FEED_TYPE, _TERMS_TYPE, *more), state)


@cache
def chooser(choose: Callable[[Reduced], Answer]) -> Pointer:
    return Pointer(choose, _REDUCED_TYPE)


class Method(NamedTuple):
    choose: Pointer
    choose_rated: Pointer
    traits: Traits


@kernel
def solve(method: Method, feed: Feed, terms: Terms) -> Outcome:
    reduced = reduce(feed, terms, method.traits)
    answer = method.choose_rated(reduced) if reduced.is_rated else method.choose(reduced)
    return sold(feed, terms, restore(feed, reduced.number, not reduced.is_rated, answer))

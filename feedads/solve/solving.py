"""The first level: one feed is reduced, chosen for, restored and scored.

A level is a Bound that goes from a feed and its terms to an outcome. Payments, pages and pacing
each wrap one in another, and know nothing of what is inside.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from feedads.model.edges import Edges
from feedads.model.feed import Feed
from feedads.model.outcome import Answer, Outcome
from feedads.model.reduction import Reduced, reduce, restore
from feedads.model.scorer import finish
from feedads.model.terms import Constraints, Position, Rates, Terms, Traits
from feedads.runtime.composing import Bound, Pointer, composable

# Only their types matter: those of what every level, and every algorithm, is given.
_INTS, _FLOATS, _HALT = np.empty(0, np.int64), np.empty(0), np.zeros(1, np.bool_)
_EDGES, _TOP = Edges(_INTS, _INTS, np.empty(0, np.int32), _FLOATS, 0), Position(0, 0, 1.0, True)
_FEED = Feed(_EDGES, _INTS, 0, False, _INTS, _INTS, _INTS, _FLOATS, _FLOATS)
_RULES = Constraints(1.0, False, 1, 1.0, 1, 0.0, _INTS)
_TERMS = Terms(Rates(_FLOATS, 1.0, _FLOATS), _FLOATS, _RULES, _TOP, _HALT)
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
    max_ads=0,
    repeat=False,
    options=_FLOATS,
    care=1.0,
    position=_TOP,
    halt=_HALT,
)


def bind(run: Callable[[Any, Feed, Terms], Outcome], state: Any) -> Bound:
    return Bound(Pointer(run, state, _FEED, _TERMS), state)


def chooser(choose: Callable[[Reduced], Answer]) -> Pointer:
    return Pointer(choose, _REDUCED)


class Method(NamedTuple):
    choose: Pointer
    choose_rated: Pointer
    traits: Traits


@composable
def solve(method: Method, feed: Feed, terms: Terms) -> Outcome:
    reduced = reduce(feed, terms, method.traits)
    answer = method.choose_rated(reduced) if reduced.is_rated else method.choose(reduced)
    return finish(feed, terms, restore(feed, reduced.number, not reduced.is_rated, answer))

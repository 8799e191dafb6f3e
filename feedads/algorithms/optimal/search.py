"""Branch and price: split the allocations into parts, until no part can beat the best one."""

import heapq
import itertools
import math
import sys
import time
from dataclasses import dataclass, replace

import numpy as np

from feedads.algorithms.graph import build_graph
from feedads.algorithms.layout import better_of, complete, fill, reprice, spots_of
from feedads.algorithms.moves import polish
from feedads.algorithms.optimal.branch import Ban, split, without
from feedads.algorithms.optimal.pricing import SKIP, price_out
from feedads.algorithms.optimal.programme import Programme, Relaxed
from feedads.algorithms.refined import refined_kernel
from feedads.algorithms.window import open_window
from feedads.model.arrays import Floats, Ints
from feedads.model.defaults import DEFAULT_TIME_LIMIT, DEFAULT_TOLERANCE
from feedads.model.edges import Edges
from feedads.model.problem import Choice, Problem, kernel_inputs
from feedads.model.scalars import number
from feedads.model.scorer import score
from feedads.model.terms import Placed, Terms

LEAST_TOLERANCE = 1e-12

# The shares of the tolerance that the horizon and the last layer may each use up.
_CUT_SHARE = 0.1
# With these limits the search stays well under 2 GB.
_MOST_ARCS = 600_000
_MOST_NUMBERS = 40_000_000
_NUMBERS_PER_PART = 100  # besides its prices


def optimal(
    problem: Problem,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> Choice:
    """Return an allocation and a true upper bound, within `tolerance` of each other (relative).

    At `time_limit` seconds, or at its memory limit, it returns the best of both so far and says
    that it stopped early. Never worse than `refined`.
    """
    check_limits(tolerance, time_limit)
    seconds = math.inf if time_limit is None else time_limit
    edges, terms = kernel_inputs(problem)
    placed = refined_kernel(edges, terms)
    if not len(placed[0]):
        return Choice(*placed, upper_bound=0.0, gap=0.0)
    # Every value is a chain of at most a few products and sums per slot, each rounded once.
    rounding = 4 * sys.float_info.epsilon * (problem.instance.n_slots + 8)
    ratio = 1.0
    if not terms.repeat:
        search = _Search(edges, terms, placed, tolerance)
        ratio = search.run(time.monotonic() + seconds) / search.best.value
        placed = better_of(edges, terms, placed, complete(edges, terms, search.window, search.best))
    ratio *= 1 + rounding
    gap = 1 - 1 / ratio
    reward = math.nextafter(score(edges, terms, *placed).reward, math.inf)
    bound = math.nextafter(reward * ratio, math.inf)
    return Choice(*placed, upper_bound=bound, stopped_early=gap > tolerance, gap=gap)


def check_limits(tolerance: float, time_limit: float | None) -> None:
    number("tolerance", tolerance, LEAST_TOLERANCE, 1)
    if time_limit not in (None, math.inf):
        number("time_limit", time_limit, 0)


@dataclass(frozen=True)
class _Part:
    """The allocations that obey some bans, with a bound on them and the prices that prove it."""

    bound: float
    price: Floats
    bans: tuple[Ban, ...]

    def __lt__(self, other: "_Part") -> bool:
        return self.bound > other.bound


class _Search:
    """All values are in the window's units. Each bound comes from `price_out`, not from HiGHS."""

    def __init__(self, edges: Edges, terms: Terms, start: Placed, tolerance: float) -> None:
        self.terms, self.tolerance = terms, tolerance
        self.window = open_window(edges, terms, _CUT_SHARE * tolerance)
        # Each part copies the rewards, so leave out those below the window.
        end = edges.start[self.window.slot[-1]]
        self.edges = edges._replace(ad=edges.ad[:end], reward=edges.reward[:end])
        self.graph = build_graph(edges, terms, self.window, _CUT_SHARE * tolerance)
        self.best = fill(edges, self.window, terms.stay_ad, spots_of(self.window, start[1]))
        self.programme = Programme(edges, self.graph, self.best.value)
        self.turns = itertools.count()
        self.waiting: list[_Part] = []
        self.deadline = math.inf

    @property
    def good_enough(self) -> float:
        """A part with this bound or less needs no more work."""
        return self.best.value * (1 + 0.9 * self.tolerance)

    def run(self, deadline: float) -> float:
        """Search the part of highest bound first. Returns a bound on all of them."""
        self.deadline = deadline
        self.waiting.append(self._root())
        settled = 0.0
        while self.waiting and self.waiting[0].bound > self.good_enough and self._may_go_on():
            part, relaxed = self._tighten(heapq.heappop(self.waiting))
            sides = self._split(relaxed) if relaxed and part.bound > self.good_enough else ()
            if not sides:
                settled = max(settled, part.bound)
            for ban in sides:
                heapq.heappush(self.waiting, replace(part, bans=(*part.bans, ban)))
        return max(settled, self.best.value, *(part.bound for part in self.waiting[:1]))

    def _root(self) -> _Part:
        _, price = reprice(self.edges, self.window, self.terms.stay_ad, self.best)
        guesses = [
            _Part(self._price(self.edges, guess, self.best.value), guess, ())
            for guess in (price, self.best.price)
        ]
        return min(guesses, key=lambda part: part.bound)

    def _may_go_on(self) -> bool:
        stored = len(self.waiting) * (self.edges.n_ads + _NUMBERS_PER_PART)
        fits = self.programme.n_arcs < _MOST_ARCS and stored < _MOST_NUMBERS
        return fits and time.monotonic() < self.deadline

    def _tighten(self, part: _Part) -> tuple[_Part, Relaxed | None]:
        """Lower a part's bound by adding arcs, until a split would do more."""
        allowed = without(self.edges, part.bans)
        part = replace(part, bound=self._price(allowed, part.price, self.best.value))
        relaxed = None
        while part.bound > self.good_enough and self._may_go_on():
            relaxed = self.programme.solve(allowed, self.deadline - time.monotonic())
            if relaxed is None:
                break
            self._round(relaxed)
            n_arcs = self.programme.n_arcs
            # The programme's prices swing while arcs are missing, so try some near the best too.
            for guess in (relaxed.price, 0.3 * relaxed.price + 0.7 * part.price):
                bound = self._price(allowed, guess, relaxed.value)
                if bound < part.bound:
                    part = replace(part, bound=bound, price=guess)
            nearly_there = part.bound - relaxed.value < 0.2 * (relaxed.value - self.good_enough)
            if nearly_there or self.programme.n_arcs == n_arcs:
                break
        return part, relaxed

    def _price(self, allowed: Edges, price: Floats, bar: float) -> float:
        """Return the bound under `price`, and add the arcs of the paths that beat `bar`."""
        bound, arcs = price_out(allowed, self.graph, price, bar, next(self.turns))
        if bound > self.good_enough:
            self.programme.add(arcs)
        return bound

    def _round(self, relaxed: Relaxed) -> None:
        """Turn the programme's heaviest path into an allocation, and keep it if it is the best."""
        if relaxed.value <= self.best.value:
            return
        spots = self._heaviest_path(relaxed)[: self.terms.max_ads]
        layout = fill(self.edges, self.window, self.terms.stay_ad, spots)
        if layout.value > self.best.value:
            self.best = polish(self.edges, self.terms, self.window, layout, relaxed.price)

    def _heaviest_path(self, relaxed: Relaxed) -> Ints:
        # Of the arcs that leave one state, the last and heaviest overwrites the others.
        arcs = relaxed.arcs[np.argsort(relaxed.flow, kind="stable")].tolist()
        places = {(spot, layer): edge != SKIP for spot, layer, edge in arcs}
        spots: list[int] = []
        spot = 0
        while spot < len(self.window.slot):
            if places.get((spot, min(len(spots), len(self.graph.weight) - 1))):
                spots.append(spot)
                spot = int(self.window.after[spot])
            else:
                spot += 1
        return np.array(spots, np.int64)

    def _split(self, relaxed: Relaxed) -> tuple[Ban, ...]:
        placing = relaxed.arcs[:, 2] != SKIP
        return split(self.edges, relaxed.arcs[placing, 2], relaxed.flow[placing], relaxed.price)

"""Best-first branch and price: split the allocations, until no node can beat the best one."""

import heapq
import itertools
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from feedads.algorithms.methods.graph import build_graph
from feedads.algorithms.methods.moves import polish
from feedads.algorithms.methods.solution import fill, reprice, within
from feedads.algorithms.methods.window import open_window
from feedads.algorithms.optimal.branch import Ban, split, without
from feedads.algorithms.optimal.master import Master, Relaxed
from feedads.algorithms.optimal.pricing import SKIP, price_out
from feedads.algorithms.refined import conclude, refined
from feedads.model.arrays import Flags, Floats, Ints
from feedads.model.edges import Edges
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.model.settings import Rules, Settings
from feedads.runtime.kernel import working_time

# The shares of the tolerance that the horizon and the last layer may each use up.
_CUT_SHARE = 0.1
# With these limits the search stays well under 2 GB.
_MOST_ARCS = 600_000
_MOST_NUMBERS = 40_000_000
_NUMBERS_PER_NODE = 100  # besides its prices

# No kernel takes long on fewer edges. On more, a watcher halts them this long after the deadline.
_WATCHED_EDGES = 5_000
_GRACE_SECONDS = 0.2
_POLL_SECONDS = 0.05


def optimal_options(
    rules: Rules,
    *,
    tolerance: float = Settings.tolerance,
    time_limit: float | None = Settings.time_limit,
) -> tuple[float, ...]:
    limits = Settings(tolerance=tolerance, time_limit=time_limit)
    return limits.tolerance, math.inf if limits.time_limit is None else limits.time_limit


def optimal(feed: Reduced) -> Answer:
    """Return an allocation and a true upper bound, within the tolerance of each other (relative).

    At the time limit, or at its memory limit, it returns the best of both so far and says that it
    stopped early. It starts from `refined`, and is never worse unless the limit ends that too.
    """
    tolerance, seconds = feed.options.tolist()
    deadline = working_time() + seconds
    with _watched(feed, deadline + _GRACE_SECONDS) as halt:
        feed = feed._replace(halt=halt)
        start = refined(feed)
        is_exact = feed.repeat or len(feed.toll) or not len(start.ads)
        if is_exact or start.ratio <= 1 + tolerance or halt[0]:
            return start._replace(stopped_early=bool(halt[0]) and start.ratio > 1 + tolerance)
        search = _Search(feed, start, tolerance, deadline)
        bound = search.run()
        answer = conclude(feed, search.window, start, search.best, bound)
    # The margin for rounding, which `conclude` adds, is nothing that more time could remove.
    unproven = bound * (1 - tolerance) > search.best.value
    return answer._replace(ratio=min(answer.ratio, start.ratio), stopped_early=unproven)


@contextmanager
def _watched(feed: Reduced, deadline: float) -> Iterator[Flags]:
    """Yield a flag that is set at the deadline, or when the feed's own is."""
    if len(feed.edges.ad) < _WATCHED_EDGES:
        yield feed.halt
        return
    halt, done = np.zeros(1, np.bool_), threading.Event()

    def watch() -> None:
        while not halt[0] and not done.wait(_POLL_SECONDS):
            halt[0] = feed.halt[0] or working_time() > deadline

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield halt
    finally:
        done.set()


@dataclass(frozen=True)
class _Node:
    """The allocations that obey some bans, with a bound on them and the prices that prove it."""

    bound: float
    price: Floats
    bans: tuple[Ban, ...]

    def __lt__(self, other: "_Node") -> bool:
        return self.bound > other.bound


class _Search:
    """All values are in the window's unit. Each bound comes from `price_out`, not from HiGHS."""

    def __init__(self, feed: Reduced, start: Answer, tolerance: float, deadline: float) -> None:
        self.tolerance, self.deadline = tolerance, deadline
        window = open_window(feed, _CUT_SHARE * tolerance)
        # Each node copies the rewards, so leave out those below the window.
        edges, end = window.edges, window.edges.stop[-1]
        self.edges = edges._replace(ad=edges.ad[:end], reward=edges.reward[:end])
        self.window = window._replace(edges=self.edges)
        self.graph = build_graph(self.window, _CUT_SHARE * tolerance)
        given = within(self.window, start)
        self.best = max(fill(self.window, given.slots), given, key=lambda each: each.value)
        self.master = Master(self.graph, self.best.value)
        self.turns = itertools.count()
        self.waiting: list[_Node] = []

    @property
    def good_enough(self) -> float:
        """A node with this bound or less needs no more work."""
        return self.best.value * (1 + 0.9 * self.tolerance)

    def run(self) -> float:
        """Search the node of highest bound first. Returns a bound on all of them."""
        self.waiting.append(self._root())
        settled = 0.0
        while self.waiting and self.waiting[0].bound > self.good_enough and self._may_go_on():
            node, relaxed = self._tighten(heapq.heappop(self.waiting))
            sides = self._split(relaxed) if relaxed and node.bound > self.good_enough else ()
            if not sides:
                settled = max(settled, node.bound)
            for ban in sides:
                heapq.heappush(self.waiting, replace(node, bans=(*node.bans, ban)))
        return max(settled, self.best.value, *(node.bound for node in self.waiting[:1]))

    def _root(self) -> _Node:
        nodes = [_Node(self.window.ceiling, np.zeros(self.edges.n_ads), ())]
        for guess in (reprice(self.window, self.best)[1], self.best.price):
            if not self.window.effort.halt[0]:
                nodes.append(_Node(self._price(self.edges, guess, self.best.value), guess, ()))
        return min(nodes[1:] or nodes, key=lambda node: node.bound)

    def _may_go_on(self) -> bool:
        stored = len(self.waiting) * (self.edges.n_ads + _NUMBERS_PER_NODE)
        fits = self.master.n_arcs < _MOST_ARCS and stored < _MOST_NUMBERS
        return fits and not self.window.effort.halt[0] and working_time() < self.deadline

    def _tighten(self, node: _Node) -> tuple[_Node, Relaxed | None]:
        """Column generation: lower a node's bound by adding arcs, until a split would do more."""
        allowed = without(self.edges, node.bans)
        node = replace(node, bound=self._price(allowed, node.price, self.best.value))
        relaxed = None
        while node.bound > self.good_enough and self._may_go_on():
            relaxed = self.master.solve(allowed, self._may_go_on)
            if relaxed is None:
                break
            self._round(relaxed)
            n_arcs = self.master.n_arcs
            # Dual smoothing: prices swing while arcs are missing, so try some near the best too.
            for guess in (relaxed.price, 0.3 * relaxed.price + 0.7 * node.price):
                bound = (
                    self._price(allowed, guess, relaxed.value) if self._may_go_on() else math.inf
                )
                if bound < node.bound:
                    node = replace(node, bound=bound, price=guess)
            nearly_there = node.bound - relaxed.value < 0.2 * (relaxed.value - self.good_enough)
            if nearly_there or self.master.n_arcs == n_arcs:
                break
        return node, relaxed

    def _price(self, allowed: Edges, price: Floats, bar: float) -> float:
        """Return the bound under `price`, and add the arcs of the paths that beat `bar`."""
        graph = self.graph._replace(window=self.window._replace(edges=allowed))
        bound, arcs = price_out(graph, price, bar, next(self.turns))
        if bound > self.good_enough:
            self.master.add(arcs)
        return bound

    def _round(self, relaxed: Relaxed) -> None:
        """Turn the master's heaviest path into an allocation, and keep it if it is the best."""
        if relaxed.value > self.best.value:
            trial = fill(self.window, self._heaviest_path(relaxed)[: self.window.max_ads])
            if trial.value > self.best.value:
                self.best = polish(self.window, trial, relaxed.price)

    def _heaviest_path(self, relaxed: Relaxed) -> Ints:
        # Of the arcs that leave one state, the last and heaviest overwrites the others.
        arcs = relaxed.arcs[np.argsort(relaxed.flow, kind="stable")].tolist()
        places = {(slot, layer): edge != SKIP for slot, layer, edge in arcs}
        slots: list[int] = []
        slot = 0
        while slot < len(self.window.reach):
            if places.get((slot, min(len(slots), len(self.graph.weight) - 1))):
                slots.append(slot)
                slot = int(self.window.after[slot])
            else:
                slot += 1
        return np.array(slots, np.int64)

    def _split(self, relaxed: Relaxed) -> tuple[Ban, ...]:
        _, _, edge = relaxed.arcs.T
        placing = edge != SKIP
        return split(self.edges, edge[placing], relaxed.flow[placing], relaxed.price)

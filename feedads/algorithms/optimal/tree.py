"""Best-first branch and price: split the allocations, until no node can beat the best one."""

import heapq
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from feedads.algorithms.methods.window import Window
from feedads.algorithms.optimal.branch import Ban, split, without
from feedads.algorithms.optimal.master import Master, Relaxed
from feedads.model.arrays import Floats
from feedads.model.edges import Edges
from feedads.model.outcome import Answer
from feedads.runtime.kernel import working_time

CUT_SHARE = 0.1  # of the tolerance, which the horizon and the last layer may each use up

# With this limit and the master's, the search stays well under 2 GB.
_MOST_NUMBERS = 40_000_000
_NUMBERS_PER_NODE = 100  # besides its prices


@dataclass(frozen=True)
class Node:
    """The allocations that obey some bans, with a bound on them and the prices that prove it."""

    bound: float
    price: Floats
    bans: tuple[Ban, ...]

    def __lt__(self, other: "Node") -> bool:
        return self.bound > other.bound


class Tree(ABC):
    """All values are in the window's unit. Each bound comes from pricing, and not from HiGHS."""

    window: Window
    master: Master

    def __init__(self, tolerance: float, deadline: float) -> None:
        self.tolerance, self.deadline = tolerance, deadline
        self.waiting: list[Node] = []

    @property
    @abstractmethod
    def best_value(self) -> float: ...

    @abstractmethod
    def conclude(self, bound: float) -> Answer:
        """Return the best allocation, with the bound as its proof."""

    @abstractmethod
    def _root(self) -> Node: ...

    @abstractmethod
    def _price(self, allowed: Edges, price: Floats, bar: float) -> float:
        """Return the bound under `price`, and give the master the paths that beat `bar`."""

    @abstractmethod
    def _round(self, relaxed: Relaxed) -> None:
        """Turn the master's solution into an allocation, and keep it if it is the best."""

    @property
    def good_enough(self) -> float:
        """A node with this bound or less needs no more work."""
        return self.best_value * (1 + 0.9 * self.tolerance)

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
        return max(settled, self.best_value, *(node.bound for node in self.waiting[:1]))

    def _has_time(self) -> bool:
        return not self.window.effort.halt[0] and working_time() < self.deadline

    def _may_go_on(self) -> bool:
        stored = len(self.waiting) * (self.window.edges.n_ads + _NUMBERS_PER_NODE)
        return self.master.has_room and stored < _MOST_NUMBERS and self._has_time()

    def _tighten(self, node: Node) -> tuple[Node, Relaxed | None]:
        """Column generation: lower a node's bound by new columns, until a split would do more."""
        allowed = self._allowed(node.bans)
        first = self._price(allowed, node.price, self.best_value)
        node, relaxed = replace(node, bound=min(node.bound, first)), None
        while node.bound > self.good_enough and self._may_go_on():
            relaxed = self.master.solve(allowed, self._may_go_on)
            if relaxed is None:
                break
            self._round(relaxed)
            n_columns = self.master.n_columns
            # Dual smoothing: prices swing while columns are missing, so try some near the best too.
            for guess in (relaxed.price, 0.3 * relaxed.price + 0.7 * node.price):
                bound = (
                    self._price(allowed, guess, relaxed.value) if self._may_go_on() else math.inf
                )
                if bound < node.bound:
                    node = replace(node, bound=bound, price=guess)
            nearly_there = node.bound - relaxed.value < 0.2 * (relaxed.value - self.good_enough)
            if nearly_there or self.master.n_columns == n_columns:
                break
        return node, relaxed

    def _allowed(self, bans: tuple[Ban, ...]) -> Edges:
        return without(self.window.edges, bans)

    def _split(self, relaxed: Relaxed) -> tuple[Ban, ...]:
        return split(self.window.edges, *self.master.flow_on_edges(relaxed), relaxed.price)

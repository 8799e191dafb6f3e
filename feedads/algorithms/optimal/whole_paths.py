"""The search under a rate for each edge. No two paths share a state, so columns are whole paths."""

import itertools
from itertools import pairwise

import numpy as np

from feedads.algorithms.optimal.branch import Ban, split, without
from feedads.algorithms.optimal.master import Master, Relaxed
from feedads.algorithms.optimal.tree import CUT_SHARE, Node, Tree
from feedads.algorithms.rated.beam import MOST_LABELS, Found, search
from feedads.algorithms.rated.exact import best_by_subsets, subset_costs
from feedads.algorithms.rated.paths import Rated, open_rated, path_of, valued
from feedads.algorithms.rated.refined import climb, conclude, polish
from feedads.algorithms.rated.relaxation import build_grid, total_price, values_to_go
from feedads.model.arrays import Codes, Flags, Floats, Ints
from feedads.model.edges import Edges
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced

# The programme over subsets runs at once up to this many steps. Up to that many numbers (600 MB),
# it takes over when the pricing rounds have cost about as much as it will.
_QUICK_SUBSET_STEPS, _MOST_SUBSET_NUMBERS, _STEPS_PER_ROUND = 5e7, 75e6, 3e6
_GRID_POINTS, _GRID_SPAN = 128, 10.0
_FIRST_WIDTH, _MOST_WIDTH = 32, 2048
_COLUMNS_PER_ROUND = 12
_CAP_PRICE_FACTORS = (0.7, 1.4, 0.9, 1.1, 0.97, 1.03)


class _PathMaster(Master):
    def __init__(self, rated: Rated, good_value: float) -> None:
        super().__init__(good_value)
        self._rated, self._rows = rated, self._add_rows(np.ones(rated.window.edges.n_ads))
        self._known: set[bytes] = set()
        self.paths: list[Ints] = []
        self._edges = self._columns = np.empty(0, np.int64)  # of all paths, end to end

    def add(self, paths: list[Ints]) -> None:
        """Add those of the paths that are new."""
        rated, window = self._rated, self._rated.window
        if not (paths := [each for each in paths if each.tobytes() not in self._known]):
            return
        self._known.update(each.tobytes() for each in paths)
        values = [valued(rated, p).value + window.tail * rated.stay[p].prod() for p in paths]
        edges = np.concatenate(paths)
        columns = np.repeat(np.arange(len(paths)), [len(each) for each in paths])
        height = len(self._rows) + 1
        cells = np.append(
            np.arange(len(paths)) * height, columns * height + self._rows[window.edges.ad[edges]]
        )
        cells, counts = np.unique(cells, return_counts=True)
        self._edges = np.append(self._edges, edges)
        self._columns = np.append(self._columns, columns + len(self.paths))
        self.paths += paths
        sizes, rows = np.bincount(cells // height), (cells % height).astype(np.int32)
        self._add_columns(np.array(values), sizes, rows, counts.astype(np.float64))

    def flow_on_edges(self, relaxed: Relaxed) -> tuple[Ints, Floats]:
        paths = [self.paths[column] for column in relaxed.columns]
        flow = np.repeat(relaxed.flow, [len(each) for each in paths])
        return np.concatenate([self._edges[:0], *paths]), flow

    def _is_open(self, allowed: Edges) -> Flags:
        is_open = np.ones(self.n_columns, np.bool_)
        is_open[self._columns[allowed.reward[self._edges] == 0]] = False
        return is_open

    def _ad_rows(self) -> Codes:
        return self._rows


class PathSearch(Tree):
    master: _PathMaster

    def __init__(self, feed: Reduced, start: Answer, tolerance: float, deadline: float) -> None:
        super().__init__(tolerance, deadline)
        self.feed, self.start = feed, start
        self.rated = open_rated(feed, CUT_SHARE * tolerance)
        self.window, self.best = self.rated.window, path_of(feed, self.rated, start)
        start_of, first, state = self.window.edges.start, self.rated.first, self.rated.state
        slot = first.searchsorted(state, "right") - 1
        self.first_copy = np.arange(len(state)) - start_of[state] + start_of[first[slot]]
        self.most_width = max(1, min(_MOST_WIDTH, MOST_LABELS // len(self.window.reach)))
        self.width, self.rounds, self.cap_price = min(_FIRST_WIDTH, self.most_width), 0, 0.0
        self.factors = itertools.cycle(_CAP_PRICE_FACTORS)
        self.steps, numbers = subset_costs(self.rated)
        self.steps = self.steps if numbers <= _MOST_SUBSET_NUMBERS else np.inf

    @property
    def best_value(self) -> float:
        return self.best.value

    def conclude(self, bound: float) -> Answer:
        return conclude(self.feed, self.rated, self.start, self.best, bound)

    def run(self) -> float:
        bound = super().run() if self.steps > _QUICK_SUBSET_STEPS else self.window.ceiling
        if bound <= self.good_enough or self.steps == np.inf or not self._has_time():
            return bound
        exact = best_by_subsets(self.rated)
        self.best = max(self.best, exact, key=lambda each: each.value)
        return bound if self.window.effort.halt[0] else exact.value + self.window.tail

    def _may_go_on(self) -> bool:
        return self.rounds * _STEPS_PER_ROUND < self.steps and super()._may_go_on()

    def _root(self) -> Node:
        self.best, price, bound = climb(self.rated, self.best, 1.0)
        points = max(2, min(_GRID_POINTS, 2 * self.most_width))  # so that its tables fit too
        self.grid = build_grid(self.rated, self.best, points, _GRID_SPAN)
        self.master, self.cap_price = _PathMaster(self.rated, self.best.value), price[-1]
        self.master.add([self.best.edges])
        return Node(bound, price[:-1], ())

    def _price(self, allowed: Edges, price: Floats, bar: float) -> float:
        rated = self.rated._replace(window=self.window._replace(edges=allowed))
        prices, to_go = self._guide(rated, price)
        self.rounds += 1
        while True:
            found = search(
                rated, self.grid, prices, to_go, False, max(bar, self.good_enough), self.width
            )
            known = self.master.n_columns
            self.master.add(_paths(found)[:_COLUMNS_PER_ROUND])
            # Where the width alone holds the bound up, only a wider beam can make progress.
            is_stuck = found.lost >= found.bound and self.master.n_columns == known
            fits = 2 * self.width <= self.most_width
            if not (is_stuck and fits and self._may_go_on()):
                return found.bound
            self.width *= 2

    def _guide(self, rated: Rated, price: Floats) -> tuple[Floats, Floats]:
        """Paths count their ads, so the cap's price only guides. Each round tries one other."""
        trials = {self.cap_price, self.cap_price * next(self.factors)}
        prices = [np.append(price, each) for each in sorted(trials)]
        tables = [(each, values_to_go(rated, self.grid, each)) for each in prices]
        best = min(tables, key=lambda t: t[1][0, 0] + total_price(t[0], self.window.max_ads))
        self.cap_price = best[0][-1]
        return best

    def _round(self, relaxed: Relaxed) -> None:
        if relaxed.value > self.good_enough:
            for column in relaxed.columns[np.argsort(-relaxed.flow, kind="stable")[:3]]:
                self._try(self.master.paths[column])

    def _try(self, edges: Ints) -> None:
        path = valued(self.rated, edges)
        if path.value > self.best.value and len(set(self.window.edges.ad[edges])) == len(edges):
            self.best = path
        self.best = polish(self.rated, self.best, edges)[0]

    def _split(self, relaxed: Relaxed) -> tuple[Ban, ...]:
        used, flow = self.master.flow_on_edges(relaxed)
        return split(self.window.edges, self.first_copy[used], flow, relaxed.price)

    def _allowed(self, bans: tuple[Ban, ...]) -> Edges:
        """A ban holds in all of a slot's states, so that leaving out an ad still hurts no other."""
        edges = self.window.edges
        is_open = without(edges._replace(reward=np.ones(len(edges.reward))), bans).reward
        return edges._replace(reward=edges.reward * is_open[self.first_copy])

    def _tighten(self, node: Node) -> tuple[Node, Relaxed | None]:
        """A node's prices also guide a search among real allocations."""
        node, relaxed = super()._tighten(node)
        if node.bound > self.good_enough and self._may_go_on():
            prices, to_go = self._guide(self.rated, node.price)
            found = search(self.rated, self.grid, prices, to_go, True, self.best.value, self.width)
            for path in _paths(found)[:1]:
                self._try(path)
        return node, relaxed


def _paths(found: Found) -> list[Ints]:
    return [found.edges[low:high] for low, high in pairwise(found.cuts.tolist())]

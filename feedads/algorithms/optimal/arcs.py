"""The search under one rate for all ads, whose columns are the arcs of the layered graph."""

import itertools

import numpy as np

from feedads.algorithms.methods.graph import Graph, build_graph
from feedads.algorithms.methods.moves import polish
from feedads.algorithms.methods.solution import improve, reprice, within
from feedads.algorithms.methods.window import open_window
from feedads.algorithms.optimal.master import Master, Relaxed
from feedads.algorithms.optimal.pricing import SKIP, price_out
from feedads.algorithms.optimal.tree import CUT_SHARE, Node, Tree
from feedads.algorithms.refined import conclude
from feedads.model.arrays import Codes, Flags, Floats, Ints
from feedads.model.edges import Edges
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced


class _ArcMaster(Master):
    def __init__(self, graph: Graph, good_value: float) -> None:
        super().__init__(good_value)
        self._edges, self._graph = graph.window.edges, graph
        # A row for each state and ad that an arc touches. The ads are numbered after the states.
        self._n_states = len(graph.window.reach) * len(graph.weight)
        self._row = np.full(self._n_states + self._edges.n_ads, -1, np.int32)
        self._row[0] = 0
        self._known: set[int] = set()
        self.arcs = np.empty((0, 3), np.int64)

    def add(self, arcs: Ints) -> None:
        """Add those of the arcs that are new."""
        n_layers, window = len(self._graph.weight), self._graph.window
        slot, layer, edge = arcs.T
        keys = (edge + 1) * self._n_states + slot * n_layers + layer
        keys, first = np.unique(keys, return_index=True)
        arcs = arcs[first[[key not in self._known for key in keys.tolist()]]]
        if not len(arcs):
            return
        self._known.update(keys.tolist())
        slot, layer, edge = arcs.T
        placing = edge != SKIP
        onward = np.where(placing, window.after[slot], slot + 1)
        above = np.minimum(layer + placing, n_layers - 1)
        last = onward == len(window.reach)
        value = placing * window.reach[slot] * self._graph.weight[layer] * self._edges.reward[edge]
        value += last * window.tail * self._graph.weight[above]
        touched = np.column_stack(
            [slot * n_layers + layer, onward * n_layers + above, self._edges.ad[edge]]
        )
        touched[:, 2] += self._n_states
        present = np.column_stack([np.ones_like(last), ~last, placing])
        things = touched[present]
        new = np.unique(things[self._row[things] < 0])
        self._row[new] = self._add_rows((new >= self._n_states).astype(np.float64))
        signs = np.broadcast_to([1.0, -1.0, 1.0], present.shape)[present]
        self._add_columns(value, present.sum(axis=1), self._row[things], signs)
        self.arcs = np.concatenate([self.arcs, arcs])

    def flow_on_edges(self, relaxed: Relaxed) -> tuple[Ints, Floats]:
        _, _, edge = self.arcs[relaxed.columns].T
        return edge[edge != SKIP], relaxed.flow[edge != SKIP]

    def _is_open(self, allowed: Edges) -> Flags:
        _, _, edge = self.arcs.T
        return np.asarray((edge == SKIP) | (allowed.reward[edge] > 0))

    def _ad_rows(self) -> Codes:
        return self._row[self._n_states :]


class ArcSearch(Tree):
    master: _ArcMaster

    def __init__(self, feed: Reduced, start: Answer, tolerance: float, deadline: float) -> None:
        super().__init__(tolerance, deadline)
        self.feed, self.start = feed, start
        window = open_window(feed, CUT_SHARE * tolerance)
        # Each node copies the rewards, so leave out those below the window.
        edges, end = window.edges, window.edges.stop[-1]
        self.window = window._replace(
            edges=edges._replace(ad=edges.ad[:end], reward=edges.reward[:end])
        )
        self.graph = build_graph(self.window, CUT_SHARE * tolerance)
        given = within(self.window, start)
        self.best = improve(self.window, given, given.slots)
        self.master = _ArcMaster(self.graph, self.best.value)
        self.turns = itertools.count()

    @property
    def best_value(self) -> float:
        return self.best.value

    def conclude(self, bound: float) -> Answer:
        return conclude(self.feed, self.window, self.start, self.best, bound)

    def _root(self) -> Node:
        edges = self.window.edges
        nodes = [Node(self.window.ceiling, np.zeros(edges.n_ads), ())]
        for guess in (reprice(self.window, self.best, nodes[0].price)[1], self.best.price):
            if not self.window.effort.halt[0]:
                nodes.append(Node(self._price(edges, guess, self.best.value), guess, ()))
        return min(nodes[1:] or nodes, key=lambda node: node.bound)

    def _price(self, allowed: Edges, price: Floats, bar: float) -> float:
        graph = self.graph._replace(window=self.window._replace(edges=allowed))
        bound, arcs = price_out(graph, price, bar, next(self.turns))
        if bound > self.good_enough:
            self.master.add(arcs)
        return bound

    def _round(self, relaxed: Relaxed) -> None:
        if relaxed.value > self.best.value:
            slots = self._heaviest_path(relaxed)[: self.window.max_ads]
            trial = improve(self.window, self.best, slots)
            if trial.value > self.best.value:
                self.best = polish(self.window, trial, relaxed.price)

    def _heaviest_path(self, relaxed: Relaxed) -> Ints:
        # Of the arcs that leave one state, the last and heaviest overwrites the others.
        arcs = self.master.arcs[relaxed.columns[np.argsort(relaxed.flow, kind="stable")]].tolist()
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

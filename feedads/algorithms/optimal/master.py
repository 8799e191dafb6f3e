"""The restricted master problem of column generation. Only its duals enter a bound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.graph import Graph
from feedads.algorithms.optimal.pricing import SKIP
from feedads.model.arrays import Codes, Floats, Ints
from feedads.model.edges import Edges

# HiGHS's tolerances are absolute, so a good allocation is scaled to be worth this much.
_SCALED_VALUE = 1e5
_SLICE_SECONDS = 0.5  # HiGHS cannot be interrupted, so it runs this long at a time


class Relaxed(NamedTuple):
    value: float
    price: Floats
    arcs: Ints  # those that carry flow
    flow: Floats


class Master:
    """A linear programme: one unit of flow on the arcs so far, with each ad used at most once.

    Flow may stop at any state, so the programme is feasible whichever arcs it has.
    """

    def __init__(self, graph: Graph, good_value: float) -> None:
        import highspy

        self._edges, self._graph = graph.window.edges, graph
        self._unit = good_value / _SCALED_VALUE
        self._highs = highspy.Highs()
        self._status = highspy.HighsModelStatus
        for option, value in {"output_flag": False, "presolve": "off", "solver": "simplex"}.items():
            self._highs.setOptionValue(option, value)
        # A row for each state and ad that an arc touches. The ads are numbered after the states.
        self._n_states = len(graph.window.reach) * len(graph.weight)
        self._row = np.full(self._n_states + self._edges.n_ads, -1, np.int32)
        self._row[0] = 0
        self._highs.addRow(-np.inf, 1.0, 0, [], [])
        self._known: set[int] = set()
        self._arcs = np.empty((0, 3), np.int64)
        self._open = np.empty(0, np.bool_)

    @property
    def n_arcs(self) -> int:
        return len(self._arcs)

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
        rows = self._rows_for(touched[present])
        signs = np.broadcast_to([1.0, -1.0, 1.0], present.shape)[present]
        count, sizes = len(arcs), present.sum(axis=1)
        starts = (np.cumsum(sizes) - sizes).astype(np.int32)
        bounds = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, -value / self._unit, *bounds, len(rows), starts, rows, signs)
        self._arcs = np.concatenate([self._arcs, arcs])
        self._open = np.concatenate([self._open, np.ones(len(arcs), np.bool_)])

    def solve(self, allowed: Edges, may_go_on: Callable[[], bool]) -> Relaxed | None:
        """Solve on the edges that pay, from the last basis. None if HiGHS did not finish."""
        _, _, edge = self._arcs.T
        is_open = (edge == SKIP) | (allowed.reward[edge] > 0)
        changed = np.flatnonzero(is_open != self._open).astype(np.int32)
        upper = np.where(is_open[changed], np.inf, 0.0)
        self._highs.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
        self._open = is_open
        # New arcs leave the basis primal feasible (4), and new bounds leave it dual feasible (1).
        self._highs.setOptionValue("simplex_strategy", 1 if len(changed) else 4)
        status = self._status.kTimeLimit
        while status == self._status.kTimeLimit and may_go_on():
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + _SLICE_SECONDS)
            self._highs.run()
            status = self._highs.getModelStatus()
        if status != self._status.kOptimal:
            return None
        solution = self._highs.getSolution()
        ad_rows = self._row[self._n_states :]
        duals = np.asarray(solution.row_dual)[ad_rows]
        price = np.where(ad_rows >= 0, np.maximum(-duals, 0.0) * self._unit, 0.0)
        flow = np.asarray(solution.col_value)
        used = flow > 1e-9
        value = -self._highs.getObjectiveValue() * self._unit
        return Relaxed(value, price, self._arcs[used], flow[used])

    def _rows_for(self, things: Ints) -> Codes:
        new = np.unique(things[self._row[things] < 0])
        is_ad = new >= self._n_states
        self._row[new] = self._highs.getNumRow() + np.arange(len(new))
        lower, upper = np.full(len(new), -np.inf), is_ad.astype(np.float64)
        self._highs.addRows(len(new), lower, upper, 0, np.zeros(len(new), np.int32), [], [])
        return self._row[things]

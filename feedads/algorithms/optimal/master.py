"""The restricted master problem of column generation. Only its duals enter a bound."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Codes, Flags, Floats, Ints
from feedads.model.edges import Edges

# HiGHS's tolerances are absolute, so a good allocation is scaled to be worth this much.
_SCALED_VALUE = 1e5
_SLICE_SECONDS = 0.5  # HiGHS cannot be interrupted, so it runs this long at a time
_MOST_ENTRIES = 1_800_000


class Relaxed(NamedTuple):
    value: float
    price: Floats
    columns: Ints  # those that carry flow
    flow: Floats


class Master(ABC):
    """A linear programme: one unit of flow on the columns so far, with each ad used at most once.

    Row 0 holds that unit. Flow may stop anywhere, so it is feasible whichever columns it has.
    """

    def __init__(self, good_value: float) -> None:
        import highspy

        self._unit = good_value / _SCALED_VALUE
        self._highs = highspy.Highs()
        self._status = highspy.HighsModelStatus
        for option, value in {"output_flag": False, "presolve": "off", "solver": "simplex"}.items():
            self._highs.setOptionValue(option, value)
        self._highs.addRow(-np.inf, 1.0, 0, [], [])
        self._open, self._entries = np.empty(0, np.bool_), 0

    @abstractmethod
    def flow_on_edges(self, relaxed: Relaxed) -> tuple[Ints, Floats]:
        """Return the edges of the columns that carry flow, each with its column's flow."""

    @abstractmethod
    def _is_open(self, allowed: Edges) -> Flags:
        """Tell for each column whether all its edges still pay."""

    @abstractmethod
    def _ad_rows(self) -> Codes:
        """Return each ad's row, or -1."""

    @property
    def n_columns(self) -> int:
        return len(self._open)

    @property
    def has_room(self) -> bool:
        return self._entries < _MOST_ENTRIES

    def solve(self, allowed: Edges, may_go_on: Callable[[], bool]) -> Relaxed | None:
        """Solve on the edges that pay, from the last basis. None if HiGHS did not finish."""
        is_open = self._is_open(allowed)
        changed = np.flatnonzero(is_open != self._open).astype(np.int32)
        upper = np.where(is_open[changed], np.inf, 0.0)
        self._highs.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
        self._open = is_open
        # New columns leave the basis primal feasible (4), and new bounds dual feasible (1).
        self._highs.setOptionValue("simplex_strategy", 1 if len(changed) else 4)
        status = self._status.kTimeLimit
        while status == self._status.kTimeLimit and may_go_on():
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + _SLICE_SECONDS)
            self._highs.run()
            status = self._highs.getModelStatus()
        if status != self._status.kOptimal:
            return None
        solution, ad_rows = self._highs.getSolution(), self._ad_rows()
        duals = np.asarray(solution.row_dual)[ad_rows]
        price = np.where(ad_rows >= 0, np.maximum(-duals, 0.0) * self._unit, 0.0)
        flow = np.asarray(solution.col_value)
        used = np.flatnonzero(flow > 1e-9)
        return Relaxed(-self._highs.getObjectiveValue() * self._unit, price, used, flow[used])

    def _add_rows(self, upper: Floats) -> Codes:
        count, first = len(upper), self._highs.getNumRow()
        self._highs.addRows(
            count, np.full(count, -np.inf), upper, 0, np.zeros(count, np.int32), [], []
        )
        return np.arange(first, first + count, dtype=np.int32)

    def _add_columns(self, value: Floats, sizes: Ints, rows: Codes, entries: Floats) -> None:
        count, starts = len(value), (np.cumsum(sizes) - sizes).astype(np.int32)
        bounds = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, -value / self._unit, *bounds, len(rows), starts, rows, entries)
        self._open = np.concatenate([self._open, np.ones(count, np.bool_)])
        self._entries += len(rows)

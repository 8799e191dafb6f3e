"""Decide which ads go where in a content feed that the reader may leave at any time.

>>> import feedads
>>> instance = feedads.Instance.from_edges(["tea", "car"], [1, 2], [1.0, 40.0])
>>> feedads.allocate(instance, q=0.5).ads.tolist()
['car']
"""

from importlib import import_module
from typing import TYPE_CHECKING

from feedads.runtime.lazy import lazy_names

import_module("feedads.runtime.forks")  # which has to see a fork that comes before any other use

if TYPE_CHECKING:
    from feedads.algorithms.registry import ALGORITHM_NAMES as ALGORITHM_NAMES
    from feedads.attention.fit import fit_attention as fit_attention
    from feedads.attention.fitted import FittedAttention as FittedAttention
    from feedads.attention.fitted import read_attention as read_attention
    from feedads.attention.readers import Readers as Readers
    from feedads.attention.readers import simulate_readers as simulate_readers
    from feedads.comparison.compare import compare as compare
    from feedads.comparison.result import Comparison as Comparison
    from feedads.files import ReadOptions as ReadOptions
    from feedads.files import read_instance as read_instance
    from feedads.model.allocation import Allocation as Allocation
    from feedads.model.attention import Attention as Attention
    from feedads.model.errors import InputError as InputError
    from feedads.model.instance import Instance as Instance
    from feedads.model.problem import Choice as Choice
    from feedads.model.problem import Problem as Problem
    from feedads.model.settings import Rules as Rules
    from feedads.solve.budgets.allocate import Day as Day
    from feedads.solve.budgets.allocate import allocate_budgeted as allocate_budgeted
    from feedads.solve.pages.allocate import Page as Page
    from feedads.solve.pages.allocate import allocate_page as allocate_page
    from feedads.solve.policy import Policy as Policy
    from feedads.solve.policy import read_policy as read_policy
    from feedads.solve.sessions.allocate import allocate_sessions as allocate_sessions
    from feedads.solve.single import allocate as allocate
    from feedads.solve.single import expected_reward as expected_reward
    from feedads.solve.worst_case import WorstCase as WorstCase
    from feedads.solve.worst_case import worst_case as worst_case

# Names load on first use, so that `feedads --help` does not wait for NumPy, numba and polars.
_HOMES = {
    "ALGORITHM_NAMES": "algorithms.registry",
    "Allocation": "model.allocation",
    "Attention": "model.attention",
    "Choice": "model.problem",
    "Comparison": "comparison.result",
    "Day": "solve.budgets.allocate",
    "FittedAttention": "attention.fitted",
    "InputError": "model.errors",
    "Instance": "model.instance",
    "Page": "solve.pages.allocate",
    "Policy": "solve.policy",
    "Problem": "model.problem",
    "ReadOptions": "files",
    "Readers": "attention.readers",
    "Rules": "model.settings",
    "WorstCase": "solve.worst_case",
    "allocate": "solve.single",
    "allocate_budgeted": "solve.budgets.allocate",
    "allocate_page": "solve.pages.allocate",
    "allocate_sessions": "solve.sessions.allocate",
    "compare": "comparison.compare",
    "expected_reward": "solve.single",
    "fit_attention": "attention.fit",
    "read_attention": "attention.fitted",
    "read_instance": "files",
    "read_policy": "solve.policy",
    "simulate_readers": "attention.readers",
    "worst_case": "solve.worst_case",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:
    __getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__

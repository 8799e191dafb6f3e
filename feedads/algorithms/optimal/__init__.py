"""The optimum, with an upper bound that is true by construction."""

from feedads.algorithms.optimal.search import optimal

__all__ = ["optimal"]

"""Checking where a table may be written, and writing it."""

from feedads.runtime.outputs import outputs_together

__all__ = ["outputs_together"]

"""Decide which ads go where in a content feed that the reader may leave at any time."""

from feedads.model.errors import InputError
from feedads.model.instance import Instance

__all__ = ["InputError", "Instance"]

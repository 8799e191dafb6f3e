"""Limits on input, far above real use, that are checked before any large allocation."""

import math
import os
from contextlib import suppress

from feedads.model.errors import InputError
from feedads.runtime.machine import memory

# Also catches a timestamp or an id in the slot column.
MAX_SLOT = 10_000_000

# Leaves the kernels room to rescale rewards without overflow.
MAX_REWARD = 1e100

# Of a curve of fatigue. A search keeps a copy of the edges for each gap.
MOST_GAPS, MOST_ODDS = 30, 1e6

# Peak bytes for each of these, to build a feed and allocate it, from the `memory` benchmark.
BYTES_EACH = {"cells": 56, "rows": 128, "slots": 128, "placements": 128}

_ALWAYS_FITS = 100_000_000  # bytes, below which the machine is not asked
_SHARE_OF_MEMORY = 0.75


def check_fits(count: int, kind: str, fix: str = "Use fewer slots or ads.") -> None:
    """Refuse so many of one of the BYTES_EACH that they would pass the memory limit."""
    needed = count * BYTES_EACH[kind]
    if needed > (limit := _memory_limit(needed)):
        raise InputError(
            f"This needs about {needed / 1e9:,.3g} GB for {count:,} {kind}, above the limit of "
            f"{limit / 1e9:,.3g} GB. {fix} FEEDADS_MEMORY_GB sets another limit."
        )


def _memory_limit(needed: int) -> float:
    """Return FEEDADS_MEMORY_GB, or else most of what the machine or its container has."""
    if text := os.environ.get("FEEDADS_MEMORY_GB"):
        with suppress(ValueError):
            if float(text) > 0:
                return float(text) * 1e9
        raise InputError(f"FEEDADS_MEMORY_GB is {text!r}, but must be a number above 0, such as 8.")
    return math.inf if needed <= _ALWAYS_FITS else _SHARE_OF_MEMORY * memory()

"""What was found in the input, gathered part by part."""

from collections import Counter
from collections.abc import Callable, Hashable

import numpy as np

from feedads.model.arrays import Flags, Ints


class Counts:
    """How often each kind of thing was seen, and its first example."""

    def __init__(self) -> None:
        self.of = Counter[Hashable]()
        self.example: dict[Hashable, str] = {}

    def add(
        self, kind: Hashable, found: Flags, describe: Callable[[int], str] | None = None
    ) -> None:
        """Count the flags that are set. `describe` puts the first one's index into words."""
        self.of[kind] += int(np.count_nonzero(found))
        if describe and found.any():
            self.example.setdefault(kind, describe(int(found.argmax())))

    def add_values(self, kind: Hashable, values: Ints) -> None:
        for value, count in zip(*np.unique(values, return_counts=True), strict=True):
            self.of[kind, int(value)] += int(count)

    def histogram(self, kind: Hashable) -> dict[int, int]:
        """Return how often each value of `add_values` came."""
        return {key[1]: n for key, n in self.of.items() if type(key) is tuple and key[0] == kind}

    def merge(self, later: "Counts") -> None:
        self.of.update(later.of)
        self.example = later.example | self.example

"""The errors that feedads raises."""

from collections.abc import Sequence


class InputError(ValueError):
    """Input that feedads cannot use. The message names the place, the cause and the fix."""


class RowError(InputError):
    """A fault in certain rows of some arrays, which a reader of files can trace to its lines."""

    def __init__(self, rows: Sequence[int], fault: str) -> None:
        super().__init__(rows, fault)
        self.rows = [int(row) for row in rows]
        self.fault = fault

    def __str__(self) -> str:
        return f"At index {' and '.join(map(str, self.rows))}: {self.fault}"

"""The errors that feedads raises."""

from collections.abc import Callable, Sequence
from typing import Any, Self


class InputError(ValueError):
    """Input that feedads cannot use. The message names the place, the cause and the fix."""


class NotHonoured(InputError):
    """An algorithm cannot honour a rule that is set, or lacks what it needs."""


class RowError(InputError):
    """A fault in certain rows of some arrays, which a reader of files can trace to its lines.

    `count` rows fail the same check.
    """

    def __init__(self, rows: Sequence[int], fault: str, count: int = 1) -> None:
        super().__init__(rows, fault, count)
        self.rows, self.fault, self.count = [int(row) for row in rows], fault, count

    @classmethod
    def among(cls, bad: Any, fault: Callable[[int], str]) -> Self:
        """Describe the first row that a NumPy or polars mask marks, and count them all."""
        rows = bad.arg_true() if hasattr(bad, "arg_true") else bad.nonzero()[0]
        return cls([int(rows[0])], fault(int(rows[0])), len(rows))

    def __str__(self) -> str:
        where = " and ".join(map(str, self.rows))
        return f"At index {where}: {self.fault}{others_like_it(self.count, True)}"


def others_like_it(count: int, is_whole: bool) -> str:
    """`is_whole` says that all of the table was checked."""
    if count < 2:
        return ""
    return f" {'In all,' if is_whole else 'At least'} {count:,} rows fail this check."

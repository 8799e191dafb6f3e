"""A download that is not finished."""

import json
import os
from pathlib import Path


class PartialFile:
    """The bytes received so far, and beside them what the server said of the whole file.

    `received` counts the bytes that this run has added, even if they were later dropped.
    """

    def __init__(self, target: Path) -> None:
        self.path = target.with_name(f"{target.name}.partial")
        self.received = 0
        self._notes = target.with_name(f"{target.name}.partial.json")

    @property
    def size(self) -> int:
        try:
            return self.path.stat().st_size
        except FileNotFoundError:
            return 0

    def promised(self) -> dict[str, str]:
        """Return whichever of `length`, `version` and `md5` the server gave."""
        try:
            return dict(json.loads(self._notes.read_text()))
        except (OSError, ValueError):
            return {}

    def start_over(self, promised: dict[str, str]) -> None:
        self.path.write_bytes(b"")
        self._notes.write_text(json.dumps(promised))

    def cut_back(self, size: int) -> None:
        os.truncate(self.path, size)

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self._notes.unlink(missing_ok=True)

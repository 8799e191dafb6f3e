"""A download that is not finished."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class PartialFile:
    """The bytes received so far, and beside them what the server said of the whole file."""

    def __init__(self, target: Path) -> None:
        self.path = target.with_name(f"{target.name}.partial")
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

    @contextmanager
    def restarted(self, promised: dict[str, str]) -> Iterator["PartialFile"]:
        """Give an empty file, which replaces this one if the block succeeds or gets further."""
        new = PartialFile(self.path) if self.size else self
        new.path.write_bytes(b"")
        new._notes.write_text(json.dumps(promised))
        is_whole = False
        try:
            yield new
            is_whole = True
        finally:
            if new is not self:
                if is_whole or new.size > self.size:
                    self.discard()
                    new._notes.replace(self._notes)
                    new.path.replace(self.path)
                new.discard()

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self._notes.unlink(missing_ok=True)

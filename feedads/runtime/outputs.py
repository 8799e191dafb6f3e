"""The files that a user asks for. Each is replaced whole, keeps its mode and follows its link."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from feedads.runtime.atomic import atomic_write

_waiting = ContextVar[ExitStack | None]("waiting", default=None)


@contextmanager
def outputs_together() -> Iterator[None]:
    """Replace the outputs of the block once it has succeeded, and none of them if it fails.

    Until then each waits beside its place, so the block cannot read what it has written.
    """
    with ExitStack() as stack:
        stack.callback(_waiting.reset, _waiting.set(_waiting.get() or stack))
        yield


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, as `atomic_write` does."""
    target = Path(os.path.realpath(path)) if path.is_symlink() else path
    with ExitStack() as stack:
        partial = stack.enter_context(atomic_write(target))
        if target.is_file():  # before any byte is written, as the mode may keep them private
            partial.touch(0o600)
            shutil.copymode(target, partial)
        yield partial
        if waiting := _waiting.get():
            waiting.push(stack.pop_all())


def write_output(path: Path, text: str) -> None:
    with output_file(path) as partial:
        partial.write_text(text, encoding="utf-8")

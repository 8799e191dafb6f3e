"""Progress of long work. The library stays silent until a command calls `showing_progress`."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SECONDS_BETWEEN_LINES = 10.0
_shown: ContextVar[bool] = ContextVar("progress_shown", default=False)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress of work done inside the block, on standard error."""
    token = _shown.set(True)
    try:
        yield
    finally:
        _shown.reset(token)


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each amount of work done.

    A terminal gets a bar. A log gets a plain line now and then, and nothing for quick work.
    """
    if not _shown.get():
        yield lambda amount: None
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    if console.is_terminal:
        with Progress(console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(description), total=total)
            yield lambda amount: bar.advance(task, amount)
        return

    done, last_line = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, last_line
        done += amount
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            state = f"{done / total:.0%}" if total else f"{done:,.0f}"
            console.print(f"{description}: {state}", markup=False, highlight=False)

    yield advance

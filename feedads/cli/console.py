"""How commands speak and end: results on standard output, and all else on standard error."""

import _thread
import gc
import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from feedads.model.errors import InputError
from feedads.runtime.atomic import NO_ROOM
from feedads.runtime.progress import showing_progress
from feedads.runtime.terminal import printable

_FAILED = 1
_BAD_INPUT = 2
_SIGNALLED = 128  # plus the signal's number, as in a shell
_STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]
_REPEAT_SECONDS = 0.05  # enough to leave the callback that swallowed an interrupt


def run(app: Callable[[], object]) -> None:
    """Run a Typer app with progress and notes shown. Bad input exits with status 2.

    Ctrl-C, SIGTERM and SIGHUP remove unfinished files, and exit with 128 plus the signal's number.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("feedads"), _Notes()
    logger.addHandler(handler)
    try:
        _run_until_signal(app)
    except InputError as error:
        _say(f"Error: {error}")
        sys.exit(_BAD_INPUT)
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        place = error.filename or "the output"
        _say(f"Error: {place} cannot be written ({error.strerror}). Make room and run it again.")
        sys.exit(_FAILED)
    finally:
        logger.removeHandler(handler)


def _run_until_signal(app: Callable[[], object]) -> None:
    with _signals_as_interrupts() as received, showing_progress():
        try:
            app()
        except BaseException:
            # polars and numba turn an interrupt inside a callback into an error of their own.
            if not received:
                raise
        if received:
            gc.collect()  # closes suspended generators, which may hold a scratch folder
            sys.exit(_SIGNALLED + received[0])


@contextmanager
def _signals_as_interrupts() -> Iterator[list[int]]:
    """Make each stop signal raise KeyboardInterrupt, and yield the list of those that came."""
    received: list[int] = []
    repeats: list[threading.Timer] = []
    report = sys.unraisablehook

    def interrupt(number: int, _: object) -> None:
        # `timeout` and a closing terminal signal twice, which must not cut the clean-up short.
        # polars raises its own KeyboardInterrupt just before this handler runs.
        error = sys.exception()
        cleaning_up = error is not None if received else isinstance(error, KeyboardInterrupt)
        received.append(number)
        if not cleaning_up:
            raise KeyboardInterrupt

    def repeat(event: "sys.UnraisableHookArgs") -> None:
        # Python cannot raise out of a destructor or a ctypes callback, such as the compiler's.
        if received and event.exc_type is KeyboardInterrupt:
            repeats.append(threading.Timer(_REPEAT_SECONDS, _thread.interrupt_main, received[:1]))
            repeats[-1].start()
        else:
            report(event)

    # Only the main thread may set handlers. None is a handler that Python could not restore.
    numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else []
    previous = {
        number: signal.signal(number, interrupt)
        for number in numbers
        if signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    sys.unraisablehook = repeat
    try:
        yield received
    finally:
        for timer in repeats:
            timer.cancel()
        sys.unraisablehook = report
        for number, handler in previous.items():
            signal.signal(number, handler)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


def _say(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)

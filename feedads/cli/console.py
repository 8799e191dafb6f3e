"""How commands speak: results on standard output, and all else on standard error."""

import logging
import sys
from collections.abc import Callable

from feedads.model.errors import InputError
from feedads.runtime.atomic import NO_ROOM
from feedads.runtime.progress import showing_progress
from feedads.runtime.terminal import printable

_FAILED = 1
_BAD_INPUT = 2


def run(app: Callable[[], object]) -> None:
    """Run a Typer app with progress and notes shown. Bad input exits with status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("feedads"), _Notes()
    logger.addHandler(handler)
    try:
        with showing_progress():
            app()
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


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


def _say(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)

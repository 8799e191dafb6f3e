"""Loading a user's function, noting the files that it opens, and naming the line of its error."""

import importlib
import json
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module, util
from pathlib import Path
from typing import IO, Any

from feedads.model.errors import InputError

_WRITING = os.O_WRONLY | os.O_RDWR
_logs: dict[IO[bytes], set[tuple[str, bool]]] = {}


def split_spec(spec: str) -> tuple[str, str]:
    module, _, function = spec.partition(":")
    names = [*module.split("."), function]
    if module.endswith(".py") or not all(name.isidentifier() for name in names):
        raise InputError(f"{spec!r} is not module:function. For pick in ideas.py, use ideas:pick.")
    return module, function


def load_function(spec: str, project: Path) -> Callable[..., Any]:
    """Import "module:function", looking in the project's folder first."""
    module, name = split_spec(spec)
    sys.dont_write_bytecode = True  # which would pass for current after an edit in the same second
    if str(project) not in sys.path:
        sys.path.insert(0, str(project))
    if util.find_spec(top := module.partition(".")[0]) is None:
        raise InputError(f"There is no module {top}. Check {spec!r}, or put {top}.py in {project}.")
    function: Callable[..., Any] | None = getattr(import_module(module), name, None)
    if not callable(function):
        raise InputError(f"The module {module} has no function {name}. Check {spec!r}.")
    return function


@contextmanager
def log_opened_files(log: Path) -> Iterator[None]:
    """Add each file that Python opens in the block to the `log`, at once, in case of a crash."""
    _listen()
    with log.open("ab", buffering=0) as file:
        _logs[file] = set()
        try:
            yield
        finally:
            del _logs[file]


@cache
def _listen() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _logs and not isinstance(arguments[0], int):
            entry = str(Path(os.fsdecode(arguments[0])).absolute()), bool(arguments[2] & _WRITING)
            for file, seen in [*_logs.items()]:
                if entry not in seen:
                    seen.add(entry)
                    file.write(f"{json.dumps(entry)}\n".encode())

    sys.addaudithook(note)  # which can never be removed


def opened_files(log: Path) -> tuple[set[Path], set[Path]]:
    """Return the files that were read, and those written. Bytecode stands for its source."""
    read: set[Path] = set()
    written: set[Path] = set()
    for name, is_written in map(json.loads, log.read_text().splitlines() if log.exists() else []):
        if (path := Path(name)).parent.name != "__pycache__":
            (written if is_written else read).add(path)
        elif path.suffix == ".pyc":
            read.add(path.parents[1] / f"{path.name.partition('.')[0]}.py")
    return read, written


def own_line(error: BaseException, project: Path) -> str:
    """Return the last place in the user's own code that an error passed, or else nothing."""
    libraries = Path(sys.prefix), Path(__file__).parents[2]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        file = Path(frame.filename)
        if file.is_relative_to(project) and not any(map(file.is_relative_to, libraries)):
            return f"{file.relative_to(project).as_posix()} line {frame.lineno}"
    return ""


def own_traceback(error: BaseException) -> str:
    """Return an error's traceback, without the frames of feedads and of Python's importer."""
    ours = f"{Path(__file__).parents[2]}{os.sep}", importlib.__file__, "<frozen"
    found = traceback.TracebackException.from_exception(error)
    found.stack[:] = [frame for frame in found.stack if not frame.filename.startswith(ours)]
    return "".join(found.format()).rstrip()


@contextmanager
def naming_the_line(what: str, project: Path) -> Iterator[None]:
    """Turn any error into an InputError that names the last line of the user's own code."""
    try:
        yield
    except (Exception, SystemExit) as error:
        place = ", ".join(filter(None, [what, own_line(error, project)]))
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{place}: {kind}{error}") from error

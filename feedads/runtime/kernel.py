"""The decorator for a hot loop: numba compiles it, unless plain Python would be done sooner."""

import os
import time
from collections.abc import Callable
from functools import cache, update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from feedads.runtime.kernel_cache import COMPILER_OPTIONS, KernelCache, names_in

F = TypeVar("F", bound=Callable[..., Any])

# Compiling takes half a minute. Until then, calls on up to this many numbers run as plain Python,
# and a process that has spent this long on them compiles after all.
_SMALL = 10_000
_INTERPRETED_SECONDS = 6.0

_interpreted_seconds_left = (
    0.0 if os.environ.get("FEEDADS_ALWAYS_COMPILE") else _INTERPRETED_SECONDS
)


def kernel(function: F) -> F:
    """Compile `function` on first use, and cache it. It releases the GIL.

    It must give the same result as plain Python: sum in a loop, not with NumPy, and take
    logarithms and powers from `math`. Division by zero gives infinity or NaN, as in NumPy.
    """
    return function if numba.config.DISABLE_JIT else cast(F, Kernel(function))


def always_compile() -> None:
    """Stop running small calls as plain Python in this process."""
    global _interpreted_seconds_left
    _interpreted_seconds_left = 0.0


def is_cached(function: object) -> bool:
    """Tell whether a function can run with no compilation."""
    return not isinstance(function, Kernel) or function.is_compiled()


class Kernel:
    """Other kernels call this as they would its numba dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function, self._cache = function, KernelCache(function)
        self.dispatcher = numba.njit(**COMPILER_OPTIONS)(function)
        self.dispatcher._cache = self._cache
        self._numba_type_ = self.dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        if not self.dispatcher.overloads and is_small(arguments) and self._cache.is_empty():
            return self.interpret(*arguments)
        return self.dispatcher(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def is_compiled(self) -> bool:
        return bool(self.dispatcher.overloads) or not self._cache.is_empty()

    def interpret(self, *arguments: Any) -> Any:
        global _interpreted_seconds_left
        start, left = working_time(), _interpreted_seconds_left
        with np.errstate(all="ignore"):
            result = _twin(self.function)(*arguments)
        # Calls within this one have taken their own time off already.
        _interpreted_seconds_left = min(_interpreted_seconds_left, left - (working_time() - start))
        return result


def is_small(arguments: tuple[Any, ...]) -> bool:
    """Tell whether plain Python would be done with these sooner than the compiler."""
    return _interpreted_seconds_left > 0 and _size(arguments) <= _SMALL


def _size(value: Any) -> int:
    """Count the numbers in arrays. A whole number may be a count of slots or readers."""
    if isinstance(value, tuple):
        return sum(map(_size, value))
    return value.size if isinstance(value, np.ndarray) else value if type(value) is int else 1


def _plain(value: Any) -> Any:
    """Return a kernel as a Python function whose calls to other kernels stay in Python too."""
    return _twin(value.function) if isinstance(value, Kernel) else value


@cache
def _twin(function: Any) -> Callable[..., Any]:
    used = function.__globals__.keys() & {*names_in(function.__code__), "__builtins__"}
    plain = {name: _plain(function.__globals__[name]) for name in used}
    return FunctionType(function.__code__, plain)


def working_time() -> float:
    """Return a monotonic time in seconds, which stands still while kernels compile or load."""
    return _CLOCK.now()


class _CompilerClock(event.Listener):  # type: ignore[misc]
    """Counts the time in which any thread holds or awaits numba's compiler lock."""

    def __init__(self) -> None:
        self._holders: list[None] = []
        self._stopped_at = self._lost = 0.0

    def now(self) -> float:
        return (self._stopped_at if self._holders else time.monotonic()) - self._lost

    def on_start(self, _: Any) -> None:
        if not self._holders:
            self._stopped_at = time.monotonic()
        self._holders.append(None)

    def on_end(self, _: Any) -> None:
        if len(self._holders) == 1:
            self._lost += time.monotonic() - self._stopped_at
        del self._holders[-1:]


_CLOCK = _CompilerClock()
event.register("numba:compiler_lock", _CLOCK)

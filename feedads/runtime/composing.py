"""Kernels that take other kernels as arguments, so that wrappers compose and each compiles once."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numba

from feedads.runtime.kernel import Kernel, as_plain_python, is_small

F = TypeVar("F", bound=Callable[..., Any])


class Pointer:
    """A function in the form that a `composable` kernel can take, within its first argument.

    Only the types of the `examples` matter: those of the arguments that it will be called with.
    """

    def __init__(self, callee: Callable[..., Any], *examples: Any) -> None:
        self.callee, self._examples = callee, examples

    def __call__(self, *arguments: Any) -> Any:
        return self.callee(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pointer, (self.callee, *self._examples)

    @cached_property
    def _numba_type_(self) -> Any:
        dispatcher = cast(Kernel, self.callee).dispatcher
        dispatcher.compile(types := tuple(map(numba.typeof, self._examples)))
        return numba.types.FunctionType(dispatcher.overloads[types].signature)


class Bound(NamedTuple):
    """A function with its first argument, as `functools.partial` would have them."""

    run: Pointer
    state: Any


def composable(function: F) -> F:
    """Like `kernel`, for a function whose first argument is a named tuple that holds Pointers.

    If one of those leads to plain Python, the function runs as Python too, and the kernels that
    it calls are still compiled. So one text serves every algorithm.
    """
    return function if numba.config.DISABLE_JIT else cast(F, _Composable(function))


class _Composable(Kernel):
    def __call__(self, first: Any, *rest: Any) -> Any:
        kernels = [self]
        for callee in _callees(first):
            if not isinstance(callee, Kernel):
                return self.function(first, *rest)
            kernels.append(cast(_Composable, callee))
        if is_small((first, *rest)) and not all(each.is_compiled() for each in kernels):
            return self.interpret(_replaced(first, as_plain_python), *rest)
        compiled = self.dispatcher.compile(tuple(map(numba.typeof, (first, *rest))))
        return compiled(_replaced(first, lambda callee: callee.dispatcher), *rest)


def _callees(values: tuple[Any, ...]) -> Iterator[Callable[..., Any]]:
    for each in values:
        if isinstance(each, Pointer):
            yield each.callee
        elif isinstance(each, tuple):
            yield from _callees(each)


def _replaced(value: Any, form: Callable[[Any], Any]) -> Any:
    """Put a `form` of its callee in the place of each Pointer."""
    if isinstance(value, Pointer):
        return form(value.callee)
    if hasattr(value, "_make"):
        return value._make(_replaced(each, form) for each in value)
    return value

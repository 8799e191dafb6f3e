"""Kernels as arguments of other kernels, so that wrappers compose and each compiles once.

numba's own first-class functions look their address up again at every call, which takes longer
than a small feed does to solve.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.experimental.function_type import FunctionModel
from numba.extending import NativeValue, register_model, unbox

from feedads.runtime.kernel import Kernel, is_small


class _Compiled(NamedTuple):
    type: Any
    address: int
    entry: Callable[..., Any]


_COMPILED: dict[Hashable, _Compiled] = {}


class Pointer:
    """A function that a kernel can take within a named tuple, and that Python can call.

    Every call must have arguments of the types of the `examples`, of which a named tuple may be
    given as its numba type. If an example holds a Pointer to plain Python, the function runs as
    Python too, and the other kernels that it calls are still compiled. So one text serves every
    algorithm.
    """

    def __init__(self, callee: Callable[..., Any], *examples: Any) -> None:
        self._callee, self._examples, self._callees = callee, examples, [callee]
        self._key: Hashable = callee, self._shape(examples)
        self._found = _COMPILED.get(self._key)

    def __call__(self, *arguments: Any) -> Any:
        if self._found:
            return self._found.entry(*arguments)
        callee, kernels = self._callee, [each for each in self._callees if isinstance(each, Kernel)]
        if len(kernels) < len(self._callees):
            return (callee.function if isinstance(callee, Kernel) else callee)(*arguments)
        if is_small(arguments) and not all(each.is_compiled() for each in kernels):
            return kernels[0].interpret(*arguments)
        return self._compiled().entry(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pointer, (self._callee, *self._examples)

    @property
    def _numba_type_(self) -> Any:
        return self._compiled().type

    @property
    def address(self) -> int:
        return self._compiled().address

    def _compiled(self) -> _Compiled:
        if not self._found:
            dispatcher = cast(Kernel, self._callee).dispatcher
            types = tuple(
                each if type(each) is numba.types.NamedTuple else numba.typeof(each)
                for each in self._examples
            )
            entry, result = dispatcher.compile(types), dispatcher.overloads[types]
            address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
            self._found = _Compiled(_PointerType(result.signature), address, entry)
            _COMPILED[self._key] = self._found
        return self._found

    def _shape(self, value: Any) -> Hashable:
        """Tell apart what `numba.typeof` does, in a small share of its time. Notes each Pointer."""
        kind = type(value)
        if kind is Pointer:
            self._callees += value._callees
            return cast(Hashable, value._key)
        if kind is np.ndarray:
            return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
        if isinstance(value, tuple):
            return kind, *map(self._shape, value)
        return cast(Hashable, value.name if kind is numba.types.NamedTuple else kind)


class Bound(NamedTuple):
    """A function with its first argument, as `functools.partial` would have them."""

    run: Pointer
    state: Any


class _PointerType(numba.types.FunctionType):  # type: ignore[misc]
    pass


register_model(_PointerType)(FunctionModel)


@unbox(_PointerType)  # type: ignore[untyped-decorator]
def _unbox(kind: Any, pointer: Any, context: Any) -> Any:
    function = cgutils.create_struct_proxy(kind)(context.context, context.builder)
    address = context.pyapi.object_getattr_string(pointer, "address")
    function.jit_addr = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(function._getvalue())

"""Compiled kernels on disk. A file that is damaged, or cannot be saved, only costs a compilation.

numba's own cache watches just a kernel's file, so it serves stale machine code after a change to
a callee or to a tuple's fields. It also raises on a damaged file, and on a full disk. Here a kernel
is known by its bytecode and all that this names, so no edit of other code or prose recompiles it.
"""

import hashlib
import logging
import os
import pickle
import shutil
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from feedads.runtime.atomic import atomic_write
from feedads.runtime.folders import cache_folder

COMPILER_OPTIONS = {"nogil": True, "error_model": "numpy"}

_KERNELS_KEPT = 1_000  # about five releases' worth, as several installations may share a cache

save_failures: set[str | None] = set()  # their causes, in this process


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """One file for each signature, in a folder named after the kernel and its `_digest`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def is_empty(self) -> bool:
        with suppress(OSError):
            return not self._folder().is_dir()
        return True

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            file = self._file(sig, target_context.codegen())
            payload = pickle.loads(zlib.decompress(file.read_bytes()))  # zlib has a checksum
        except (OSError, zlib.error):
            _announce_compiling()
            return None
        with suppress(OSError):
            os.utime(file.parent)
        return compiler.CompileResult._rebuild(target_context, *payload)

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            _prune(kernel_folder())
            with atomic_write(self._file(sig, cres.codegen)) as partial:
                partial.write_bytes(zlib.compress(serialize.dumps(cres._reduce()), 1))
        except OSError as error:
            _warn_once(error.strerror)

    def _folder(self) -> Path:
        return kernel_folder() / f"{self._function.__name__}-{_digest(self._function)}"

    def _file(self, sig: Any, codegen: Any) -> Path:
        return self._folder() / _hashed(_described(tuple(sig)), codegen.magic_tuple())


@cache
def kernel_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen, "feedads") if chosen else cache_folder() / "kernels"


def names_in(code: CodeType) -> list[str]:
    """Return the globals and attributes that code uses. A comprehension has code of its own."""
    inner = [names_in(each) for each in code.co_consts if isinstance(each, CodeType)]
    return [name for names in (code.co_names, *inner) for name in names]


@cache
def _digest(function: Any) -> str:
    """Hash the compiler, a function's code, and the kernels, tuples and constants that it uses."""
    code, spaces = function.__code__, [function.__globals__]
    names = names_in(code)
    spaces += [vars(each) for each in map(spaces[0].get, names) if isinstance(each, ModuleType)]
    found = [space[name] for space in spaces for name in names if name in space]
    used = tuple(each for each in found if getattr(each, "__wrapped__", None) is not function)
    if function.__doc__:
        code = code.replace(co_consts=code.co_consts[1:])
    compilers = sys.version_info[:2], numba.__version__, np.__version__, numba.config.BOUNDSCHECK
    return _hashed(compilers, COMPILER_OPTIONS, function.__module__, _described((code, used)))


def _described(value: Any) -> Any:
    """Return all of a value or a type that machine code can depend on, free of any address."""
    match value:
        case tuple():
            return [_described(each) for each in value]
        case CodeType():
            return value.co_code, value.co_names, value.co_varnames, _described(value.co_consts)
        case np.ndarray():
            return value.dtype, value.shape, value.tobytes()
        case numba.types.BaseNamedTuple():
            return _described((value.instance_class, *value))
        case numba.types.FunctionType():
            return _described((type(value), value.signature.return_type, *value.signature.args))
        case EnumType():
            return value.__members__
        case type():
            return value.__module__, value.__qualname__, getattr(value, "_fields", None)
    if hasattr(value, "dispatcher"):
        return _digest(value.function)
    return getattr(value, "__name__", None) or repr(value)


def _hashed(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def _prune(folder: Path) -> None:
    """Remove the kernels that have gone unused for longest."""
    with suppress(OSError):  # another process may be doing the same
        for each in sorted(folder.iterdir(), key=os.path.getmtime)[:-_KERNELS_KEPT]:
            shutil.rmtree(each, ignore_errors=True)


@cache
def _announce_compiling() -> None:
    logging.getLogger("feedads.compiling").warning(
        "feedads is compiling its kernels, which takes a minute or two. Later runs reuse them."
    )


def _warn_once(cause: str | None) -> None:
    if cause in save_failures:
        return
    save_failures.add(cause)
    logging.getLogger("feedads").warning(
        "The compiled kernels cannot be kept in %s (%s), so the next run compiles them again. "
        "Set FEEDADS_CACHE to a writable folder with 20 MB free.",
        kernel_folder(),
        cause,
    )

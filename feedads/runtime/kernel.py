"""The decorator that compiles a hot loop, and the cache that keeps it compiled."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from feedads.runtime.folders import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

_digests: dict[str, str] = {}


def kernel(function: F) -> F:
    """Compile `function` on first use. It releases the GIL, and is cached where that is possible.

    Division by zero gives infinity or NaN, as in NumPy.
    """
    folder = _kernel_folder()
    digest = _module_digest(function)
    users_folder = numba.config.CACHE_DIR
    # numba reads this setting while it decorates, so the user's own functions are not affected.
    numba.config.CACHE_DIR = str(folder / digest) if folder else users_folder
    try:
        compiler = numba.njit(nogil=True, cache=bool(folder), error_model="numpy")
        return cast(F, compiler(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def _module_digest(function: Callable[..., Any]) -> str:
    """Hash the function's module together with the modules whose kernels it imports.

    numba watches only a kernel's own file, and would keep a stale copy of a callee in another.
    """
    module = function.__module__
    if module not in _digests:
        imported = {getattr(value, "__module__", None) for value in function.__globals__.values()}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        for name in sorted(_digests.keys() & imported):
            digest.update(_digests[name].encode())
        _digests[module] = digest.hexdigest()[:16]
    return _digests[module]


@cache
def _kernel_folder() -> Path | None:
    """Return a writable folder for compiled kernels, or None if there is none."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "kernels")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@cache
def _announce_compiling() -> None:
    later = (
        "Later runs reuse them."
        if _kernel_folder()
        else "Set FEEDADS_CACHE to a writable folder to keep them for later runs."
    )
    logging.getLogger("feedads").warning(
        "feedads is compiling its kernels, which takes up to a minute. %s", later
    )


class _CompileListener(event.Listener):  # type: ignore[misc]
    """numba raises this event only when its cache has no copy."""

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].py_func.__module__ in _digests:
            _announce_compiling()

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())

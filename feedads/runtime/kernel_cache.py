"""Compiled kernels on disk. A file that is damaged, or cannot be saved, only costs a compilation.

numba's own cache watches just a kernel's file, so it serves stale machine code after a change to
a callee or to a tuple's fields. It also raises on a damaged file, and on a full disk.
"""

import hashlib
import logging
import os
import pickle
import re
import shutil
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from feedads.runtime.atomic import atomic_write
from feedads.runtime.folders import cache_folder

_IMPORT = re.compile(rb"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
# Several installations may share a cache, so each module keeps its few latest versions.
_VERSIONS_KEPT = 4

save_failures: set[str | None] = set()  # their causes, in this process


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """One file for each signature, in a folder named after the module and its `_digest`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__qualname__

    def is_empty(self) -> bool:
        with suppress(OSError):
            return not any(_folder(self._module).glob(f"{self._name}-*"))
        return True

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            file = self._file(sig, target_context.codegen())
            payload = pickle.loads(zlib.decompress(file.read_bytes()))  # zlib has a checksum
        except (OSError, zlib.error):
            return None
        with suppress(OSError):
            os.utime(file.parent)
        return compiler.CompileResult._rebuild(target_context, *payload)

    def save_overload(self, sig: Any, cres: Any) -> None:
        file = self._file(sig, cres.codegen)
        try:
            if not file.parent.exists():
                _prune(self._module)
            with atomic_write(file) as partial:
                partial.write_bytes(zlib.compress(serialize.dumps(cres._reduce()), 1))
        except OSError as error:
            _warn_once(error.strerror)

    def _file(self, sig: Any, codegen: Any) -> Path:
        key = hashlib.sha256(repr((sig, codegen.magic_tuple())).encode()).hexdigest()[:16]
        return _folder(self._module) / f"{self._name}-{key}"


@cache
def kernel_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen, "feedads") if chosen else cache_folder() / "kernels"


def _folder(module: str) -> Path:
    return kernel_folder() / f"{module}-{_digest(module)}"


@cache
def _digest(module: str) -> str:
    """Hash the compiler, the module, and all of its package that it imports, directly or not."""
    compilers = (sys.version_info[:2], numba.__version__, bool(numba.config.BOUNDSCHECK))
    digest, found, waiting = hashlib.sha256(repr(compilers).encode()), set(), {module}
    while waiting:
        found.add(name := waiting.pop())
        waiting |= _source(name)[1] - found
    for name in sorted(found):
        digest.update(_source(name)[0])
    return digest.hexdigest()[:16]


@cache
def _source(module: str) -> tuple[bytes, set[str]]:
    """Return a module's text, and the modules of its own package or folder that it imports."""
    file = Path(str(sys.modules[module].__file__))
    text, names = file.read_bytes(), set()
    for origin, listed in _IMPORT.findall(text):
        imported = re.findall(r"[\w.]+", listed.decode())
        names |= {origin.decode(), *imported, *(f"{origin.decode()}.{each}" for each in imported)}
    root = file.parents[max(module.count(".") - 1, 0)]
    files = {name: getattr(sys.modules.get(name), "__file__", None) or "" for name in names}
    return text, {name for name, each in files.items() if Path(each).is_relative_to(root)}


def remember_source(module: str) -> None:
    """Hash a module as it is imported, since an upgrade may replace its file later."""
    _digest(module)


def _prune(module: str) -> None:
    """Make room for a new version of a module. Release 1.0 named its folders by digest alone."""
    versions = sorted(kernel_folder().glob(f"{module}-*"), key=lambda path: -path.stat().st_mtime)
    for folder in [*versions[_VERSIONS_KEPT - 1 :], *kernel_folder().glob("[0-9a-f]" * 16)]:
        shutil.rmtree(folder, ignore_errors=True)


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

"""A user's own algorithms and instances."""

import importlib
import sys
from pathlib import Path

from feedads.files import read_instance
from feedads.model.errors import InputError
from feedads.model.problem import Algorithm


def split_spec(spec: str) -> tuple[str, str]:
    module, _, function = spec.partition(":")
    if not all(name.isidentifier() for name in [*module.split("."), function]):
        raise InputError(f"{spec!r} is not module:function. For pick in ideas.py, use ideas:pick.")
    return module, function


def load_algorithm(spec: str, project: Path) -> Algorithm:
    """Import "module:function", looking in the project's folder first."""
    module, function = split_spec(spec)
    if str(project) not in sys.path:
        sys.path.insert(0, str(project))
    algorithm: Algorithm | None = getattr(importlib.import_module(module), function, None)
    if not callable(algorithm):
        raise InputError(f"The module {module} has no function {function}. Check {spec!r}.")
    return algorithm


def import_instance(source: Path, out: Path) -> None:
    """Check a user's file of ad, slot and reward, and write it as one of the study's instances."""
    read_instance(source).write_parquet(out, source=f"file:{source.name}")

"""A package's names, each loaded on first use."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(package_name: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a package's `__getattr__`. `homes` gives each name's module within the package."""

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package_name!r} has no attribute {name!r}")
        value = getattr(import_module(f"{package_name}.{homes[name]}"), name)
        setattr(sys.modules[package_name], name, value)
        return value

    return load

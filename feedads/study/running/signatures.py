"""Checks a user's function before any run, since a typo would otherwise fail every one."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from feedads.model.errors import InputError
from feedads.study.running.own_code import load_function, naming_the_line

# An algorithm that names one of these is given it.
_SUPPLIED = ("seed", "tolerance", "time_limit")


def check_own_algorithm(
    spec: str, *, options: Mapping[str, Any] | None = None, project: Path = Path()
) -> None:
    """Import "module:function", and raise InputError unless it takes a problem and the options."""
    signature = _signature(spec, project)
    supplied = {name: None for name in _SUPPLIED if name in signature.parameters}
    _bind(spec, signature, ["problem"], supplied, options or {})


def check_own_dataset(
    spec: str, *, options: Mapping[str, Any] | None = None, project: Path = Path()
) -> None:
    """Import "module:function", and raise InputError unless it takes `seed` and the options."""
    if "seed" in (options or {}):
        raise InputError(f"{spec} is given each of the seeds. Take seed out of its options.")
    _bind(spec, _signature(spec, project), [], {"seed": 0}, options or {})


def _signature(spec: str, project: Path) -> inspect.Signature:
    with naming_the_line(spec, project.resolve()):
        return inspect.signature(load_function(spec, project.resolve()))


def _bind(
    spec: str,
    signature: inspect.Signature,
    arguments: Sequence[str],
    supplied: Mapping[str, Any],
    options: Mapping[str, Any],
) -> None:
    try:
        signature.bind(*arguments, **{**supplied, **options})
    except TypeError as error:
        given = ", ".join([*arguments, *(f"{name}=..." for name in {**supplied, **options})])
        raise InputError(
            f"{spec}{signature} cannot be called with ({given}): {error}. "
            "Correct the function, or its entry under options."
        ) from None

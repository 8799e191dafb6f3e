"""A user's own algorithms, datasets and instances."""

import logging
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module, util
from pathlib import Path
from typing import Any

import numpy as np

from feedads.files import ReadOptions, read_instance
from feedads.model.errors import InputError
from feedads.model.instance import Instance


def split_spec(spec: str) -> tuple[str, str]:
    module, _, function = spec.partition(":")
    if not all(name.isidentifier() for name in [*module.split("."), function]):
        raise InputError(f"{spec!r} is not module:function. For pick in ideas.py, use ideas:pick.")
    return module, function


def load_function(spec: str, project: Path) -> Callable[..., Any]:
    """Import "module:function", looking in the project's folder first."""
    module, name = split_spec(spec)
    if str(project) not in sys.path:
        sys.path.insert(0, str(project))
    if util.find_spec(top := module.partition(".")[0]) is None:
        raise InputError(f"There is no module {top}. Check {spec!r}, or put {top}.py in {project}.")
    function: Callable[..., Any] | None = getattr(import_module(module), name, None)
    if not callable(function):
        raise InputError(f"The module {module} has no function {name}. Check {spec!r}.")
    return function


def import_instance(source: Path, out: Path, *, options: ReadOptions | None = None) -> None:
    """Check a user's file of ad, slot and reward, and write it as one of the study's instances.

    A column of quit rates is used if the `options` name it as q_ad.
    """
    read_instance(source, options=options).write_parquet(out, source=f"file:{source.name}")


def build_own_dataset(
    spec: str,
    outs: Mapping[int, Path],
    *,
    options: Mapping[str, Any] | None = None,
    project: Path = Path(),
) -> None:
    """Write the instance that "module:function" draws for each seed, to that seed's path.

    The function is called with `seed` and the `options` as keywords. It returns an Instance, a
    data frame of ad, slot and reward, or an ads x slots matrix.
    """
    project, options = project.resolve(), dict(options or {})
    with naming_the_line(spec, project):
        function = load_function(spec, project)

    def draw(seed: int) -> Instance:
        with naming_the_line(f"{spec} (seed {seed})", project):
            return _as_instance(function(seed=seed, **options))

    first = None
    for number, (seed, out) in enumerate(outs.items()):
        instance, fault = draw(seed), None
        if number == 0 and not (first := instance.to_frame()).equals(draw(seed).to_frame()):
            fault = "gives two instances for one seed, so the study will not repeat"
        if number == 1 and first is not None and first.equals(instance.to_frame()):
            fault = "gives one instance for two seeds, so its intervals may be too narrow"
        notes: dict[str, Any] = {"seed": seed}
        if fault:  # the report takes it from the file
            notes["warning"] = f"{spec} {fault}. Draw from numpy.random.default_rng(seed)."
            logging.getLogger("feedads").warning("Warning: %s", notes["warning"])
        instance.write_parquet(out, source=f"function:{spec}", parameters={"build": notes})


def _as_instance(drawn: Any) -> Instance:
    if isinstance(drawn, Instance):
        return drawn
    if isinstance(drawn, np.ndarray | list):
        return Instance.from_matrix(drawn)
    if hasattr(drawn, "columns"):
        return read_instance(drawn)
    raise InputError(
        f"it returned {type(drawn).__name__}. Return a feedads.Instance, a data frame of ad, slot "
        "and reward, or an ads x slots matrix."
    )


@contextmanager
def naming_the_line(what: str, project: Path) -> Iterator[None]:
    """Turn any error into an InputError that names the last line of the user's own code."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", {Path(f.filename).name} line {f.lineno}" for f in frames if _in(project, f)]
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{what}{''.join(lines[-1:])}: {kind}{error}") from error


def _in(project: Path, frame: traceback.FrameSummary) -> bool:
    file, libraries = Path(frame.filename), (Path(sys.prefix), Path(__file__).parents[2])
    return file.is_relative_to(project) and not any(map(file.is_relative_to, libraries))

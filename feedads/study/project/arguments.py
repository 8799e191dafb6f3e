"""Turns parameters into the arguments of the stages that run algorithms."""

from collections.abc import Mapping
from inspect import signature
from pathlib import Path
from typing import Any

from feedads.algorithms.registry import ALGORITHM_NAMES
from feedads.files import ReadOptions
from feedads.study.curves import CURVES, read_curve
from feedads.study.project import paths
from feedads.study.project.params import Params
from feedads.study.running.experiments import Setup
from feedads.study.sections import check_known
from feedads.study.store import LEARNED


def setup_of(params: Params, own: str | None = None, opened_log: Path | None = None) -> Setup:
    """Return the setup of the built-in algorithms, or else of one of the user's."""
    algorithms = {own: params.own_algorithms[own]} if own else {n: n for n in params.algorithms}
    q = params.q
    if name := params.attention:
        q = read_curve(name if name in CURVES else str(paths.users_file(Path(name).expanduser())))
    options = dict(params.options)
    if LEARNED in params.own_datasets | params.own_instances:
        options.pop(LEARNED, None)  # they are that dataset's, as the algorithm has none
    return Setup(
        algorithms=algorithms,
        q=q,
        time_limit=params.run_time_limit,
        options=options,
        scheduler=params.scheduler,
        settings=params.settings,
        _opened_log=opened_log,
    )


def reading_of(params: Params, instance: str) -> Mapping[str, Any]:
    """Return how to read an own instance. Under an algorithm's name, options are for that."""
    is_shared = instance in (*ALGORITHM_NAMES, *params.own_algorithms)
    given = {} if is_shared else dict(params.options.get(instance, {}))
    for key in given:
        known = [*signature(ReadOptions).parameters, "n_slots"]
        check_known(key, known, "option", f"options.{instance}")
    return {"n_slots": given.pop("n_slots", None), "options": ReadOptions(**given)}

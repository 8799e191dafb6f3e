"""Checks params.yaml whole, and the user's functions, before any work."""

import logging
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import replace
from pathlib import Path

from feedads.algorithms.registry import ALGORITHM_NAMES, ALGORITHMS
from feedads.datasets import FAMILIES
from feedads.datasets.sources.kinds import holds_secret
from feedads.model.errors import InputError
from feedads.model.settings import declared
from feedads.study.experiments.registry import EXPERIMENTS
from feedads.study.project.arguments import reading_of, setup_of
from feedads.study.project.params import (
    DATASETS,
    WITH_ROWS,
    Params,
    read_values,
    validated,
    value_at,
)
from feedads.study.project.paths import PARAMS
from feedads.study.project.stages import read_stages
from feedads.study.running.signatures import check_own_algorithm, check_own_dataset
from feedads.study.running.sweeps import Sweeps
from feedads.study.sections import check_apart, check_known

_SECTIONS = {"sweeps": Sweeps} | {
    name.replace("-", "_"): each.section for name, each in EXPERIMENTS.items()
}


def check_project() -> None:
    values = read_values()
    with _naming(PARAMS):
        _check_keys(values)
    params = validated(Params, values)
    sections = {key: params.section(key, kind) for key, kind in _SECTIONS.items()}
    for stage in read_stages(values):
        for key in stage.params:
            value_at(values, key)
    with _naming(PARAMS):
        _check_own_names(params)
        _check_names(params)
        for key, section in sections.items():
            _check_section(params, key, section.model_dump())
        named = {name: name for name in params.options if name in ALGORITHMS}
        replace(setup_of(params), algorithms=named)
        for name in params.own_instances:
            reading_of(params, name)
    examine = {"own_algorithms": check_own_algorithm, "own_datasets": check_own_dataset}
    for key, check in examine.items():
        for name, spec in getattr(params, key).items():
            with _naming(f"{PARAMS}, {key}.{name}"), chdir(Path.cwd()):
                check(spec, options=params.options.get(name))
    for dataset in WITH_ROWS:
        if holds_secret(params.source_of(dataset)):
            logging.getLogger("feedads").warning(
                "Warning: %s.source has a login or a query, and git sees %s. If that is a secret, "
                "put the URL in an environment variable, and write env:NAME in its place.",
                dataset,
                PARAMS,
            )


@contextmanager
def _naming(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _check_keys(values: dict[str, object]) -> None:
    for key in values:
        is_section = key in _SECTIONS and not isinstance(values[key], list)  # fatigue is both
        if not is_section and key in [parameter.name for parameter, _ in declared()]:
            raise InputError(f"{key} belongs under settings: write settings: {{{key}: ...}}")
        check_known(key, [*Params.model_fields, *_SECTIONS], "key")


def _check_own_names(params: Params) -> None:
    """They become folders, columns and keys of `options`."""
    feeds = [*params.own_datasets, *params.own_instances]
    taken = {name for name in feeds if name in (*DATASETS, "algorithm") or name.startswith("by-")}
    taken |= params.own_datasets.keys() & {*params.own_instances, *params.own_algorithms}
    taken |= {*params.own_algorithms, *params.own_datasets} & {*ALGORITHM_NAMES, "seed"}
    if shadowed := params.own_algorithms.keys() & ALGORITHMS.keys():
        raise InputError(
            f"the name {min(shadowed)!r} is taken by a built-in algorithm. Give yours another, "
            "under own_algorithms and wherever else you name it."
        )
    if taken:
        raise InputError(f"the name {min(taken)!r} is taken. Give yours another.")


def _check_names(params: Params) -> None:
    feeds = params.own_datasets | params.own_instances
    for key, own, known, kind in [
        ("algorithms", params.own_algorithms, ALGORITHMS, "algorithm"),
        ("datasets", feeds, DATASETS, "dataset"),
    ]:
        for name in getattr(params, key):
            if name in own:
                raise InputError(f"{name} is your own, and always runs. Take it out of {key}.")
            check_known(name, known, kind, key)
    for name in params.options:
        owners = [*ALGORITHMS, *params.own_algorithms, *feeds]
        check_known(name, owners, "algorithm, own instance or own dataset", "options")
    if not (params.datasets or feeds):
        raise InputError("there is nothing to run. Name a dataset under datasets.")
    check_apart(params.apart, [*params.datasets, *feeds])
    params.printing()


def _check_section(params: Params, key: str, section: dict[str, object]) -> None:
    feeds = [*params.own_datasets, *params.own_instances]
    names = _names(section.get("families", section.get("family")))
    for name in names:
        check_known(name, [*DATASETS, *feeds], "dataset", key)
    if names and not {*names} & {*FAMILIES, *params.datasets, *feeds}:
        raise InputError(f"{key} runs on {names[0]}, which datasets leaves out. Add it there.")
    experiment = EXPERIMENTS.get(key.replace("_", "-"))
    in_use = {*names} & {*FAMILIES, *params.datasets, *feeds}
    if experiment and experiment.joins_datasets and in_use and in_use <= {*params.apart}:
        raise InputError(f"apart leaves no dataset for the means of {key}. Add one to its family.")
    for name in _names(section.get("leave_out")):
        check_known(name, [*ALGORITHMS, *params.own_algorithms], "algorithm", f"{key}.leave_out")


def _names(given: object) -> list[str]:
    return given if isinstance(given, list) else []

"""Tries a function in a project. It writes only its memory of the try, which no stage reads."""

import json
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from feedads.model.errors import InputError
from feedads.runtime.atomic import atomic_write_text
from feedads.runtime.child import CallFailed, Child
from feedads.study.project import paths
from feedads.study.project.arguments import setup_of
from feedads.study.project.digests import digest, digest_files
from feedads.study.project.inputs import Inputs
from feedads.study.project.params import Params
from feedads.study.project.running import Run, has_changed
from feedads.study.project.stages import Stage, upstream
from feedads.study.reporting.tried import Try
from feedads.study.running.own import build_own_dataset
from feedads.study.running.own_code import split_spec
from feedads.study.running.trying import run_until_failure
from feedads.study.sections import check_known
from feedads.study.store import MAIN, read_joined, read_results, write_results


def try_algorithm(function: str, options: Mapping[str, Any], datasets: Sequence[str]) -> Try:
    """Run "module:function", or a key of own_algorithms, on these datasets or else on all."""
    started, inputs = time.time_ns(), Inputs()
    spec, usual = _spec_and_options(function, inputs.params)
    options = {**usual, **options}
    instances = Run(inputs, paths.SCRATCH).instances()
    for name in datasets:
        check_known(name, instances, "dataset")
    instances = {name: each for name, each in instances.items() if name in datasets or not datasets}
    stages = {stage.command: stage for stage in inputs.stages}
    allocations = {name: stages["allocate", name] for name in instances}
    _refuse_stale(inputs, [*allocations.values()])

    own = {name: stages["own-algorithm", name] for name in inputs.params.own_algorithms}
    changes = {name: _changes(inputs, stage) for name, stage in own.items()}
    edited = [name for name in own if changes[name] == [_stamp_of_function(own[name])]]
    left_out = [name for name in own if changes[name] and name not in edited]
    folders = [*map(paths.dataset_runs, instances)]
    folders += [paths.own_runs(name) for name in own if name not in left_out]

    # These are read first, and the instances are checked afterwards, as it could write over them.
    stored = read_joined(folders, "runs").filter(
        pl.col("dataset").is_in(instances), experiment=MAIN
    )
    memory = paths.TRIES / f"{spec.replace(':', '-')}.parquet"
    made_from = {name: digest(inputs.of(stage)) for name, stage in allocations.items()}
    last = _recalled(memory, made_from)
    setup = replace(setup_of(inputs.params), algorithms={spec: spec}, options={spec: options})
    runs = run_until_failure(instances, setup)
    for file in (file for by_seed in instances.values() for file in by_seed.values()):
        if has_changed(file, started):
            raise InputError(
                f"{file} changed while {spec} ran, so it has no score. Run `dvc repro tables`, "
                "and then try it again."
            )
    noted = runs.with_columns(
        made_from=pl.col("dataset").replace(made_from),
        options=pl.lit(json.dumps(options, default=str)),
    )
    write_results(noted, memory)
    return Try(spec, options, runs, stored, last, edited, left_out, inputs.params.apart)


def _spec_and_options(function: str, params: Params) -> tuple[str, dict[str, Any]]:
    """A function that params.yaml names just once has the options that it has there."""
    names = [name for name, spec in params.own_algorithms.items() if function in (name, spec)]
    spec = params.own_algorithms.get(function, function)
    split_spec(spec)
    return spec, params.options.get(names[0], {}) if len(names) == 1 else {}


def _changes(inputs: Inputs, stage: Stage) -> list[str]:
    return inputs.changed_since(stage) if stage.record in inputs.records else ["its record"]


def _stamp_of_function(stage: Stage) -> str:
    return paths.STAMPS.joinpath(*stage.command).as_posix()


def _refuse_stale(inputs: Inputs, allocations: list[Stage]) -> None:
    if missing := [stage for stage in allocations if stage.record not in inputs.records]:
        raise InputError(f"{missing[0].command[1]} has no stored runs. Run: dvc repro tables")
    earlier = {s.name: s for stage in allocations for s in upstream(stage, inputs.stages)[1:]}
    for stage in (*earlier.values(), *allocations):
        changed = inputs.changed_since(stage)
        if changed and not (changed == [_stamp_of_function(stage)] and _draws_alike(inputs, stage)):
            raise InputError(
                f"{stage.name} is not up to date with {changed[0]}, so the stored runs are of "
                "another study. Run: dvc repro tables"
            )


def _draws_alike(inputs: Inputs, stage: Stage) -> bool:
    """A new module for an idea, or an edit in a shared one, may leave an own dataset as it was."""
    if stage.command[0] != "own-dataset":
        return False
    name, params, contents = stage.command[1], inputs.params, inputs.records[stage.record].contents
    if not (proof := paths.TRIES / digest(inputs.of(stage), contents)).exists():
        with tempfile.TemporaryDirectory() as folder, Child() as child, suppress(CallFailed):
            outs = {seed: Path(folder, paths.instance(name, seed).name) for seed in params.seeds}
            spec, options = params.own_datasets[name], params.options.get(name)
            child.call(partial(build_own_dataset, spec, outs, options=options))
            if digest_files(outs.values()) == contents:
                atomic_write_text(proof, "")
    return proof.exists()


def _recalled(memory: Path, made_from: Mapping[str, str]) -> pl.DataFrame:
    """Return the last try's runs on those datasets whose problems are still the same."""
    with suppress(InputError, pl.exceptions.PolarsError):  # there is none, or it is damaged
        return read_results(memory).filter(pl.col("made_from").is_in([*made_from.values()]))
    return pl.DataFrame()

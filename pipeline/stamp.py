import hashlib
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from feedads.datasets import local_source, source_label
from feedads.study import stamp_algorithm, stamp_file, stamp_library
from pipeline import paths
from pipeline.check import checked_params
from pipeline.params import DATASETS, PAPER_INSTANCE, SWEEPS, WITH_ROWS, Params
from pipeline.paths import STAMPS
from pipeline.plan import follow_datasets
from pipeline.running import built_in, experiment_arguments, taking_part


def stamp() -> None:
    """Check params.yaml, and note the state of local sources, your own files and the library."""
    params = checked_params()
    stamp_library(STAMPS / "library")
    files = {name: local_source(params.source_of(name)) for name in {*WITH_ROWS, *params.datasets}}
    files |= {name: Path(path).expanduser() for name, path in params.own_instances.items()}
    for name, path in files.items():
        out = STAMPS / "sources" / name
        # A co-author who lacks a file keeps the stamp that they pulled, and so the instances.
        if path is None or path.exists() or not out.exists():
            stamp_file(path, out)
    for name, spec in (params.own_algorithms | params.own_datasets).items():
        stamp_algorithm(spec, Path.cwd(), STAMPS / "functions" / name)
    for name, values in _read_by_each_stage(params):
        _write(values, STAMPS / "params" / name)
    for dataset in DATASETS:  # dvc.yaml lists them all, so that `dvc pull` brings them
        _write(_read_by_build(params, dataset), paths.build_params(dataset))
    warn_of_secrets(params)
    follow_datasets(params)


def warn_of_secrets(params: Params) -> None:
    for dataset in WITH_ROWS:
        if source_label(source := params.source_of(dataset)) != source:
            logging.getLogger("feedads").warning(
                "Warning: %s.source may hold a password or a token. feedads shows and stores "
                "neither, but git and `dvc params` see params.yaml. Put a login in ~/.netrc.",
                dataset,
            )


def _read_by_each_stage(params: Params) -> Iterator[tuple[str, Any]]:
    youtube, criteo, sweeps = params.youtube, params.criteo, params.sweeps
    for name, stand_in in {"youtube": youtube.stand_in, "criteo": criteo.stand_in}.items():
        source = _without_secrets(params.source_of(name))
        yield f"download/{name}", [name in params.datasets, source, stand_in, params.push_rows]
    yield "simulate/youtube", youtube.browsing
    yield "simulate/criteo", [criteo.slots, criteo.day]

    def options(names: Iterable[str]) -> list[Any]:
        return [[name, params.options.get(name, {})] for name in names]

    swept = [sweeps.families, params.sweep_seeds]
    yield "allocate", options(params.algorithms)
    yield "sweep", [*swept, options(n for n in params.algorithms if n not in sweeps.leave_out)]
    for name in params.own_algorithms | params.own_datasets:
        yield f"options/{name}", params.options.get(name, {})
    for name in params.own_instances:
        yield f"own-instance/{name}", params.read_options(name)
    for name in params.own_algorithms:
        grids = [getattr(sweeps, sweep) for sweep in SWEEPS]
        yield f"own-sweep/{name}", None if name in sweeps.leave_out else [*swept, grids]
    yield "frontier", params.arguments_of(params.frontier)
    for stage, experiment in params.experiments.items():
        arguments = experiment_arguments(params, experiment)
        yield f"experiment/{stage}", [arguments, options(taking_part(experiment, built_in(params)))]
        own = taking_part(experiment, params.own_algorithms)
        for name in params.own_algorithms:
            yield f"own-experiment/{name}/{stage}", arguments if name in own else None
    yield "report", params.for_the_record()


def _read_by_build(params: Params, dataset: str) -> Any:
    if dataset == PAPER_INSTANCE:
        return _without_secrets(params.source_of(dataset))
    constants = {"youtube": params.youtube.ads, "criteo": None}.get(dataset, params.synthetic)
    return [params.seeds, constants]


def _write(values: Any, out: Path) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(to_json(values, indent=2) + b"\n")


def _without_secrets(source: str) -> list[str]:
    """A URL's query may choose the file, so a hash of it counts. Its login does not."""
    label = source_label(source)
    query = source.partition("?")[2] if label != source else ""
    return [label, hashlib.sha256(query.encode()).hexdigest()[:8]] if query else [label]

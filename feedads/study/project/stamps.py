"""Stamps: one-line files that stand for what DVC cannot watch."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from feedads.datasets import source_label
from feedads.datasets.recipe import RECIPE
from feedads.study.project import own_files, paths
from feedads.study.project.digests import digest, digest_files, files_in
from feedads.study.project.params import Params
from feedads.study.project.records import Record

OF_FUNCTIONS = ("own-dataset", "own-algorithm", "own-experiments")
_LIBRARIES = ("highspy", "matplotlib", "numba", "numpy", "polars", "scipy")


class Stamp(NamedTuple):
    text: str
    files: Sequence[Path] = ()  # whose contents it stands for


def stamp_of(path: Path, params: Params, records: Mapping[Path, Record]) -> Stamp:
    """Return what belongs in a file of data/stamps now."""
    match path.relative_to(paths.STAMPS).parts:
        case ["code"]:
            return _code()
        case ["recipe"]:
            return Stamp(f"recipe {RECIPE}")
        case ["data", dataset]:
            return Stamp(f"recipe {RECIPE}" if dataset in params.datasets else "left out")
        case ["sources", dataset] if dataset in params.datasets:
            source, label = params.source_of(dataset), source_label(params.source_of(dataset))
            if label.startswith("env:"):  # which is not set
                return _as_pulled(path, source)
            given = source if source.startswith("env:") else label
            return _of_a_source(path, given, params.source_file(dataset), label)
        case ["own-instance", name]:
            reading = [params.own_instances[name], params.options.get(name)]
            return _of_a_source(path, reading, params.own_file(name), _code().text)
        case ["options"]:
            options = {name: params.options.get(name) for name in params.algorithms}
            rates = (
                [paths.users_file(Path(params.attention).expanduser())] if params.attention else []
            )
            return Stamp(digest(options, digest_files(rates)), rates)
        case ["parameters"]:
            return Stamp(digest(params.for_the_record()))
        case [kind, name] if kind in OF_FUNCTIONS:
            record = records.get(paths.RECORDS / kind / f"{name}.json", Record())
            now, files = function_state(name, record, params, records)
            # Only a run shows what the function opens, so its stamp cannot be a digest of that.
            # It stays as the last run had it while all of that is unchanged, and is otherwise new.
            last = record.inputs.get(path.as_posix(), "")
            return Stamp(last if last and now == record.function else digest(last, now), files)
    return Stamp("nothing")


def function_state(
    name: str, record: Record, params: Params, records: Mapping[Path, Record]
) -> tuple[str, list[Path]]:
    """Return a digest of all that a user's function rested on in that run, and the files in it."""
    options = params.options.get(name)
    files, importable = own_files.watched(record.opened, options)
    logs = {Path(file) for each in (record, *records.values()) for file in each.written}
    files = [file for file in files if file not in logs]
    return digest(options, importable, digest_files(files)), files


def _code() -> Stamp:
    """The same for a checkout and for its wheel."""
    package = paths.PACKAGE
    found = [
        *package.rglob("*.py"),
        *package.rglob("*.html"),
        *paths.TEMPLATE.glob("pipeline/*.py"),
    ]
    files = sorted(set(found))
    return Stamp(digest([*map(metadata.version, _LIBRARIES)], digest_files(files)), files)


def _of_a_source(path: Path, given: Any, file: Path | None, more: str) -> Stamp:
    if file and not file.exists():
        return _as_pulled(path, given)
    files = files_in(file) if file else []
    return Stamp(f"{digest(given)} {digest(more, digest_files(files))}", files)


def _as_pulled(path: Path, given: Any) -> Stamp:
    """A co-author who lacks a source keeps the stamp that they pulled, and so the instances."""
    with suppress(OSError):
        if (text := path.read_text().strip()).startswith(digest(given)):
            return Stamp(text)
    return Stamp(f"{digest(given)} absent")

"""Small files that change when something changes which a build tool cannot watch."""

import hashlib
from collections.abc import Iterable
from importlib import metadata, util
from modulefinder import ModuleFinder
from pathlib import Path

from feedads.runtime.atomic import write_whole_text
from feedads.study.running.own import split_spec

_PACKAGE = Path(__file__).parents[1]

# The libraries whose version can change a subpackage's results.
_LIBRARIES = {
    "algorithms": ("highspy",),
    "datasets": ("numpy", "scikit-learn"),
    "charts": ("matplotlib",),
}


def stamp_file(path: Path | None, out: Path) -> None:
    """Note a file's size and modification time, or those of a folder's files. None is opened."""
    files = [] if path is None else sorted(path.rglob("*")) if path.is_dir() else [path]
    states = [(file.name, file.stat()) for file in files if file.is_file()]
    _write(out, [f"{name} {state.st_size} {state.st_mtime_ns}" for name, state in states])


def stamp_library(out: Path) -> None:
    """Write a hash of the source of each subpackage of feedads, under the same relative path."""
    for folder in _PACKAGE.iterdir():
        if folder.name == "study":
            for part in folder.iterdir():
                _stamp_sources(part, out / folder.name / part.name)
        else:
            _stamp_sources(folder, out / folder.name)


def stamp_algorithm(spec: str, project: Path, out: Path) -> None:
    """Write a hash of the module of "module:function", and of the project's modules it imports."""
    module, _ = split_spec(spec)
    finder = ModuleFinder([str(project)])
    try:
        finder.import_hook(module)
        files = [Path(found.__file__) for found in finder.modules.values() if found.__file__]  # type: ignore[attr-defined]
    except (ImportError, SyntaxError, AttributeError):
        # It is installed, broken or missing. The run says which; here any edit has to count.
        top = module.partition(".")[0]
        found = util.find_spec(top)
        places = [*(found.submodule_search_locations or [found.origin or ""])] if found else []
        files = [file for place in map(Path, places) if place.name for file in _sources(place)]
        files += [*project.glob("*.py"), *_sources(project / top)]
    _write(out, [spec, _digest(files)])


def _stamp_sources(path: Path, out: Path) -> None:
    if files := _sources(path):
        versions = [f"{name} {metadata.version(name)}" for name in _LIBRARIES.get(path.name, ())]
        _write(out, [_digest(files), *versions])


def _sources(path: Path) -> list[Path]:
    files = path.rglob("*") if path.is_dir() else [path]
    return [file for file in files if file.suffix in (".py", ".html") and file.is_file()]


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in sorted(set(files)):
        digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()


def _write(out: Path, lines: list[str]) -> None:
    write_whole_text(out, "".join(f"{line}\n" for line in lines or ["nothing"]))

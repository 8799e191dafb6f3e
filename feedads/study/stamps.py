"""Small files that change when something changes which a build tool cannot watch."""

import hashlib
from collections.abc import Iterable
from importlib import metadata, util
from modulefinder import ModuleFinder
from pathlib import Path

from feedads.runtime.atomic import atomic_write_text
from feedads.study.running.own_code import split_spec

_PACKAGE = Path(__file__).parents[1]

_BASE = ("model", "runtime")
_STREAMS = (
    *("files/streams", "files/columns/missing.py"),
    *("files/options.py", "files/table.py", "files/wording.py"),
)

# From each stamp's name to the sources that it stands for. Users' dvc.yaml files depend on these
# names, so a name is never removed: when a source moves, change the right-hand side.
LIBRARY_STAMPS = {
    "algorithms": ("algorithms",),
    "attention": ("attention",),
    "charts": ("charts",),
    "comparison": ("comparison",),
    "datasets": ("datasets", *_STREAMS, *_BASE),
    "files": ("files", *_BASE),
    "model": ("model",),
    "runtime": ("runtime",),
    "solve": ("solve",),
    "study/paper.py": ("study/paper.py",),
    "study/reporting": ("study/reporting",),
    "study/running": ("study/running", "study/paper.py", "attention", "datasets", "files"),
    "study/store.py": ("study/store.py",),
    "study/tables.py": ("study/tabulating", "study/paper.py"),
    "study/tabulating": ("study/tabulating",),
}

# The libraries whose version can change the results of a stamp's sources.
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
    """Write a hash of each part of the source of feedads, under names that never change."""
    for name, parts in LIBRARY_STAMPS.items():
        files = [file for part in parts for file in _sources(_PACKAGE / part)]
        versions = [f"{each} {metadata.version(each)}" for each in _LIBRARIES.get(name, ())]
        _write(out / name, [_digest(files), *versions])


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


def _sources(path: Path) -> list[Path]:
    files = path.rglob("*") if path.is_dir() else [path]
    return [file for file in files if file.suffix in (".py", ".html") and file.is_file()]


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in sorted(set(files)):
        digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()


def _write(out: Path, lines: list[str]) -> None:
    atomic_write_text(out, "".join(f"{line}\n" for line in lines or ["nothing"]))

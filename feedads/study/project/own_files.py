"""Which files a user's function rests on. A needless rerun is better than a stale figure.

Python reports each file that it opens, modules too. A compiled reader, such as polars', does not.
So a file's ending in the function's code or options makes the project's files of that kind count.
"""

import json
import os
import re
import site
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from feedads.runtime.folders import cache_folder
from feedads.study.project import paths

_QUOTED_NAME = re.compile(r"""['"]([^'"\n]*(\.[A-Za-z]\w*))['"]""")
_READER = re.compile(r"\b(?:read|scan)_(\w+)\(")  # which may be given a folder
_TEXT_SUFFIXES = (".py", ".json", ".yaml", ".yml", ".toml")
_MOST_TEXT_BYTES = 1_000_000
_INSTALLED = [*map(Path, site.getsitepackages()), Path(site.getusersitepackages())]
_SYSTEM = ("/dev", "/proc", "/sys")


def worth_watching(files: Iterable[Path], spec: str) -> list[str]:
    """Leave out Python's own files and installed packages', but for the function's own package."""
    top = spec.partition(":")[0].partition(".")[0]
    its_own = [Path(folder, name) for folder in _INSTALLED for name in (top, f"{top}.py")]
    others: list[str | Path] = [
        *_INSTALLED,
        Path(os.__file__).parent,
        *(entry for entry in sys.path if entry.endswith(".zip")),
        paths.PACKAGE,
        cache_folder(),
        *_SYSTEM,
    ]
    others += [path.absolute() for path in (*paths.MADE_BY_STAGES, Path(".dvc"))]
    kept, project = set(), Path.cwd()
    for file in files:
        if any(map(file.is_relative_to, its_own)) or not any(map(file.is_relative_to, others)):
            kept.add(file.relative_to(project) if file.is_relative_to(project) else file)
    return sorted(file.as_posix() for file in kept if not file.is_dir())


def watched(opened: Iterable[str], options: Any) -> tuple[list[Path], list[Any]]:
    """Return the files whose contents count, and the names of all that could be imported."""
    files = {*map(Path, opened)}
    text = "\n".join([json.dumps(options, default=str), *map(_text, files)])
    named = _QUOTED_NAME.findall(text)
    suffixes = {suffix for _, suffix in named} | {f".{kind}" for kind in _READER.findall(text)}
    project = [*_project_files()]
    files |= {file for file in project if file.suffix in suffixes}
    files |= {Path(name) for name, _ in named if os.path.isfile(name)}  # noqa: PTH113 (any text)
    ours = (*paths.MADE_BY_STAGES, paths.STAGES, Path("dvc.lock"))
    modules = sorted(file.as_posix() for file in project if file.suffix == ".py")
    packages = sorted(found.name for folder in _INSTALLED for found in folder.glob("*.dist-info"))
    return sorted(f for f in files if not any(map(f.is_relative_to, ours))), [modules, packages]


def _text(file: Path) -> str:
    with suppress(OSError):
        if file.suffix in _TEXT_SUFFIXES and file.stat().st_size < _MOST_TEXT_BYTES:
            return file.read_text("utf-8", "replace")
    return ""


def _project_files() -> Iterator[Path]:
    """Leave out hidden folders, environments, and what the stages make."""
    made = (*paths.MADE_BY_STAGES, Path("dvc_plots"))
    for name, below, files in os.walk("."):
        folder = Path(name)
        below[:] = [each for each in below if each[0] != "." and folder / each not in made]
        if folder.parts and ("pyvenv.cfg" in files or "conda-meta" in below):
            below.clear()
        else:
            yield from (folder / file for file in files if file[0] != ".")

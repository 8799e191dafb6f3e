"""Setting the sources in params.yaml, and keeping their rows and secrets out of git."""

import json
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from feedads.datasets.sources.kinds import holds_secret
from feedads.model.errors import InputError
from feedads.runtime.outputs import output_file
from feedads.study.project.params import WITH_ROWS, Params
from feedads.study.project.paths import PARAMS


def spelled(dataset: str, source: str) -> str:
    """Return a source as YAML, unless it would put a secret where git sees it."""
    if holds_secret(source):
        variable = f"{dataset.upper()}_URL"
        raise InputError(
            f"That URL has a login or a query, which would reach git through {PARAMS}. Put it in "
            f"the environment variable {variable}, and give --{dataset} env:{variable}"
        )
    return json.dumps(source)


def swap_sources(sources: Mapping[str, str]) -> dict[str, str]:
    """Put each dataset's YAML in place of its source's, and return that. Nothing else changes."""
    text, before = PARAMS.read_bytes().decode(), {}
    for dataset, source in sources.items():
        found = re.search(
            rf"^{dataset}:.*\n(?:[ #\r\n].*\n)*? +source: *(.*?)(?: +#.*|\r)?$", text, re.M
        )
        if not found:
            raise InputError(f"{PARAMS} has no line for {dataset}.source. Set it by hand.")
        text, before[dataset] = text[: found.start(1)] + source + text[found.end(1) :], found[1]
    with output_file(PARAMS) as partial:
        partial.write_bytes(text.encode())
    return before


def hide_from_git(params: Params) -> None:
    """Have git ignore each local source that `git add` would take."""
    for file in filter(None, map(params.source_file, WITH_ROWS)):
        is_inside = file.absolute().is_relative_to(Path.cwd()) and ".." not in file.parts
        ignored = git_ignores(file)
        if file.is_file() and (ignored is False or (ignored is None and is_inside)):
            pattern = "/" + re.sub(r"[\\\[\]*? ]", r"\\\g<0>", file.name)
            if add_lines(file.parent / ".gitignore", [pattern]):
                print(f"git now ignores {file}, since its rows may not be passed on.")


def git_ignores(path: Path, project: Path = Path()) -> bool | None:
    """Return None if the path is not in the project's repository, or there is none."""
    asked = ["git", "-C", str(project), "check-ignore", "--quiet", "--", str(path)]
    if not shutil.which("git"):
        return None
    return {0: True, 1: False}.get(subprocess.run(asked, capture_output=True).returncode)


def add_lines(file: Path, lines: list[str]) -> bool:
    """Append the lines that a file lacks, and tell whether there were any."""
    theirs = file.read_bytes().splitlines() if file.exists() else []
    if missing := [line.encode() for line in lines if line.encode() not in theirs]:
        with output_file(file) as partial:
            partial.write_bytes(b"\n".join([*theirs, *missing, b""]))
    return bool(missing)

"""`feedads init`."""

import shutil
import subprocess
from pathlib import Path
from typing import Annotated

import typer

from feedads.model.errors import InputError
from feedads.runtime.atomic import atomic_write, atomic_write_text
from feedads.runtime.terminal import printable

_IGNORE_FILES = (".gitignore", ".dvcignore", ".dvc/.gitignore")


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="It may be new.")],
    upgrade: Annotated[
        bool,
        typer.Option(
            "--upgrade", help="Give a project today's stages. The old ones are kept as `*.old`."
        ),
    ] = False,
) -> None:
    """Make a project in which `dvc repro` runs the study, with or without git.

    Run again in a project, it keeps your files, adds any key that its stages need to params.yaml,
    and checks whether DVC can use git.
    """
    from feedads.cli import project

    try:
        existed = project.holds_project(directory)
        set_aside = project.set_stages_aside(directory) if existed and upgrade else []
        if set_aside or not existed:
            project.write_project(directory)
        added = project.migrate_params(directory)
        _write_dvc_settings(directory, project.template())
        uses_git = _choose_scm(directory)
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. Choose a folder that you can write to."
        ) from error
    name = printable(str(directory))
    print(f"{name} is ready, and its files are kept." if existed else f"Made a project in {name}.")
    if set_aside:
        print(f"It has today's stages. The old ones are in {' and '.join(set_aside)}.")
    if added:
        print(f"Added to params.yaml: {', '.join(added)}.")
    if not uses_git:
        print("git does not track it, so `dvc exp` is off. After `git init`, run this again.")
    print("In that folder, run: dvc repro")


def _write_dvc_settings(directory: Path, template: Path) -> None:
    if not (directory / ".dvc/config").exists():
        atomic_write_text(directory / ".dvc/config", (template / ".dvc/config").read_text("utf-8"))
    for name in _IGNORE_FILES:
        target = directory / name
        theirs = target.read_bytes().splitlines() if target.exists() else []
        ours = (template / name).read_bytes().splitlines()
        if missing := [line for line in ours if line not in theirs]:
            with atomic_write(target) as partial:
                partial.write_bytes(b"\n".join([*theirs, *missing, b""]))


def _choose_scm(directory: Path) -> bool:
    """Tell DVC, in its local settings, to do without git where git would not track its files."""
    from dvc.config import Config

    asked = ["git", "-C", str(directory), "check-ignore", "--quiet", "dvc.lock"]
    # check-ignore exits with 1 for a path that is in a repository and not ignored.
    uses_git = (
        bool(shutil.which("git")) and subprocess.run(asked, capture_output=True).returncode == 1
    )
    config = Config(str((directory / ".dvc").resolve()))
    if config["core"].get("no_scm", False) == uses_git:
        with config.edit("local") as local:
            local["core"]["no_scm"] = not uses_git
    return uses_git

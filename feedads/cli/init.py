"""`feedads init`."""

import shutil
import subprocess
from pathlib import Path
from typing import Annotated

import typer

from feedads.model.errors import InputError
from feedads.runtime.atomic import whole_file, write_whole_text
from feedads.runtime.terminal import printable

_PACKAGE = Path(__file__).parents[1]
_PROJECT_FILES = ("dvc.yaml", "params.yaml", "pipeline")
_IGNORE_FILES = (".gitignore", ".dvcignore", ".dvc/.gitignore")

# DVC cannot watch an installed library, so there the stages depend on the stamp stage's hashes.
_IN_CHECKOUT = "- library: feedads\n"
_INSTALLED = "- library: data/stamps/library\n"


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="It may be new.")],
) -> None:
    """Make a project in which `dvc repro` runs the study, with or without git.

    Run again in a project, it keeps every file and only checks whether DVC can use git.
    """
    try:
        existed = _holds_project(directory)
        if not existed:
            _write_project(directory)
        _write_dvc_settings(directory)
        uses_git = _choose_scm(directory)
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. Choose a folder that you can write to."
        ) from error
    name = printable(str(directory))
    print(f"{name} is ready, and its files are kept." if existed else f"Made a project in {name}.")
    if not uses_git:
        print("git does not track it, so `dvc exp` is off. After `git init`, run this again.")
    print("In that folder, run: dvc repro")


def _template() -> Path:
    """A wheel carries the repository's own files. In a checkout they lie beside the package."""
    packed = _PACKAGE / "template"
    return packed if packed.is_dir() else _PACKAGE.parent


def _holds_project(directory: Path) -> bool:
    present = [name for name in _PROJECT_FILES if (directory / name).exists()]
    whole = len(present) == len(_PROJECT_FILES)
    if present and not (whole and b"- library: " in (directory / "dvc.yaml").read_bytes()):
        raise InputError(
            f"{directory} already has {', '.join(present)}, and is no feedads project. "
            "Choose another folder, or move those away."
        )
    return whole


def _write_project(directory: Path) -> None:
    template = _template()
    for source in [template / "params.yaml", *(template / "pipeline").glob("*.py")]:
        write_whole_text(directory / source.relative_to(template), source.read_text("utf-8"))
    stages = (template / "dvc.yaml").read_text("utf-8")
    write_whole_text(directory / "dvc.yaml", stages.replace(_IN_CHECKOUT, _INSTALLED))


def _write_dvc_settings(directory: Path) -> None:
    if not (directory / ".dvc/config").exists():
        write_whole_text(
            directory / ".dvc/config", (_template() / ".dvc/config").read_text("utf-8")
        )
    for name in _IGNORE_FILES:
        target = directory / name
        theirs = target.read_bytes().splitlines() if target.exists() else []
        ours = (_template() / name).read_bytes().splitlines()
        if missing := [line for line in ours if line not in theirs]:
            with whole_file(target) as partial:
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

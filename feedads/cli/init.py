"""`feedads init`."""

from contextlib import chdir
from pathlib import Path
from typing import Annotated

import typer

from feedads.model.errors import InputError
from feedads.runtime.terminal import printable


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="It may be new.")],
    upgrade: Annotated[
        bool,
        typer.Option(
            "--upgrade",
            help="Bring a project up to date, with its parameters, code and results. "
            "Its old stages are kept as `*.old`.",
        ),
    ] = False,
) -> None:
    """Make a project in which `dvc repro` runs the study, with or without git.

    Run again in a project, it keeps your files, and checks whether DVC can use git.
    """
    from feedads.study.project import stages, template

    name = printable(str(directory if directory.name else directory.absolute()))
    try:
        existed = template.holds_project(directory)
        if existed and upgrade:
            with chdir(directory):
                _upgrade()
        elif existed and not template.is_current(directory):
            raise InputError(f"{stages.UPGRADE.removesuffix('.')}{directory}")
        template.write_project(directory)
        uses_git = template.choose_scm(directory)
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. Choose a folder that you can write to."
        ) from error
    print(f"{name} is ready, and its files are kept." if existed else f"Made a project in {name}.")
    if not uses_git:
        print("git does not track it, so `dvc exp` is off. After `git init`, run this again.")
    print("In that folder, run: dvc repro")


def _upgrade() -> None:
    """Each step can be repeated, so after a fault in params.yaml the same command goes on."""
    from feedads.study.project import adoption, params, paths, template, upgrade

    if paths.PARAMS.exists() and (added := upgrade.migrate_params()):
        print(f"Added to params.yaml: {', '.join(added)}.")
    if set_aside := upgrade.set_stages_aside():
        print(f"It has today's stages. The old ones are in {' and '.join(set_aside)}.")
    template.write_project(Path())
    template.choose_scm(Path())
    params.read_params()
    if adoption.has_earlier_files():
        adoption.record_earlier_files()
        if adopted := adoption.adopt_data():
            print(f"These stages need not run again: {', '.join(adopted)}.")

"""The files of a new project."""

from pathlib import Path

from feedads.model.errors import InputError
from feedads.runtime.atomic import atomic_write_text
from feedads.study.project import paths
from feedads.study.project.sources import add_lines, git_ignores
from feedads.study.project.stages import LAYOUT

STUB = '''"""`python -m pipeline STAGE` runs a stage of the installed feedads."""

try:
    from feedads.study.project.stub import run_stage
except ModuleNotFoundError:
    raise SystemExit("This Python lacks feedads. Activate the environment that has it.") from None

run_stage()
'''
_COPIED = ("params.yaml", "dvc.yaml", "data/README.md", ".dvc/config")
_ADDED_TO = (".gitignore", ".dvcignore", ".dvc/.gitignore")
_LINE_ENDS = ["*.py text eol=lf", "*.yaml text eol=lf", ".dvcignore text eol=lf"]
_SIGNS = (b"- layout: ", b"- library: ")  # in dvc.yaml, today and in the releases before


def is_checkout(folder: Path) -> bool:
    return (folder / "pipeline" / "__main__.py").is_file() and (folder / "feedads").is_dir()


def holds_project(folder: Path) -> bool:
    """Refuse a folder whose files the study would take over."""
    stages = folder / paths.STAGES
    if stages.is_file() and any(sign in stages.read_bytes() for sign in _SIGNS):
        return True
    if (stub := folder / "pipeline.py").is_file() and stub.read_text("utf-8", "replace") == STUB:
        return True
    names = [paths.STAGES, paths.PARAMS, Path("pipeline"), Path("pipeline.py")]
    present = [name for name in names if (folder / name).exists()]
    present += [name for name in paths.MADE_BY_STAGES if any((folder / name).glob("*"))]
    if present:
        raise InputError(
            f"{folder} already has {', '.join(name.as_posix() for name in present)}, which the "
            "study needs for itself. Choose another folder, or move those away."
        )
    return False


def is_current(folder: Path) -> bool:
    stages = folder / paths.STAGES
    return not stages.exists() or f"- layout: {LAYOUT}".encode() in stages.read_bytes()


def write_project(folder: Path) -> None:
    """Write whichever of a project's files and lines are not there."""
    texts = {name: (paths.TEMPLATE / name).read_text("utf-8") for name in _COPIED}
    if not is_checkout(folder):
        texts["pipeline.py"] = STUB
        add_lines(folder / ".gitattributes", _LINE_ENDS)
    for name, text in texts.items():
        if not (folder / name).exists():
            atomic_write_text(folder / name, text)
    for name in _ADDED_TO:
        add_lines(folder / name, (paths.TEMPLATE / name).read_text("utf-8").splitlines())


def choose_scm(folder: Path) -> bool:
    """Tell DVC, in its local settings, to do without git where git would not track its files."""
    from dvc.config import Config

    uses_git = git_ignores(Path("dvc.lock"), folder) is False
    config = Config(str((folder / ".dvc").resolve()))
    if config["core"].get("no_scm", False) == uses_git:
        with config.edit("local") as local:
            local["core"]["no_scm"] = not uses_git
    return uses_git

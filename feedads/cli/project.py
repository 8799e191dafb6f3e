"""The files of a study project: writing them, and bringing those of a release up to date."""

import re
from itertools import count
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from feedads.model.errors import InputError
from feedads.runtime.atomic import atomic_write_text

_PACKAGE = Path(__file__).parents[1]
_STAGE_FILES = ("dvc.yaml", "pipeline")

# DVC cannot watch an installed library, so there the stages depend on the stamp stage's hashes.
_IN_CHECKOUT = "- library: feedads\n"
_INSTALLED = "- library: data/stamps/library\n"

# Today's dvc.yaml cannot be read without these keys, which version 1 of params.yaml lacks.
_ADDED_IN_VERSION_2 = {
    "datasets": (
        "[youtube-paper, youtube, criteo, symmetric, heavy-top, heavy-bottom, finely-targeted,\n"
        "           bids, sparse-bids]"
    ),
    "own_datasets": "{}",
    "settings": "{}",
}


def template() -> Path:
    """A wheel carries the repository's own files. In a checkout they lie beside the package."""
    packed = _PACKAGE / "template"
    return packed if packed.is_dir() else _PACKAGE.parent


def holds_project(directory: Path) -> bool:
    names = ("dvc.yaml", "params.yaml", "pipeline")
    present = [name for name in names if (directory / name).exists()]
    whole = len(present) == len(names)
    if present and not (whole and b"- library: " in (directory / "dvc.yaml").read_bytes()):
        raise InputError(
            f"{directory} already has {', '.join(present)}, and is no feedads project. "
            "Choose another folder, or move those away."
        )
    return whole


def write_project(directory: Path) -> None:
    """Write whichever of a project's files are not there."""
    source = template()
    stages = [*source.glob("pipeline/*.py"), *source.glob("pipeline/*.yaml"), source / "dvc.yaml"]
    for file in [source / "params.yaml", source / "data" / "README.md", *stages]:
        if not (target := directory / file.relative_to(source)).exists():
            atomic_write_text(target, file.read_text("utf-8").replace(_IN_CHECKOUT, _INSTALLED))


def set_stages_aside(directory: Path) -> list[str]:
    """Rename dvc.yaml and pipeline/, which the user may have edited. Returns their new names."""
    if directory.resolve() == template().resolve():
        return []
    choices = ([f"{name}.old{number or ''}" for name in _STAGE_FILES] for number in count())
    names = next(each for each in choices if not any((directory / n).exists() for n in each))
    for old, new in zip(_STAGE_FILES, names, strict=True):
        (directory / old).rename(directory / new)
    return names


def migrate_params(directory: Path) -> list[str]:
    """Append the keys that the project's stages need and params.yaml lacks. Returns them."""
    if not (directory / "pipeline" / "prepared.yaml").exists():
        return []  # the stages of release 1.0 would refuse them
    file = directory / "params.yaml"
    try:
        text = file.read_text("utf-8")
        given = YAML(typ="safe").load(text)
    except (UnicodeError, YAMLError):
        return []  # `dvc repro` says what is wrong with it
    if not isinstance(given, dict):
        return []
    if missing := [key for key in _ADDED_IN_VERSION_2 if key not in given]:
        text = re.sub(r"^version: *1\b", "version: 2", text, flags=re.M)
        added = "".join(f"{key}: {_ADDED_IN_VERSION_2[key]}\n" for key in missing)
        atomic_write_text(file, f"{text.rstrip()}\n\n{added}")
    return missing

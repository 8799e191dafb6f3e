"""Carries a project of an earlier release over to today's stages. It works in that folder."""

import io
import json
import re
import shutil
from itertools import count
from pathlib import Path

from ruamel.yaml import YAML

from feedads.runtime.outputs import output_file
from feedads.study.experiments.registry import EXPERIMENTS
from feedads.study.project import paths
from feedads.study.project.params import FORMAT_VERSION, Params, read_values
from feedads.study.project.template import is_checkout
from feedads.study.running.sweeps import Sweeps

# What a file of an earlier version meant by leaving out a key that DVC now watches.
_SWEEPS_WERE = {"families": ["symmetric"], "seeds": None}
_KEY_AND_ITS_LINES = re.compile(r"(?:^#.*\n)*^(\w+):.*\n(?:^ .*\n)*", re.M)


def set_stages_aside() -> list[str]:
    """Rename dvc.yaml and pipeline/, which the user may have edited. Returns their new names."""
    todays = (paths.TEMPLATE / paths.STAGES).read_text("utf-8")
    if (
        is_checkout(Path())
        or not paths.STAGES.exists()
        or paths.STAGES.read_text("utf-8") == todays
    ):
        return []
    return [set_aside(path).name for path in (paths.STAGES, Path("pipeline")) if path.exists()]


def set_aside(path: Path) -> Path:
    names = (Path(f"{path}.old{number or ''}") for number in count())
    return Path(shutil.move(path, next(name for name in names if not name.exists())))


def migrate_params() -> list[str]:
    """Add the keys that params.yaml lacks, as a new project has them. Returns those keys."""
    given, text = read_values(), paths.PARAMS.read_text("utf-8")
    usual = _defaults() + (paths.TEMPLATE / paths.PARAMS).read_text("utf-8")
    added = {
        found[1]: found[0] for found in _KEY_AND_ITS_LINES.finditer(usual) if found[1] not in given
    }
    sweeps = Sweeps().model_dump() | _SWEEPS_WERE
    theirs = given.get("sweeps")
    nested = {k: v for k, v in sweeps.items() if isinstance(theirs, dict) and k not in theirs}
    new = _with_sweeps(text, nested) if nested else text
    new = re.sub(r"^version: *\d+", f"version: {FORMAT_VERSION}", new, flags=re.M)
    if added:
        new = f"{new.rstrip()}\n\n{''.join(added.values())}"
    if new != text:
        with output_file(paths.PARAMS) as partial:
            partial.write_text(new, encoding="utf-8")
    return [*added, *(f"sweeps.{key}" for key in nested)]


def _defaults() -> str:
    """In a checkout the template is the user's own file, and so lacks the same keys."""
    optional = {key: each for key, each in Params.model_fields.items() if not each.is_required()}
    values = {key: each.get_default(call_default_factory=True) for key, each in optional.items()}
    values |= {name.replace("-", "_"): {} for name in EXPERIMENTS} | {
        "sweeps": Sweeps().model_dump()
    }
    return "".join(f"{key}: {json.dumps(value, default=dict)}\n" for key, value in values.items())


def _with_sweeps(text: str, values: dict[str, object]) -> str:
    yaml, out = YAML(), io.StringIO()
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.width, yaml.preserve_quotes = 200, True
    yaml.representer.add_representer(
        type(None), lambda to, _: to.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    params = yaml.load(text)
    for key, value in values.items():
        params["sweeps"].insert(0, key, value)
    yaml.dump(params, out)
    return out.getvalue()

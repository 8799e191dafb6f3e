"""The study's stages, as dvc.yaml declares them. DVC's own reader takes a second to start."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from feedads.model.errors import InputError
from feedads.study.project.params import value_at
from feedads.study.project.paths import RECORDS, STAGES

LAYOUT = 4  # raise it with any change to dvc.yaml that the stages rely on
UPGRADE = (
    "This project has the stages of another release of feedads. To bring it up to date, with "
    "its parameters, code and results, run: feedads init --upgrade ."
)
_COMMAND = "python -m pipeline "
_PLACEHOLDER = re.compile(r"\$\{(.*?)\}")


class Stage(NamedTuple):
    name: str  # as DVC has it
    command: tuple[str, ...]
    deps: list[Path]
    params: list[str]
    outs: list[Path]

    @property
    def record(self) -> Path:
        return RECORDS / f"{'/'.join(self.command)}.json"

    def feeds(self, later: "Stage") -> bool:
        return any(
            out.is_relative_to(dep) or dep.is_relative_to(out)
            for out in self.outs
            for dep in later.deps
        )


def read_stages(values: Mapping[str, Any]) -> list[Stage]:
    """Return ours in the order that DVC runs them, given the `values` of params.yaml."""
    try:
        declared = YAML(typ="safe").load(STAGES)
    except (OSError, YAMLError) as error:
        raise InputError(f"{STAGES} cannot be read. Run: feedads init --upgrade .") from error
    if not isinstance(declared, dict) or {"layout": LAYOUT} not in declared.get("vars", ()):
        raise InputError(UPGRADE)
    return [
        _filled(name + suffix, body.get("do", body), {**values, **names})
        for name, body in declared["stages"].items()
        if str(body.get("do", body).get("cmd")).startswith(_COMMAND)
        for suffix, names in _instances(body, values)
    ]


def upstream(stage: Stage, stages: list[Stage]) -> list[Stage]:
    """Return the stages that make its inputs, or theirs."""
    found = [stage]
    for earlier in reversed(stages[: stages.index(stage)]):
        if any(earlier.feeds(later) for later in found):
            found.append(earlier)
    return found[:0:-1]


def _instances(body: Mapping[str, Any], values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield each suffix that a `foreach` or a `matrix` of one key makes, and its values."""
    ((axis, over),) = body.get("matrix", {None: body.get("foreach")}).items()
    if over is None:
        yield "", {}
        return
    over = value_at(values, over[2:-1]) if isinstance(over, str) else over
    for key in over:
        item = {axis: key} if axis else over[key] if isinstance(over, Mapping) else key
        yield f"@{key}", {"key": key, "item": item}


def _filled(name: str, body: Mapping[str, Any], names: Mapping[str, Any]) -> Stage:
    def fill(text: str) -> str:
        return _PLACEHOLDER.sub(lambda found: str(value_at(names, found[1])), text)

    def entries(key: str) -> list[str]:
        return [fill(each if isinstance(each, str) else min(each)) for each in body.get(key, ())]

    command = tuple(fill(body["cmd"]).removeprefix(_COMMAND).split())
    deps, outs = ([*map(Path, entries(key))] for key in ("deps", "outs"))
    return Stage(name, command, deps, entries("params"), outs)

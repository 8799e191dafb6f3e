"""What the stages would be made from now, to set beside their records."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from feedads.model.errors import InputError
from feedads.runtime.atomic import atomic_write_text
from feedads.study.project import paths
from feedads.study.project.digests import digest_files
from feedads.study.project.params import Params, read_values, validated, value_at
from feedads.study.project.records import our_files, read_records
from feedads.study.project.stages import Stage, read_stages, upstream
from feedads.study.project.stamps import Stamp, stamp_of


class Inputs:
    """One reading of a project's parameters, stages and records."""

    def __init__(self) -> None:
        self.values = read_values()
        self.params = validated(Params, self.values)
        self.stages, self.records = read_stages(self.values), read_records()
        self._state = cache(self._state_now)

    def of(self, stage: Stage) -> dict[str, Any]:
        watched = {key: value_at(self.values, key) for key in stage.params}
        return watched | {dep.as_posix(): self._state(dep).text for dep in stage.deps}

    def files_behind(self, stage: Stage) -> list[Path]:
        return [file for dep in stage.deps for file in self._state(dep).files]

    def write_stamps(self, *stages: Stage) -> None:
        for dep in {dep for stage in stages for dep in stage.deps}:
            if dep.is_relative_to(paths.STAMPS):
                line = f"{self._state(dep).text}\n"
                if not dep.is_file() or dep.read_text() != line:
                    atomic_write_text(dep, line)

    def changed_since(self, stage: Stage) -> list[str]:
        """Return what is not as it was when a stage ran. That is nothing if it left no trace."""
        if not (record := self.records.get(stage.record)):
            return ["its record"] if any(out.exists() for out in stage.outs) else []
        now = self.of(stage)
        changed = [key for key in now if (key, now[key]) not in record.inputs.items()]
        # The report replaces the copies of the LaTeX among the tables' files.
        if changed or stage.name == "tables":
            return changed
        _refuse_if_not_pulled(files := [*map(Path, record.files)])
        return [] if digest_files(files) == record.contents else ["its files"]

    def refuse_a_mix(self, stage: Stage) -> None:
        """See that all which leads up to a stage was made from the inputs as they are now."""
        stale = {}
        for earlier in upstream(stage, self.stages)[1:]:  # the first only writes stamps
            if changed := self.changed_since(earlier):
                stale[earlier.name] = changed[0]
                if record := self.records.get(earlier.record):
                    # DVC may have missed an edit that came as the stage ended. It sees this one.
                    replace(record, inputs={}).write(earlier.record)
        for name, key in stale.items():
            others = f", nor are {len(stale) - 1} more stages" if len(stale) > 1 else ""
            raise InputError(
                f"{name} is not up to date with {key}{others}, so the results would mix two "
                "versions. Run: dvc repro"
            )

    def _state_now(self, dep: Path) -> Stamp:
        if dep.is_relative_to(paths.STAMPS):
            return stamp_of(dep, self.params, self.records)
        files = [dep] if dep in self.records else our_files(self.records, [dep])
        _refuse_if_not_pulled(files)
        return Stamp(digest_files(files), files)


def _refuse_if_not_pulled(files: list[Path]) -> None:
    for file in files:
        if file.name.endswith(paths.UNPUSHED) and not file.exists():
            raise InputError(
                f"{file} is missing. It holds real counts, so it is not pushed without push_rows. "
                "To draw it again from youtube.source, run: "
                "dvc repro --force --single-item build@youtube"
            )

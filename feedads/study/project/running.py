"""The frame around each stage, which keeps its files whole and current."""

import logging
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from feedads.model.errors import InputError
from feedads.runtime.machine import at_once
from feedads.runtime.progress import progress
from feedads.runtime.threads import map_on, serve
from feedads.study.project import paths
from feedads.study.project.digests import digest_files, files_in
from feedads.study.project.inputs import Inputs
from feedads.study.project.own_files import worth_watching
from feedads.study.project.params import Params
from feedads.study.project.records import Record, our_files, publish
from feedads.study.project.stages import Stage
from feedads.study.project.stamps import OF_FUNCTIONS, function_state
from feedads.study.running.own_code import opened_files
from feedads.study.sections import check_known

if TYPE_CHECKING:
    from feedads.study.running.experiments import Setup

_MOST_THREADS, _THREAD_BYTES = 4, 500_000_000  # each may hold that much of Criteo's rows
_JOINS_RUNS = ("tables", "report")


@dataclass
class Run:
    """A stage as it runs. What it writes reaches the project only if it succeeds."""

    inputs: Inputs
    scratch: Path
    withdrawn: list[Path] = field(default_factory=list)

    @property
    def params(self) -> Params:
        return self.inputs.params

    @property
    def opened_log(self) -> Path:
        return self.scratch.absolute() / "opened"

    def out(self, path: Path) -> Path:
        """Return where to write what will be at `path`."""
        (self.scratch / path).parent.mkdir(parents=True, exist_ok=True)
        return self.scratch / path

    def files_of(self, *command: str) -> list[Path]:
        """Return the files that a stage wrote when it last ran."""
        record = self.inputs.records.get(paths.RECORDS / f"{'/'.join(command)}.json", Record())
        return [*map(Path, record.files)]

    def withdraw(self, *command: str) -> None:
        """Have the files of a later stage removed, as this one's would contradict them."""
        later = _find(command, self.inputs.stages)
        self.withdrawn += our_files(self.inputs.records, later.outs)

    def setup(self, own_algorithm: str | None = None) -> "Setup":
        from feedads.study.project.arguments import setup_of  # which loads the algorithms

        return setup_of(self.params, own_algorithm, self.opened_log)

    def instances(self) -> dict[str, dict[int, Path]]:
        """Return the instance files by dataset and seed. A file's sessions are its seeds."""
        params = self.params
        seeds: dict[str, Sequence[int]] = {name: params.seeds_of(name) for name in params.datasets}
        seeds |= dict.fromkeys(params.own_datasets, params.seeds)
        for name in params.own_instances:
            seeds[name] = range(len(self.files_of("own-instance", name)) or 1)
        return {name: {s: params.instance(name, s) for s in each} for name, each in seeds.items()}

    def twins(self) -> dict[Path, Path]:
        """Return the normal twin of each resampled instance."""
        seeds = self.params.seeds if self.params.resamples("youtube") else []
        return {self.params.instance("youtube", s): paths.normal_twin("youtube", s) for s in seeds}


@contextmanager
def stage(*command: str) -> Iterator[Run]:
    """Run the block as the stage that has this command in dvc.yaml."""
    inputs = Inputs()
    this = _find(command, inputs.stages)
    shutil.rmtree(scratch := paths.SCRATCH / this.name, ignore_errors=True)  # after a kill
    print(f"Stage {inputs.stages.index(this) + 1} of {len(inputs.stages)}: {this.name}", flush=True)
    scratch.mkdir(parents=True)
    started = scratch.stat().st_mtime_ns  # by the clock that stamps the files
    try:
        if command[0] in _JOINS_RUNS:
            inputs.refuse_a_mix(this)
        # The stamp stage may not have run, or an edit may have come since.
        inputs.write_stamps(this)
        run, record = Run(inputs, scratch), Record(inputs=inputs.of(this))
        rested_on = [file for file in inputs.files_behind(this) if file.exists()]
        with _saying_things_once(), chdir(Path.cwd()):  # which a user's function may leave
            yield run
        later = Inputs()
        if command[0] in OF_FUNCTIONS:
            record, opened = _with_what_it_opened(record, run, command[1])
            rested_on = [f for f in rested_on if f.as_posix() not in record.written] + opened
        changed = [str(file) for file in rested_on if has_changed(file, started)]
        changed += _changed_parameters(this, inputs, later)
        if changed:
            raise InputError(
                f"{changed[0]} changed while {this.name} ran, so nothing of that run is kept. "
                "Run it again: dvc repro"
            )
        _note_if_idle(this, run)
        made = files_in(scratch / paths.DATA)
        files = [file.relative_to(scratch).as_posix() for file in made]
        record = replace(record, files=files, contents=digest_files(made))
        outdated = [*our_files(later.records, this.outs), *run.withdrawn]
        publish(scratch, record, this.record, outdated)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def for_each_seed(work: Callable[[int], object], seeds: Sequence[int]) -> None:
    lanes = [partial(serve, work)] * min(at_once(_THREAD_BYTES), len(seeds), _MOST_THREADS)
    with progress("Seeds", len(seeds)) as advance:
        for _ in map_on([*lanes], seeds, None):
            advance(1)


def _find(command: tuple[str, ...], stages: Iterable[Stage]) -> Stage:
    alike = {each.command[-1]: each for each in stages if each.command[0] == command[0]}
    check_known(command[-1], alike, f"{command[0]} stage for")
    return alike[command[-1]]


def _with_what_it_opened(record: Record, run: Run, name: str) -> tuple[Record, list[Path]]:
    spec = (run.params.own_algorithms | run.params.own_datasets)[name]
    opened, written = (worth_watching(each, spec) for each in opened_files(run.opened_log))
    record = replace(record, opened=opened, written=[f for f in written if Path(f).exists()])
    state, files = function_state(name, record, run.params, run.inputs.records)
    return replace(record, function=state), [file for file in files if file.exists()]


def has_changed(file: Path, since: int) -> bool:
    """Times show an edit that was undone too. One in the future is a copy's, and no edit."""
    try:
        found = file.stat()
    except OSError:
        return True
    return any(since < at <= time.time_ns() for at in (found.st_mtime_ns, found.st_ctime_ns))


def _changed_parameters(this: Stage, before: Inputs, after: Inputs) -> list[str]:
    """DVC reads them after the stage, and would record it as made with the new values.

    It reads a stamp as it was at the start, so an edit behind one only reruns the stage.
    """
    only = this._replace(deps=[])
    then, now = before.of(only), after.of(only)
    return [f"{key} in {paths.PARAMS}" for key in then if then[key] != now[key]]


def _note_if_idle(this: Stage, run: Run) -> None:
    """DVC expects an output even of a dataset that is left out."""
    if not (run.scratch / paths.DATA).exists():
        text = f"Nothing to do: the datasets in {paths.PARAMS} leave this one out."
        run.out(this.outs[0] / "skipped.txt").write_text(f"{text}\n", encoding="utf-8")
        print(text)


@contextmanager
def _saying_things_once() -> Iterator[None]:
    """Every seed would repeat a warning, and every stage that it compiles."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        is_repeat = record.getMessage() in said
        said.add(record.getMessage())
        return not is_repeat

    logger, compiling = logging.getLogger("feedads"), logging.getLogger("feedads.compiling")
    logger.addFilter(is_new)
    compiling.disabled = True
    try:
        yield
    finally:
        logger.removeFilter(is_new)
        compiling.disabled = False

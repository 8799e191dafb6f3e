"""A project that runs the study on small data.

There, most of a stage's time would go on starting Python. So DVC and the stages run in this
process, and the algorithms in children that all tests share. DVC plans, records and caches as
ever. The co-author's `dvc exp run` and `make check-install` use the programs as they are.
"""

import io
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager, nullcontext, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from unittest.mock import patch

import yaml
from dvc.dvcfile import Lockfile
from dvc.exceptions import DvcException
from dvc.repo import Repo
from dvc.stage.exceptions import StageCmdFailedError
from ruamel.yaml import YAML

from feedads.cli import run
from feedads.cli.app import app as feedads_app
from feedads.runtime.child import Child
from pipeline.__main__ import app as pipeline_app
from tests.pages import ROOT

SMALL = {
    "seeds": [0, 1],
    "youtube.ads.advertisers": 1,
    "criteo.stand_in.rows": 3000,
    "criteo.slots": 20,
    "criteo.day": {"blocks": 4, "slots_per_block": 5},
    "criteo.clustering.clusters": 3,
    "synthetic.n_ads": 8,
    "synthetic.n_slots": 30,
    "readers": 2000,
    "threshold_factors": [0, 1],
    "sweeps.ads": [4, 8],
    "sweeps.slots": [10, 20],
    "sweeps.q": [0.1, 0.6],
    "sweeps.cap": [20, 30],
}
FEW_FEEDS = {
    "frontier": {"family": "bids", "sessions": 4, "n_ads": 4, "n_slots": 10},
    "real_readers": {"family": "bids", "seeds": 2, "n_slots": 6},
    "one_rate": {"family": "bids", "seeds": 2, "n_ads": 4, "n_slots": 8, "spreads": [1]},
    "fatigue": {"family": "bids", "seeds": 2, "n_ads": 3, "n_slots": 6, "horizon": 2},
    "pages": {"n_slots": 6, "sizes": [1, 3]},
    "online": {"n_slots": 6, "lookaheads": [1], "min_gaps": [1], "draws": 1},
    "payments": {"family": "bids", "seeds": 2, "n_slots": 4, "bidders": [1, 3], "markets": [2]},
    "budgets": {"family": "bids", "seeds": 2, "sessions": 10, "advertisers": 4, "n_ads": 2},
}
FEW_RUNS = {"readers": 0, "threshold_factors": [], "algorithms": ["global-greedy", "optimal"]}
VIDEOS = "category,adview\n" + "".join(f"{'AB'[n % 2]},{n * n}\n" for n in range(20))
_LOAD = YAML.load


class Project:
    def __init__(self, folder):
        self.folder, self.results = folder, folder / "data" / "results"
        self.output = ""

    def create(self, **changes):
        self.folder.mkdir(exist_ok=True)
        self.feedads("init", ".")
        self.set(SMALL | {"sweeps.families": ["symmetric"]} | FEW_FEEDS | changes)
        return self

    def set(self, changes):
        set_params(self.folder / "params.yaml", changes)

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        self.write({name: text.replace(old, new)})

    def copy(self, folder):
        return Project(shutil.copytree(self.folder, folder))

    def commit(self):
        self.run("git", "config", "user.name", "test")
        self.run("git", "config", "user.email", "test@example.invalid")
        self.run("git", "add", ".")
        self.run("git", "commit", "--quiet", "--message", "Change")

    def run(self, *command, status=0, path=None):
        """Run a program as it is, and return all that it printed."""
        path = os.pathsep.join(map(str, filter(None, [path, os.environ["PATH"]])))
        done = subprocess.run(
            [shutil.which(command[0], path=path), *command[1:]],
            cwd=self.folder,
            env=os.environ | {"PATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert (done.returncode == 0) == (status == 0), done.stdout
        return done.stdout

    def feedads(self, *words, status=0):
        self.output = ""
        assert self._call(feedads_app, words) == status, self.output
        return self.output

    def pipeline(self, *words, status=0):
        self.output = ""
        assert self._call(pipeline_app, words) == status, self.output
        return self.output

    def repro(self, *targets, succeeds=True, around=lambda command: nullcontext(), **options):
        """Return the stages that ran, apart from `stamp`. `succeeds` may be None, for either."""

        def run_stage(executable, command, **process_options):
            with around(command):
                if status := self._call(pipeline_app, command.split()[3:]):
                    raise StageCmdFailedError(command, status)

        self.output, self.failure, done = "", None, []
        with (
            self.dvc() as repo,
            patch("dvc.stage.run._run", run_stage),
            patch("dvc.stage.Stage.dump", lambda stage, **options: done.append(stage)),
        ):
            try:
                repo.reproduce(targets or "dvc.yaml", **options)
            except DvcException as error:
                self.failure = error.__cause__ or error
            if done:  # once, and not after each stage
                Lockfile(repo, "dvc.lock").dump_stages(done)
        assert succeeds in (None, not self.failure), f"{self.failure!r}\n{self.output}"
        return set(re.findall(r"^Stage \d+ of \d+: (.*)", self.output, re.M))

    def out_of_date(self, stamped=True):
        """Return the stages whose own inputs have changed, without running them."""
        if stamped:
            self.pipeline("stamp")
        with self.dvc() as repo:
            return repo.status().keys() - {"stamp"}

    @contextmanager
    def dvc(self):
        with chdir(self.folder), _quick_yaml(), Repo() as repo:
            yield repo

    def _call(self, app, words):
        printed = io.StringIO()
        with (
            chdir(self.folder),
            _quick_yaml(),
            redirect_stdout(printed),
            redirect_stderr(printed),
            patch.multiple(sys, path=[*sys.path], dont_write_bytecode=sys.dont_write_bytecode),
            patch("feedads.study.running.grid.children", lambda: nullcontext(_children())),
        ):
            try:
                run(lambda: app([*map(str, words)]))
            except SystemExit as end:
                return end.code or 0
            finally:
                self.output += printed.getvalue()
                self._forget_its_modules()

    def _forget_its_modules(self):
        for name, module in [*sys.modules.items()]:
            found = vars(module)
            place = found.get("__file__") or str(getattr(found.get("__path__"), "_path", ""))
            if str(self.folder) in place:
                del sys.modules[name]


@contextmanager
def _quick_yaml():
    """DVC parses the same few files hundreds of times, in plain Python."""

    def load(reader, stream):
        if "safe" not in reader.typ:
            return _LOAD(reader, stream)
        return pickle.loads(_parsed(stream.read_bytes() if isinstance(stream, Path) else stream))

    @contextmanager
    def modify_lock(path, fs):
        lock = yaml.load(Path(path).read_text(), yaml.CSafeLoader) if fs.exists(path) else {}
        yield lock
        plain = json.loads(json.dumps(lock))
        Path(path).write_text(yaml.dump(plain, Dumper=yaml.CSafeDumper, sort_keys=False))

    with patch.object(YAML, "load", load), patch("dvc.dvcfile.modify_yaml", modify_lock):
        yield


@cache
def _parsed(text):
    is_lock = text[:7] == "schema:"
    parsed = yaml.load(text, yaml.CSafeLoader) if is_lock else _LOAD(YAML(typ="safe"), text)
    return pickle.dumps(parsed)


@cache
def _children():
    return [Child(), Child()]


def set_params(path, changes):
    params = pickle.loads(_parsed(path.read_text()))
    for dotted, value in json.loads(json.dumps(changes)).items():
        *parents, key = dotted.split(".")
        section = params
        for parent in parents:
            section = section[parent]
        section[key] = value
    path.write_text(yaml.dump(params, Dumper=yaml.CSafeDumper, sort_keys=False))


def released(version, folder):
    """Return a project as a release left it: 1 as `feedads init` wrote it, and 2 with results."""
    (archive,) = (ROOT / f"tests/formats/v{version}").glob("project.*")
    shutil.unpack_archive(archive, folder)
    return Project(folder)


def files_in(folder):
    paths = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}

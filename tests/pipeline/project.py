"""A project that runs every stage of the study, on small data."""

import json
import os
import re
import shutil
import subprocess

from ruamel.yaml import YAML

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
    "one_rate": {"seeds": 2, "n_ads": 4, "n_slots": 8, "spreads": [1], "falls": [4]},
    "pages": {"n_slots": 6, "sizes": [1, 3]},
    "payments": {"seeds": 2, "n_slots": 4, "bidders": [1, 3], "caps": [1]},
    "budgets": {"seeds": 2, "sessions": 10, "advertisers": 4, "n_ads": 2, "levels": [1]},
}
# Idle BLAS and OpenMP threads spin, and each of the many short processes would start them.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Project:
    def __init__(self, folder, programs=None):
        self.folder, self.results = folder, folder / "data" / "results"
        self.dvc = ["dvc"] if programs else ["python", ROOT / "tests/pipeline/one_process.py"]
        self.path = os.pathsep.join(map(str, filter(None, [programs, os.environ["PATH"]])))

    def create(self, **changes):
        self.folder.mkdir(exist_ok=True)
        self.run("feedads", "init", ".")
        self.set(
            SMALL | {"sweeps.families": ["symmetric"], "frontier.sessions": 4} | FEW_FEEDS | changes
        )
        return self

    def commit(self):
        author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        self.run("git", "add", ".")
        self.run("git", *author, "commit", "--quiet", "--message", "Change")

    def run(self, program, *arguments, status=0):
        done = subprocess.run(
            [shutil.which(program, path=self.path), *arguments],
            cwd=self.folder,
            env=os.environ | _ONE_THREAD | {"PATH": self.path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert (done.returncode == 0) == (status == 0), done.stdout
        return done.stdout

    def set(self, changes):
        set_params(self.folder / "params.yaml", changes)

    def out_of_date(self):
        """Return the stages whose own inputs have changed, without running them."""
        self.run("python", "-m", "pipeline", "stamp")
        return json.loads(self.run("dvc", "status", "--json")).keys() - {"stamp"}

    def stages(self):
        return set(self.run("dvc", "stage", "list", "--name-only").split())

    def repro(self, *targets, status=0):
        """Return the stages that ran, apart from `stamp`."""
        self.output = self.run(*self.dvc, "repro", *targets, status=status)
        return set(re.findall(r"Running stage '(.*)'", self.output)) - {"stamp"}


def set_params(path, changes):
    params = YAML().load(path)
    for dotted, value in changes.items():
        *parents, key = dotted.split(".")
        section = params
        for parent in parents:
            section = section[parent]
        section[key] = value
    YAML().dump(params, path)


def unpack_release(folder):
    """Write the files that `feedads init` of release 1.0 wrote."""
    shutil.unpack_archive(ROOT / "tests/formats/v1/project.zip", folder)
    return folder

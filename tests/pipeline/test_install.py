"""The package as users install it. Run with `make check-install`."""

import os
import shutil
import subprocess

import pytest

from tests.pages import ROOT
from tests.pipeline.project import Project

pytestmark = pytest.mark.install

_MADE_HERE = shutil.ignore_patterns(
    ".git", ".venv", "raw", "interim", "instances", "cache", "tmp", "__pycache__"
)


def run(*command, cwd=None):
    subprocess.run(command, cwd=cwd, check=True)


def commit(repository):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run("git", "add", ".", cwd=repository)
    run("git", *author, "commit", "--quiet", "--message", "Change", cwd=repository)


def install(environment, package):
    """Install with no extras, at the locked versions. Returns the folder of programs."""
    run("uv", "venv", "--quiet", "--allow-existing", environment)
    options = ["--compile-bytecode", "--reinstall-package", "feedads", "--python", environment]
    run("uv", "pip", "install", "--quiet", *options, "-c", "requirements.lock", package, cwd=ROOT)
    return environment / ("Scripts" if os.name == "nt" else "bin")


def test_a_wheel_and_a_git_url_run_the_same_study_and_an_upgrade_reruns_its_part(tmp_path):
    repository = shutil.copytree(ROOT, tmp_path / "repository", ignore=_MADE_HERE)
    run("git", "init", "--quiet", repository)
    commit(repository)
    run("uv", "build", "--quiet", "--out-dir", tmp_path / "dist", repository)
    url = f"git+{repository.as_uri()}"

    results = []
    for name, package in {"wheel": next(tmp_path.glob("dist/*.whl")), "git": url}.items():
        project = Project(tmp_path / f"{name} study", install(tmp_path / name, package))
        project.create(datasets=["criteo", "bids"])
        assert {"download@criteo", "allocate@bids", "report"} < project.repro()
        results.append((project.results / "rewards.csv").read_bytes())
    assert results[0] == results[1]

    with (repository / "feedads/algorithms/flow.py").open("a") as file:
        file.write("# A later release.\n")
    commit(repository)
    install(tmp_path / "git", url)
    rerun = {stage.partition("@")[0] for stage in project.repro()}
    run_algorithms = {"allocate", "sweep", "theorems", "frontier", "experiment", "pages"}
    assert rerun == run_algorithms | {"tables", "report"}

"""The package as users install it. Run with `make check-install`."""

import os
import re
import shutil
import subprocess

import pytest

from tests.pages import ROOT
from tests.pipeline.project import FEW_FEEDS, SMALL, Project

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


def test_a_wheel_and_a_git_url_run_the_same_study_and_an_upgrade_rebuilds_no_data(tmp_path):
    repository = shutil.copytree(ROOT, tmp_path / "repository", ignore=_MADE_HERE)
    run("git", "init", "--quiet", repository)
    commit(repository)
    run("uv", "build", "--quiet", "--out-dir", tmp_path / "dist", repository)
    url = f"git+{repository.as_uri()}"

    def repro(*targets):
        printed = project.run("dvc", "repro", *targets, path=programs)
        assert "WARNING" not in printed
        return {*re.findall(r"^Stage \d+ of \d+: ([a-z-]+)", printed, re.M)}

    results = []
    packages = {"wheel": (next(tmp_path.glob("dist/*.whl")), "report"), "git": (url, "tables")}
    for name, (package, last) in packages.items():
        programs, project = install(tmp_path / name, package), Project(tmp_path / f"{name} study")
        run(programs / "feedads", "init", project.folder)
        project.set(SMALL | FEW_FEEDS | {"datasets": ["criteo", "bids"]})
        assert {"download", "cluster", "allocate", last} < repro(last)
        results.append((project.results / "rewards.csv").read_bytes())
    assert results[0] == results[1]

    with (repository / "feedads/datasets/criteo/kmeans.py").open("a") as file:
        file.write("# A later release.\n")
    commit(repository)
    install(tmp_path / "git", url)
    assert repro("tables") == {"allocate", "tables"}

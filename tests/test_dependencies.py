"""pyproject.toml against the lock, and against what the source imports."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
DECLARED = {
    canonicalize_name(each.name): each.specifier
    for each in map(Requirement, [*PROJECT["dependencies"], *EXTRAS["dask"], *EXTRAS["serve"]])
}
LOCK = (ROOT / "requirements.lock").read_text("utf-8").splitlines()
LOCKED = [(each.name, Version(str(each.specifier)[2:])) for each in map(Requirement, LOCK)]
UNSTABLE = [
    "dask",
    "dvc",
    "kagglehub",
    "kagglesdk",
    "numba",
    "polars",
    "proclimits",
    "typer",
    "uvicorn",
]


def test_the_lock_has_an_allowed_version_of_each_dependency():
    assert DECLARED.keys() - dict(LOCKED).keys() == set()
    assert [name for name, version in LOCKED if version not in DECLARED.get(name, [version])] == []


@pytest.mark.parametrize("name", UNSTABLE)
def test_a_library_whose_internals_are_used_is_held_to_its_tested_release(name):
    tested = dict(LOCKED)[name]
    assert f"{tested.major}.{tested.minor + 1}" not in DECLARED[name]


def test_every_library_that_the_source_imports_is_declared():
    modules = set()
    for file in [*(ROOT / "feedads").rglob("*.py"), *(ROOT / "pipeline").rglob("*.py")]:
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module.partition(".")[0])
    # The last two are zstd's homes since Python 3.14 and before it.
    modules -= {*sys.stdlib_module_names, "feedads", "pipeline", "compression", "backports"}
    owners, declared = packages_distributions(), {*DECLARED, "distributed"}  # an extra of dask
    assert {m for m in modules if not declared & {*map(canonicalize_name, owners[m])}} == set()

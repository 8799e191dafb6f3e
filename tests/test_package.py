"""The package's shape: what it loads, what imports what, and what is public."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import feedads
from feedads.algorithms.registry import ALGORITHMS

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"runtime"},
    {"model", "charts"},
    {"algorithms", "files"},
    {"solve", "datasets", "attention"},
    {"comparison", "service"},
    {"study"},
    {"cli"},
]
LEVEL = {package: level for level, layer in enumerate(LAYERS) for package in layer}


def imports_of(folder):
    for file in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "feedads":
                yield node.module, {alias.name for alias in node.names}


@pytest.mark.parametrize("package", sorted(LEVEL))
def test_imports_point_down_the_layers(package):
    modules = {module for module, _ in imports_of(ROOT / "feedads" / package)}
    others = {module.split(".")[1] for module in modules - {"feedads"}} - {package}
    assert [other for other in others if LEVEL[other] >= LEVEL[package]] == []
    assert "feedads" not in modules or package == "cli"


def import_graph(root, package):
    """Map each module to those that it imports anywhere: in a function, or only for its types."""
    files = {
        ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): file
        for file in (root / package).rglob("*.py")
    }

    def imported_by(file):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file} has a relative import"
                for alias in node.names:
                    inner = f"{node.module}.{alias.name}"
                    yield inner if inner in files else node.module

    return {module: files.keys() & imported_by(file) for module, file in files.items()}


def test_no_modules_import_each_other_in_a_cycle():
    graph = import_graph(ROOT, "feedads")
    assert "feedads.attention.page" in graph["feedads.attention.fitted"]  # inside a method
    TopologicalSorter(graph).prepare()  # which raises with the modules of a cycle


def test_a_stage_starts_without_the_algorithms(python):
    loaded = python("import sys, pipeline.__main__; print(*sys.modules)", ROOT).stdout.split()
    assert not {"numba", "scipy", "matplotlib", "dvc", "requests"} & set(loaded)


def test_every_public_name_loads():
    assert [name for name in feedads.__all__ if not hasattr(feedads, name)] == []


def test_the_algorithms_kernels_release_the_gil():
    kernels = [entry.choose for entry in ALGORITHMS.values() if entry.is_kernel]
    assert [each.dispatcher.targetoptions["nogil"] for each in kernels] == [True] * 12


@pytest.mark.parametrize(
    "code",
    [
        "from feedads import *",
        "from feedads.cli.app import app; app(['--help'], standalone_mode=False)",
    ],
)
def test_the_heavy_libraries_stay_unloaded(python, code):
    loaded = python(f"{code}; import sys; print(*sys.modules)").stdout.splitlines()[-1].split()
    assert not {"dvc", "sklearn", "matplotlib", "kagglehub", "dask", "distributed"} & set(loaded)
    assert not {"starlette", "uvicorn", "prometheus_client"} & set(loaded)

"""Each stage depends on all the code that it runs, in today's projects and in released ones."""

import ast
import sys
from functools import cache
from importlib import import_module, util
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from feedads.study import stamp_library
from feedads.study.reporting.experiments import FIGURES
from feedads.study.stamps import LIBRARY_STAMPS
from pipeline.experiment import RUNNERS
from pipeline.params import DATASETS, OfAlgorithms, read_params
from pipeline.paths import build_params
from tests.pages import ROOT
from tests.pipeline.project import unpack_release

PACKAGE = ROOT / "feedads"


@cache
def imports_in(file):
    nodes = [
        each for each in ast.walk(ast.parse(file.read_bytes())) if type(each) is ast.ImportFrom
    ]
    return [(node.module, alias.name) for node in nodes for alias in node.names]


@cache
def home_of(module, name):
    """The file that defines a name, past any package that only passes it on."""
    parent = import_module(module)
    if hasattr(parent, "__path__"):
        if found := util.find_spec(f"{module}.{name}"):
            return Path(found.origin)
        for source, passed_on in imports_in(Path(parent.__file__)):
            if passed_on == name:  # a type alias does not know its own module
                return home_of(source, name)
        return Path(sys.modules[getattr(getattr(parent, name), "__module__", module)].__file__)
    return Path(parent.__file__)


def code_run_by(stage, project):
    """The stage's module and all that it imports. Checking params.yaml changes no result."""
    module = project / "pipeline" / f"{stage['cmd'].split()[3].replace('-', '_')}.py"
    found, waiting = set(), [module]
    while waiting:
        found.add(file := waiting.pop())
        for source, name in imports_in(file) if file.name != "params.py" else ():
            if source.startswith("feedads"):
                waiting += {home_of(source, name)} - found
            elif source.startswith("pipeline"):
                own = source.partition(".")[2] or name
                waiting += {project / "pipeline" / f"{own}.py"} - found
    return {file for file in found if file.name != "__init__.py"}


def stages_of(project):
    stages = YAML(typ="safe").load(project / "dvc.yaml")["stages"]
    return {name: stage.get("do", stage) for name, stage in stages.items() if name != "stamp"}


def library_parts(stage):
    return [dep.removeprefix("${library}/") for dep in stage["deps"] if "${library}" in dep]


def unwatched(files, watched):
    return sorted(file for file in files if not any(map(file.is_relative_to, watched)))


@pytest.fixture(params=["today", "released"])
def project(request, tmp_path):
    return ROOT if request.param == "today" else unpack_release(tmp_path / "project")


def test_every_stamp_that_a_stage_names_is_written(project, tmp_path):
    stamp_library(tmp_path / "stamps")
    names = {name for stage in stages_of(project).values() for name in library_parts(stage)}
    assert len(names) >= 12
    assert [name for name in names if not (tmp_path / "stamps" / name).is_file()] == []


def test_a_stages_stamps_cover_the_library_code_that_it_runs(project):
    for name, stage in stages_of(project).items():
        parts = [part for stamp in library_parts(stage) for part in LIBRARY_STAMPS[stamp]]
        library = {file for file in code_run_by(stage, project) if file.is_relative_to(PACKAGE)}
        assert library, name
        assert unwatched(library, [PACKAGE / part for part in parts]) == [], name


def test_the_checkouts_stages_depend_on_all_the_code_that_they_run():
    for name, stage in stages_of(ROOT).items():
        code = [dep.replace("${library}", "feedads") for dep in stage["deps"]]
        watched = [ROOT / dep for dep in code if not dep.startswith("data/")]
        assert [path for path in watched if not path.exists()] == [], name
        assert unwatched(code_run_by(stage, ROOT), watched) == [], name


def test_no_stage_takes_a_source_as_a_parameter_since_dvc_would_store_its_password():
    named = [key for stage in stages_of(ROOT).values() for key in stage.get("params", ())]
    assert "criteo.slots" in named
    assert [key for key in named if key in ("youtube", "criteo") or "source" in key] == []


def test_each_experiment_has_its_parameters_its_runner_its_stage_and_its_figure(monkeypatch):
    monkeypatch.chdir(ROOT)
    staged = [*stages_of(ROOT)["experiment"]["matrix"]["name"], "pages"]
    assert read_params().experiments.keys() == RUNNERS.keys() == set(staged) == FIGURES.keys()


def test_own_algorithms_have_a_stage_in_each_experiment_that_takes_them(monkeypatch):
    monkeypatch.chdir(ROOT)
    sections, stages = read_params().experiments, stages_of(ROOT)
    staged = {*stages["own-experiment"]["matrix"]["name"], "pages"}
    assert staged == {name for name in sections if isinstance(sections[name], OfAlgorithms)}
    assert all("data/instances" in stages[name]["deps"] for name in ("pages", "own-pages"))


def test_each_stamp_stands_for_sources_that_exist():
    parts = {part for each in LIBRARY_STAMPS.values() for part in each}
    assert [part for part in parts if not (PACKAGE / part).exists()] == []


def test_the_parameters_of_every_build_are_an_output_so_that_a_pull_brings_them():
    outs = YAML(typ="safe").load(ROOT / "dvc.yaml")["stages"]["stamp"]["outs"]
    assert [name for name in DATASETS if build_params(name).as_posix() not in outs] == []

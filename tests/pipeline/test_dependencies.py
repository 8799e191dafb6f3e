"""Each stage depends on all the code that it runs, in today's projects and in released ones."""

import pytest
from ruamel.yaml import YAML

from feedads.study import stamp_library
from feedads.study.stamps import LIBRARY_STAMPS
from pipeline.params import DATASETS, OfAlgorithms, read_params
from pipeline.paths import build_params
from tests.pages import ROOT
from tests.pipeline.project import unpack_release

PACKAGE = ROOT / "feedads"


def stages_of(project):
    stages = YAML(typ="safe").load(project / "dvc.yaml")["stages"]
    return {name: stage.get("do", stage) for name, stage in stages.items() if name != "stamp"}


def library_parts(stage):
    return [dep.removeprefix("${library}/") for dep in stage["deps"] if "${library}" in dep]


@pytest.fixture(params=["today", "released"])
def project(request, tmp_path):
    return ROOT if request.param == "today" else unpack_release(tmp_path / "project")


def test_every_stamp_that_a_stage_names_is_written(project, tmp_path):
    stamp_library(tmp_path / "stamps")
    names = {name for stage in stages_of(project).values() for name in library_parts(stage)}
    assert len(names) >= 12
    assert [name for name in names if not (tmp_path / "stamps" / name).is_file()] == []


def test_no_stage_takes_a_source_as_a_parameter_since_dvc_would_store_its_password():
    named = [key for stage in stages_of(ROOT).values() for key in stage.get("params", ())]
    assert "criteo.slots" in named
    assert [key for key in named if key in ("youtube", "criteo") or "source" in key] == []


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

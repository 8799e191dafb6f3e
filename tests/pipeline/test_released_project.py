"""A project exactly as release 1.0 of `feedads init` wrote it, run with today's library."""

import polars as pl
import pytest
from ruamel.yaml import YAML

import feedads
from tests.pipeline.project import SMALL, Project, unpack_release

pytestmark = pytest.mark.xdist_group("dvc")


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    project = Project(unpack_release(tmp_path_factory.mktemp("released")))
    project.run("feedads", "init", ".")
    project.set(SMALL)
    project.repro()
    return project


def test_it_gives_its_tables(released):
    rewards = pl.read_csv(released.results / "rewards.csv")
    assert set(rewards["algorithm"]) == set(feedads.ALGORITHM_NAMES) - {"fixed-interval"}
    assert rewards["dataset"].n_unique() == 8
    assert rewards.filter(algorithm="optimal")["share_of_optimum"].min() >= 1 - 1e-6


def test_every_plot_that_it_names_is_drawn(released):
    chart, *images = YAML(typ="safe").load(released.folder / "dvc.yaml")["plots"]
    assert [name for name in images if not (released.folder / name).is_file()] == []
    for axis in "xy":
        ((name, column),) = chart["share-of-the-optimum"][axis].items()
        assert pl.read_csv(released.folder / name)[column].drop_nulls().len() == 10


def test_an_upgrade_keeps_its_parameters_and_old_stages_and_gives_it_todays(tmp_path):
    project = Project(unpack_release(tmp_path))
    project.set({"q": 0.2})
    before = {name: (tmp_path / name).read_text() for name in ("params.yaml", "dvc.yaml")}
    assert "Added to params.yaml: datasets" in project.run("feedads", "init", "--upgrade", ".")
    kept = before["params.yaml"].replace("version: 1", "version: 2")
    assert (tmp_path / "params.yaml").read_text().startswith(kept)
    assert (tmp_path / "dvc.yaml.old").read_text() == before["dvc.yaml"]
    assert (tmp_path / "pipeline.old" / "stamp.py").is_file()
    assert {"build@youtube-paper", "build@sparse-bids", "theorems"} < project.out_of_date()

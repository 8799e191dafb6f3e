"""An author with local sources pushes to a folder, and a co-author without them goes on."""

import json
import re

import polars as pl
import pytest

from tests.pipeline.project import Project

pytestmark = pytest.mark.xdist_group("dvc")

VIDEOS = "category,adview\n" + "".join(f"{'AB'[n % 2]},{n}\n" for n in range(20))
LOG = "".join("\t".join(map(str, [n % 2, *range(n, n + 13), *"x" * 26])) + "\n" for n in range(40))
FEW_RUNS = {"sweeps.families": [], "readers": 0, "algorithms": ["global-greedy", "optimal"]}


@pytest.fixture(scope="module")
def author(tmp_path_factory):
    home = tmp_path_factory.mktemp("authors")
    (home / "videos.csv").write_text(VIDEOS)
    (home / "log.txt").write_text(LOG)
    project = Project(home / "study")
    project.folder.mkdir()
    project.run("git", "init", "--quiet")
    sources = {"youtube.source": "../videos.csv", "criteo.source": "../log.txt"}
    project.create(datasets=["youtube", "criteo"], **sources, **FEW_RUNS)
    project.run("dvc", "remote", "add", "--default", "shelf", home / "remote")
    project.repro()
    project.commit()
    project.run("dvc", "push", "--run-cache")
    return project


def cloned(author, folder):
    author.run("git", "clone", "--quiet", ".", folder)
    project = Project(folder)
    project.run("dvc", "pull")
    return project


def columns_in_remote(author):
    files = [path for path in (author.folder.parent / "remote").rglob("*") if path.is_file()]
    tables = [content for path in files if (content := path.read_bytes()).startswith(b"PAR1")]
    return {column for content in tables for column in pl.read_parquet_schema(content)}


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_co_author_without_the_sources_pulls_changes_q_and_loses_nothing(author, tmp_path):
    project = cloned(author, tmp_path / "a clone")
    pulled = files_in(project.folder / "data/instances")
    assert len(pulled) == 4
    assert json.loads(project.run("dvc", "status", "--json")).keys() == {"stamp"}
    for key, value in {"user.name": "test", "user.email": "test@example.invalid"}.items():
        project.run("git", "config", key, value)
    project.run("dvc", "exp", "run", "-S", "q=0.2", "tables")
    left = {stage.partition("@")[0] for stage in json.loads(project.run("dvc", "status", "--json"))}
    # None of these reads a source.
    assert left == {"stamp", "sweep", "frontier", "experiment", "pages", "report"}
    assert set(pl.read_csv(project.results / "rewards.csv")["q"]) == {0.2}
    assert files_in(project.folder / "data/instances") == pulled


def test_changes_that_need_the_rows_fail_with_a_way_back_that_works(author, tmp_path):
    project = cloned(author, tmp_path / "clone")
    pulled = files_in(project.folder / "data/instances")

    def way_back(*targets):
        project.repro(*targets, status=1)
        return re.search("that you pulled with: (.*)", project.output)[1].split()

    project.set({"youtube.ads.advertisers": 2})
    restore = way_back("build@youtube")
    assert "build@youtube ran with other parameters" in project.run(*restore, status=1)

    # These stages succeed, and so overwrite what dvc.lock says of the pulled files.
    project.set({"youtube.ads.advertisers": 1, "datasets": ["youtube"]})
    assert project.repro("cluster") == {"download@criteo", "cluster@criteo"}
    project.set({"datasets": ["youtube", "criteo"], "seeds": 3})
    assert way_back() == restore

    project.set({"seeds": [0, 1]})
    with (project.folder / "pipeline/download.py").open("a") as file:
        file.write("# As after an upgrade.\n")
    project.run(*restore)
    assert project.out_of_date() == set()
    assert files_in(project.folder / "data/instances") == pulled


def test_rows_reach_the_remote_only_when_the_author_asks(author, tmp_path):
    assert {"reward", "slot"} < columns_in_remote(author)
    assert not {"adview", "label", "I1"} & columns_in_remote(author)
    author.set({"push_rows": True})
    author.repro("download")
    author.run("dvc", "push", "download")
    assert {"adview", "label", "I1"} < columns_in_remote(author)

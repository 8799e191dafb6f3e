"""An author with local sources pushes to a folder, and a co-author without them goes on."""

import re

import polars as pl
import pytest

from tests.pipeline.project import FEW_FEEDS, FEW_RUNS, VIDEOS, Project, files_in

pytestmark = pytest.mark.xdist_group("sharing")

LOG = "".join("\t".join(map(str, [n % 2, *range(n, n + 13), *"x" * 26])) + "\n" for n in range(40))
STRAYS = ("train.csv", "NOTES", "2026-rows.parquet", "copies/train.csv")
DATA_STAGES = ("download", "simulate", "cluster", "build")


@pytest.fixture(scope="module")
def author(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("authors") / "study")
    project.write({"my [1] videos.csv": VIDEOS, "../log.txt": LOG})
    project.run("git", "init", "--quiet")
    project.create(datasets=["youtube", "criteo"], **FEW_RUNS, **{"criteo.source": "../log.txt"})
    project.pipeline("sources", "--youtube", "my [1] videos.csv")
    project.commit()
    project.repro("tables")
    for folder in ("instances/youtube", "interim/youtube/feeds"):
        project.write({f"data/{folder}/{name}": VIDEOS for name in STRAYS})
    with project.dvc() as repo, repo.config.edit() as config:
        config["core"]["remote"] = "shelf"
        config["remote"]["shelf"] = {"url": str(project.folder.parent / "remote")}
    project.repro("tables")
    project.commit()
    push(project)
    return project


def push(project):
    with project.dvc() as repo:
        repo.push(["tables"], with_deps=True, run_cache=True)


def cloned(author, folder):
    author.run("git", "clone", "--quiet", "--config", "core.autocrlf=true", ".", folder)
    project = Project(folder)
    with project.dvc() as repo:
        repo.pull(["tables"], with_deps=True)
    return project


def columns_in_remote(author):
    tables = [f for f in files_in(author.folder.parent / "remote").values() if f[:4] == b"PAR1"]
    return {column for content in tables for column in pl.read_parquet_schema(content)}


def data_stages(names):
    return {name for name in names if name.startswith(DATA_STAGES)}


def test_a_co_author_without_the_sources_pulls_changes_q_and_loses_nothing(author, tmp_path):
    project = cloned(author, tmp_path / "a clone")
    assert data_stages(project.out_of_date(stamped=False)) == set()
    project.write(
        dict.fromkeys(["data/interim/youtube/.DS_Store", "data/interim/criteo/a.txt"], "")
    )
    pulled = files_in(project.folder / "data/instances")
    assert sum(name.endswith(".parquet") for name in pulled) == 4
    project.set({"q": 0.2})
    assert project.repro("tables") == {"allocate@youtube", "allocate@criteo", "tables"}
    assert set(pl.read_csv(project.results / "rewards.csv")["q"]) == {0.2}
    assert files_in(project.folder / "data/instances") == pulled


def test_changes_that_need_the_rows_fail_with_a_way_back_that_works(author, tmp_path):
    project = cloned(author, tmp_path / "clone")
    pulled = files_in(project.folder / "data/instances")
    for change in ({"seeds": 3}, {"youtube.ads.advertisers": 2}):
        project.set(change)
        project.repro("tables", succeeds=False)
        assert "undo any change to the seeds" in project.output
        project.run("git", "restore", "params.yaml")
    assert project.repro("tables") == set()
    assert files_in(project.folder / "data/instances") == pulled

    project.set({"datasets": ["youtube"]})
    project.repro("build@criteo")
    project.run("git", "restore", "params.yaml")
    project.repro("tables", succeeds=False)
    project.run("sh", "-ec", re.search("out, also run: (.*)", project.output)[1])
    assert project.repro("tables") == set()


def test_an_experiment_in_a_copy_of_the_project_finds_the_source_that_git_ignores(author, tmp_path):
    project = author.copy(tmp_path / "study")
    printed = project.run("dvc", "exp", "run", "--temp", "-S", "seeds=1", "simulate@youtube")
    assert re.findall(r"Stage \d+ of \d+: (.*)", printed) == ["simulate@youtube"]


def test_a_co_author_without_the_sources_gets_the_whole_cards(author, tmp_path):
    project = cloned(author, tmp_path / "clone")
    project.set({"sweeps.families": [], "frontier.sessions": 0})
    project.set({f"{key}.seeds": 0 for key in FEW_FEEDS if key != "frontier"})
    assert data_stages(project.repro()) == set()
    assert {path.stem for path in project.results.glob("figures/data-*.svg")} == {
        *("data-rewards-youtube", "data-session", "data-counts"),
        *("data-rewards-criteo", "data-clusters"),
    }


def test_resampled_counts_are_pushed_only_with_the_rows(author, tmp_path):
    def pushed_rewards():
        project.repro("tables")
        push(project)
        tables = [f for f in files_in(tmp_path / "remote").values() if f[:4] == b"PAR1"]
        edges = [t for t in map(pl.read_parquet, tables) if {"ad", "reward"} < {*t.columns}]
        rewards = {reward for table in edges for reward in table["reward"]}
        return {reward for reward in rewards if reward and reward % 1}  # Criteo's are whole

    project = author.copy(tmp_path / "study")
    with project.dvc() as repo, repo.config.edit() as config:
        config["remote"]["shelf"] = {"url": str(tmp_path / "remote")}
    project.set({"youtube.ads.rewards": "resampled"})
    counts = {alpha * n * n for alpha in (0.8, 0.01) for n in range(1, 20)}
    assert not counts & pushed_rewards()
    assert pl.read_csv(project.results / "datasets.csv")["depth_99"][0] > 1
    runs = pl.read_parquet(project.results / "runs.parquet").filter(experiment="normal")
    usual = pl.read_parquet(author.results / "runs.parquet")
    assert runs["reward"].equals(usual.filter(experiment="main", dataset="youtube")["reward"])

    project.commit()
    other = cloned(project, tmp_path / "clone")
    assert other.repro("tables") == set()
    other.set({"q": 0.2})
    other.repro("tables", succeeds=False)
    assert "run: dvc repro --force --single-item build@youtube" in other.output
    other.write({"my [1] videos.csv": VIDEOS})
    other.repro("build@youtube", force=True, single_item=True)
    assert other.repro("tables") >= {"allocate@youtube", "tables"}

    project.set({"youtube.ads.alpha_other": 0.02})
    assert "allocate@youtube" in project.repro("tables")
    project.write({"../log.txt": LOG})
    project.set({"push_rows": True})
    assert counts & pushed_rewards()


def test_rows_reach_git_or_the_remote_only_when_the_author_asks(author):
    assert "videos" not in author.run("git", "ls-files")
    assert b"/log.txt" not in b"".join(files_in(author.folder.parent / "remote").values())
    assert VIDEOS.encode() not in files_in(author.folder.parent / "remote").values()
    assert {"reward", "slot"} < columns_in_remote(author)
    assert not {"adview", "label", "I1"} & columns_in_remote(author)
    author.set({"push_rows": True})
    author.repro("download")
    push(author)
    assert {"adview", "label", "I1"} < columns_in_remote(author)

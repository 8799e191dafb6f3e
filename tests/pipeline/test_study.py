"""`dvc repro` in a project of `feedads init`, with the how-to's own algorithm and instance."""

import json
import shutil

import polars as pl
import pytest
from ruamel.yaml import YAML

import feedads
from feedads.datasets import FAMILIES
from tests.browser import WIDTHS, shown_text
from tests.pages import DOCS, ROOT, blocks
from tests.pipeline.project import Project

HOW_TO = DOCS / "extending.md"
DATASETS = ["youtube", "criteo", *FAMILIES, "my-feed"]
ALGORITHMS = {*feedads.ALGORITHM_NAMES, "my-idea"} - {"fixed-interval"}
LAST = {"own-algorithm@my-idea", "tables", "report"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("a study"))
    project.run("git", "init", "--quiet")
    for key, value in {"user.name": "test", "user.email": "test@example.invalid"}.items():
        project.run("git", "config", key, value)
    project.create()
    (project.folder / "my_idea.py").write_text(blocks(HOW_TO, "python")[0])
    (project.folder / "my_feed.csv").write_text(*blocks(HOW_TO, "csv"))
    project.set(YAML().load("".join(blocks(HOW_TO, "yaml"))))
    project.run("git", "add", ".")
    project.run("git", "commit", "--quiet", "--message", "Start")
    project.repro()
    return project


@pytest.fixture
def copy(study, tmp_path):
    return Project(shutil.copytree(study.folder, tmp_path / "copy"))


def test_the_tables_cover_every_dataset_and_algorithm_and_name_their_sources(study):
    datasets = pl.read_csv(study.results / "datasets.csv")
    assert datasets["dataset"].to_list() == DATASETS
    assert datasets["source"].to_list() == ["stand-in"] * 2 + ["synthetic"] * 6 + [
        "file:my_feed.csv"
    ]
    assert datasets.row(-1)[2:] == (2, 3, 3, 1.0, 40.0)
    rewards = pl.read_csv(study.results / "rewards.csv")
    assert " ".join(rewards.columns) == (
        "dataset source algorithm q runs reward_mean reward_sd ads_mean share_of_optimum "
        "stopped_early"
    )
    pairs = sorted(rewards.select("dataset", "algorithm").rows())
    assert pairs == sorted((dataset, name) for dataset in DATASETS for name in ALGORITHMS)
    assert rewards["share_of_optimum"].is_between(0, 1).all(ignore_nulls=False)
    mine = rewards.filter(dataset="my-feed", algorithm="my-idea")
    assert mine["reward_mean"].item() == pytest.approx(40 * 0.9**2)


def test_the_run_ends_with_the_main_table_and_leaves_only_the_lock_file(study):
    assert "Share of the optimum" in study.output
    assert "Source of youtube, criteo: stand-in" in study.output
    assert study.run("git", "status", "--porcelain") == "?? dvc.lock\n"


def test_each_finding_has_a_verdict_and_each_figure_its_rows(study):
    verdicts = pl.read_csv(study.results / "findings.csv")["verdict"]
    assert verdicts.is_in(["holds", "differs"]).to_list() == [True] * 9
    figures = {path.stem: path for path in (study.results / "figures").glob("*.svg")}
    assert {"time-by-ads", "reward-by-cap", "slots-criteo", "reward-my-feed"} < figures.keys()
    for name in figures.keys() - {"online-by-threshold", "slots-criteo", "slots-youtube"}:
        assert "my-idea" in pl.read_csv(figures[name].with_suffix(".csv"))["algorithm"], name


@pytest.mark.parametrize("width", WIDTHS)
def test_the_report_opens_with_the_answer_and_says_what_is_a_stand_in(study, width):
    opening = shown_text(study.results / "report.html", width)[:400]
    assert "of the proven optimum" in opening
    assert "Stand-in data, not real: youtube and criteo" in opening


def test_dvc_shows_metrics_and_plots(copy):
    metrics = json.loads(copy.run("dvc", "metrics", "show", "--json"))[""]["data"]
    assert metrics["data/results/metrics.json"]["data"]["share"].keys() == ALGORITHMS
    copy.run("dvc", "plots", "show")
    page = (copy.folder / "dvc_plots" / "index.html").read_text("utf-8")
    assert "share-of-the-optimum" in page
    assert "reward-by-q.svg" in page


def test_a_second_run_redoes_no_work(copy):
    assert copy.repro() == set()


def test_an_experiment_on_q_rebuilds_no_instance(copy):
    output = copy.run("dvc", "exp", "run", "-S", "q=0.2")
    ran = {
        line.split("'")[1].split("@")[0] for line in output.splitlines() if "Running stage" in line
    }
    assert ran == {
        "stamp",
        "allocate",
        "allocate-own",
        "own-algorithm",
        "sweep",
        "tables",
        "report",
    }
    assert set(pl.read_csv(copy.results / "rewards.csv")["q"]) == {0.2}


def test_editing_an_own_algorithm_reruns_none_of_ours(copy):
    module = copy.folder / "my_idea.py"
    module.write_text(module.read_text().replace("share=0.5", "share=0.25"))
    assert copy.repro() == LAST


def test_editing_an_own_instance_reruns_what_reads_it(copy):
    with (copy.folder / "my_feed.csv").open("a") as file:
        file.write("bus,4,2\n")
    assert copy.repro() == {"own-instance@my-feed", "allocate-own@my-feed", *LAST}


def test_a_changed_local_source_is_noticed(copy):
    source = copy.folder / "my videos.csv"
    copy.set({"youtube.source": source.name})
    for videos in (2, 3):
        source.write_text("category,adview\n" + "A,5\n" * videos)
        copy.run("dvc", "repro", "build@youtube")
        assert (
            feedads.read_instance(copy.folder / "data/instances/youtube/0.parquet").n_slots
            == videos
        )


def test_a_dataset_is_regenerated_to_the_same_bytes(copy):
    instance = copy.folder / "data/instances/criteo/0.parquet"
    before = instance.read_bytes()
    assert "Running stage 'cluster'" in copy.run("dvc", "repro", "--force", "build@criteo")
    assert instance.read_bytes() == before


def test_the_checkouts_stages_depend_on_files_that_exist():
    stages = (ROOT / "dvc.yaml").read_text().replace("${library}", "feedads").split()
    paths = {word.strip(",}") for word in stages if word.startswith(("feedads/", "pipeline/"))}
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []

"""`dvc repro` in a project of `feedads init`, with the how-to's own algorithm, dataset and feed."""

import json
import re
import shutil

import polars as pl
import pytest
from ruamel.yaml import YAML

import feedads
from tests.browser import WIDTHS, shown_text
from tests.pages import DOCS, blocks
from tests.pipeline.project import FEW_FEEDS, Project

pytestmark = pytest.mark.xdist_group("dvc")

HOW_TO = DOCS / "extending.md"
BUILT_IN = ["youtube-paper", "youtube", "criteo", "bids"]
DATASETS = [*BUILT_IN, "my-data", "my-feed"]
ALGORITHMS = {*feedads.ALGORITHM_NAMES, "my-idea"} - {"fixed-interval"}
MY_IDEAS_RUNS = {
    *(f"own-algorithm@my-idea-{name}" for name in BUILT_IN),
    "own-algorithm-own-dataset@my-idea-my-data",
    "own-algorithm-own-instance@my-idea-my-feed",
    "own-sweep@my-idea",
    "own-experiment@my-idea-one-rate",
    "own-pages@my-idea",
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("a study"))
    project.run("git", "init", "--quiet")
    project.create(datasets=BUILT_IN)
    algorithm, _, dataset = blocks(HOW_TO, "python")
    (project.folder / "my_idea.py").write_text(algorithm)
    (project.folder / "my_data.py").write_text(dataset)
    (project.folder / "my_feed.csv").write_text(*blocks(HOW_TO, "csv"))
    project.set(YAML().load("".join(blocks(HOW_TO, "yaml"))))
    project.commit()
    project.repro()
    return project


@pytest.fixture
def copy(study, tmp_path):
    return Project(shutil.copytree(study.folder, tmp_path / "copy"))


def test_the_tables_cover_every_dataset_and_algorithm_and_name_their_sources(study):
    datasets = pl.read_csv(study.results / "datasets.csv")
    assert datasets["dataset"].to_list() == DATASETS
    assert datasets["source"].to_list() == [
        "regenerated from published statistics",
        *("stand-in", "stand-in", "synthetic", "function:my_data:draw", "file:my_feed.csv"),
    ]
    assert datasets.row(-1)[2:7] == (2, 3, 3, 1.0, 40.0)
    rewards = pl.read_csv(study.results / "rewards.csv")
    assert " ".join(rewards.columns) == (
        "dataset source algorithm q runs reward_mean reward_sd ads_mean share_of_optimum "
        "stopped_early share_low share_high whole"
    )
    pairs = sorted(rewards.select("dataset", "algorithm").rows())
    assert pairs == sorted((dataset, name) for dataset in DATASETS for name in ALGORITHMS)
    assert rewards["share_of_optimum"].is_between(0, 1 + 1e-12).all(ignore_nulls=False)
    mine = rewards.filter(dataset="my-feed", algorithm="my-idea")
    assert mine["reward_mean"].item() == pytest.approx(40 * 0.9**2)


def test_all_eight_rewards_are_those_that_the_authors_logged(study):
    table = pl.read_csv(study.results / "replication.csv")
    assert table.columns == ["algorithm", "paper", "ours", "note"]
    assert table["ours"][:8].to_list() == pytest.approx(table["paper"][:8].to_list(), abs=0.005)
    assert table.row(8)[:3] == ("optimal", None, pytest.approx(505_137.54, abs=0.005))


def test_the_run_ends_with_the_main_table_and_leaves_only_the_lock_file(study):
    assert "8 of 8 algorithms earn the reward that its authors logged" in study.output
    assert "Source of youtube, criteo: stand-in" in study.output
    assert "WARNING" not in study.output
    assert study.run("git", "status", "--porcelain") == "?? dvc.lock\n"


def test_each_finding_has_a_verdict_and_a_reason(study):
    findings = pl.read_csv(study.results / "findings.csv")
    verdicts = {claim.split(".")[0]: verdict for claim, _, verdict, *_ in findings.rows()}
    expected = {"1": "not-run", "7b": "not-comparable", "9": "not-comparable", "10": "holds"}
    assert verdicts.items() > expected.items()
    assert "tight case gives 50.04%" in findings["reason"][-1]
    assert findings["reason"].null_count() == 0


def test_each_figure_has_its_rows_and_a_pdf_of_a_columns_width_with_real_text(study):
    figures = {path.stem: path for path in (study.results / "figures").glob("*.svg")}
    assert {"time-by-ads", "share-by-cap", "slots-criteo", "reward-my-data"} < figures.keys()
    assert {"reward-by-items-read", "loss-by-one-rate", "share-by-page-size"} < figures.keys()
    ours_alone = ("reward-by-items-read", "payments-by-bidders", "billed-by-budgets")
    assert {*ours_alone} < figures.keys()
    for name, path in figures.items():
        if not name.startswith(("online-by-threshold", "slots-", *ours_alone)):
            assert "my-idea" in pl.read_csv(path.with_suffix(".csv"))["algorithm"], name
        pdf = path.with_suffix(".pdf").read_bytes()
        assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(3.3 * 72)
        assert (b"/ToUnicode" in pdf, b"/Type3" in pdf) == (True, False)


@pytest.mark.parametrize("width", WIDTHS)
def test_the_report_opens_with_the_replication_and_says_what_is_a_stand_in(study, width):
    text = shown_text(study.results / "report.html", width)
    assert text.index("8 of 8 algorithms") < text.index("of the proven optimum") < 400
    assert "Stand-in data, not real: youtube and criteo" in text[:500]
    assert "these means leave out my-feed, youtube-paper" in text
    assert "the paper's Figure 4c" in text
    assert "On bids, the lift of refined over an ad every 5 slots is" in text
    assert "On bids, assuming one rate costs refined" in text
    assert "optimum that refined earns over the datasets (includes stand-in data)" in text
    assert "Marked runs" not in text
    for name in re.findall(r"tables/\S+\.tex", text):
        assert r"\toprule" in (study.results / name).read_text()


def test_the_version_and_the_parameters_are_recorded(study):
    record = json.loads((study.results / "provenance.json").read_text())
    assert f"feedads {record['versions']['feedads']}\n" == study.run("feedads", "--version")
    assert record["parameters"]["synthetic"]["n_ads"] == 8


def test_dvc_shows_metrics_and_plots(copy):
    metrics = json.loads(copy.run("dvc", "metrics", "show", "--json"))[""]["data"]
    assert metrics["data/results/metrics.json"]["data"]["share"].keys() == ALGORITHMS
    assert "WARNING" not in copy.run("dvc", "plots", "show")
    page = (copy.folder / "dvc_plots" / "index.html").read_text("utf-8")
    assert "share-of-the-optimum" in page
    assert "reward-by-q.svg" in page


def test_a_second_run_redoes_no_work(copy):
    assert copy.repro() == set()


def test_another_q_rebuilds_no_instance(copy):
    copy.set({"q": 0.2})
    kinds = {stage.split("@")[0].split("-own")[0] for stage in copy.out_of_date()}
    ours = {"allocate", "sweep", "frontier", "experiment", "pages", "report"}
    assert kinds == {*ours, "own-algorithm", "own-sweep", "own-experiment", "own-pages"}


@pytest.mark.parametrize(
    ("change", "stages"),
    [
        ({"one_rate.falls": [2]}, {"experiment@one-rate", "own-experiment@my-idea-one-rate"}),
        ({"one_rate.leave_out": ["my-idea"]}, {"own-experiment@my-idea-one-rate"}),
        ({"pages.sizes": [2]}, {"pages", "own-pages@my-idea"}),
        ({"payments.caps": [], "budgets.spread": 2}, {"experiment@payments", "experiment@budgets"}),
    ],
)
def test_an_experiments_parameters_rerun_only_what_they_change(copy, change, stages):
    copy.set(change)
    assert copy.out_of_date() == {*stages, "report"}


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_editing_an_own_algorithm_reruns_none_of_ours(copy):
    edit(copy.folder / "my_idea.py", "share=0.5", "share=0.25")
    assert copy.out_of_date() == MY_IDEAS_RUNS


def test_its_options_and_its_place_in_the_sweeps_rerun_none_of_ours(copy):
    copy.set({"options.my-idea": {"share": 0.1}, "sweeps.leave_out": ["my-idea"]})
    assert copy.out_of_date() == {*MY_IDEAS_RUNS, "report"}


def test_editing_an_own_dataset_or_its_options_reruns_only_the_runs_on_it(copy):
    edit(copy.folder / "my_data.py", "n_ads=20", "n_ads=5")
    assert copy.out_of_date() == {"own-dataset@my-data"}
    copy.set({"options.my-data": {"n_ads": 3}})
    copy.repro("own-dataset")
    assert feedads.read_instance(copy.folder / "data/instances/my-data/1.parquet").n_ads == 3
    runs = {"allocate-own-dataset@my-data", "own-algorithm-own-dataset@my-idea-my-data"}
    assert copy.out_of_date() == {*runs, "pages", "own-pages@my-idea", "tables", "report"}


def test_editing_an_own_instance_is_noticed(copy):
    edit(copy.folder / "my_feed.csv", "car,2", "bus,4")
    assert copy.out_of_date() == {"own-instance@my-feed"}


def test_an_own_instance_is_read_again_with_its_options(copy):
    copy.set({"options.my-feed": {"reward": "2 * reward"}})
    assert copy.repro("own-instance") == {"own-instance@my-feed"}
    instance = feedads.read_instance(copy.folder / "data/instances/my-feed/0.parquet")
    assert instance.edge_rewards.tolist() == [2, 80, 3]


def test_a_changed_local_source_is_noticed(copy):
    source = copy.folder / "my videos.csv"
    copy.set({"youtube.source": source.name})
    source.write_text("category,adview\n" + "A,5\n" * 2)
    copy.repro("build@youtube")
    assert feedads.read_instance(copy.folder / "data/instances/youtube/0.parquet").n_slots == 2
    source.write_text("category,adview\n" + "A,5\n" * 3)
    assert "download@youtube" in copy.out_of_date()


def test_a_dataset_that_is_left_out_leaves_nothing_and_comes_back_to_the_same_bytes(copy):
    instance = copy.folder / "data/instances/criteo/0.parquet"
    before = instance.read_bytes()
    copy.set({"datasets": ["bids"], "sweeps.families": [], "frontier.sessions": 0})
    copy.set({f"{key}.seeds": 0 for key in FEW_FEEDS})
    copy.repro()
    assert "WARNING" not in copy.output
    assert [name for name in copy.stages() if re.search("criteo|youtube|cluster", name)] == []
    assert list(copy.results.glob("*/*criteo*")) + list(copy.results.glob("*/*youtube*")) == []
    assert list(copy.results.glob("*/*items-read*")) == []
    for name in ("one-rate", "page", "payments", "budgets"):
        assert [path.parent.name for path in copy.results.glob(f"*/*{name}*")] == ["experiments"]
    assert "WARNING" not in copy.run("dvc", "plots", "show")
    assert pl.read_csv(copy.results / "replication.csv")["ours"].null_count() == 9

    _, _, clean_up = blocks(DOCS / "pipeline.md", "sh")[0].partition("dvc repro\n")
    copy.run("sh", "-ec", clean_up)
    assert "criteo" not in " ".join(YAML().load(copy.folder / "dvc.lock")["stages"])
    assert not instance.exists()

    copy.set({"datasets": ["criteo", "bids"]})
    copy.repro("--no-run-cache", "build@criteo")
    assert instance.read_bytes() == before
    assert {"download@criteo", "cluster@criteo"} < copy.stages()

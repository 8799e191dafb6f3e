"""`dvc repro` in a project of `feedads init`, with the how-to's own algorithm, dataset and feed."""

import html
import json
import re
import shlex
from pathlib import Path

import polars as pl
import pytest
from ruamel.yaml import YAML

import feedads
from feedads.datasets import FAMILIES
from feedads.study.experiments.registry import EXPERIMENTS
from feedads.study.project.params import DATASETS as DATASET_NAMES
from feedads.study.project.params import read_values
from feedads.study.project.records import read_records
from feedads.study.project.stages import read_stages
from tests.browser import WIDTHS, shown_text
from tests.pages import DOCS, blocks
from tests.pipeline.project import FEW_FEEDS, FEW_RUNS, Project, files_in

pytestmark = pytest.mark.xdist_group("dvc")

HOW_TO = DOCS / "extending.md"
HOW_TOS_PARAMS = {k: v for block in blocks(HOW_TO, "yaml") for k, v in YAML().load(block).items()}
BUILT_IN = ["youtube-paper", "youtube", "criteo", "bids"]
DATASETS = [*BUILT_IN, "my-data", "my-feed"]
ALGORITHMS = {*feedads.ALGORITHM_NAMES, "my-idea"} - {"fixed-interval", "random-interval"}
MY_IDEAS_RUNS = {"own-algorithm@my-idea", "own-experiments@my-idea"}
JOINS = {"tables", "report"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("a study"))
    project.run("git", "init", "--quiet")
    project.create(datasets=BUILT_IN)
    algorithm, _, dataset = blocks(HOW_TO, "python")
    (project.folder / "my_idea.py").write_text(algorithm)
    (project.folder / "my_data.py").write_text(dataset)
    (project.folder / "my_feed.csv").write_text(*blocks(HOW_TO, "csv"))
    project.set(HOW_TOS_PARAMS | {"figures": {}, "own_instances": {"my-feed": "my_feed.csv"}})
    project.commit()
    project.repro()
    project.printed = project.output
    return project


@pytest.fixture
def copy(study, tmp_path):
    return study.copy(tmp_path / "copy")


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
        "stopped_early share_low share_high whole worst_share worst_seed"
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


def test_the_main_table_comes_before_the_sweeps_and_only_the_lock_file_is_left(study):
    numbers = re.findall(r"^Stage (\d+) of (\d+): (.*)", study.printed, re.M)
    assert [int(number) for number, *_ in numbers] == [*range(2, int(numbers[0][1]) + 1)]
    before = study.printed.partition(": sweep@")[0]
    assert "8 of 8 algorithms earn the reward that its authors logged" in " ".join(before.split())
    assert "Source of youtube, criteo: stand-in" in before
    assert "Warning" not in study.printed
    assert study.run("git", "status", "--porcelain") == "?? dvc.lock\n"


def test_the_stages_are_read_as_dvc_reads_them(study):
    with study.dvc() as repo:
        theirs = {
            stage.addressing: (
                {dep.def_path for dep in stage.deps} - {"params.yaml"},
                {key for dep in stage.params for key in dep.params},
                {out.def_path for out in stage.outs},
            )
            for stage in repo.index.stages
        }
        ours = read_stages(read_values())
    posix = lambda paths: {path.as_posix() for path in paths}  # noqa: E731
    assert {s.name: (posix(s.deps), set(s.params), posix(s.outs)) for s in ours} == theirs
    assert [stage.name for stage in ours[1:] if stage.record not in stage.outs] == []
    for kind, names in {"experiment": EXPERIMENTS, "build": DATASET_NAMES}.items():
        assert {stage.command[1] for stage in ours if stage.command[0] == kind} == {*names}
    assert {*FAMILIES} < {*DATASET_NAMES}
    (own,) = (stage for stage in ours if stage.command[0] == "own-experiments")
    assert {n.replace("-", "_") for n, each in EXPERIMENTS.items() if each.takes_own} < {
        *own.params
    }


def test_dvc_sees_every_file_that_a_stage_wrote(study):
    with study.dvc() as repo:
        written = [Path(name) for record in read_records().values() for name in record.files]
        assert len(written) > 100
        assert [f for f in written if repo.dvcignore.is_ignored_file(str(f.absolute()))] == []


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
        if not name.startswith(("online-by-threshold", "slots-", "data-", *ours_alone)):
            assert "my-idea" in pl.read_csv(path.with_suffix(".csv"))["algorithm"], name
        pdf = path.with_suffix(".pdf").read_bytes()
        assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(3.3 * 72)
        assert (b"/ToUnicode" in pdf, b"/Type3" in pdf) == (True, False)


@pytest.mark.parametrize("width", WIDTHS)
def test_the_report_opens_with_the_replication_and_says_what_is_a_stand_in(study, width):
    text = shown_text(study.results / "report.html", width)
    assert (
        text.index("8 of 8 algorithms")
        < text.index("of the proven optimum")
        < text.index("Contents")
    )
    assert "Stand-in data, not real: youtube and criteo" in text[:500]
    assert len(re.findall("^On bids, ", text, re.M)) >= len(EXPERIMENTS) - 1
    text = html.unescape((study.results / "report.html").read_text("utf-8"))
    assert "these means leave out youtube-paper, my-feed" in text
    assert "the paper's Figure 4c" in text
    assert [name.split()[0] for name in re.findall("<summary>The data of (.*)<", text)] == DATASETS
    assert text.count("this card describes generated data") == 2
    assert "(includes stand-in data)" in text
    assert "Runs that failed or met a limit" not in text
    for name in re.findall(r"tables/\S+\.tex", text):
        assert r"\toprule" in (study.results / name).read_text()


def test_learned_runs_only_online_and_never_on_feeds_that_share_their_rows(study):
    runs = pl.read_parquet(study.results / "experiments/online.parquet")
    assert {*runs["algorithm"]} == {"forward-greedy", "online", "learned", "refined", "my-idea"}
    refused = runs.filter(status="refused")
    assert {*refused["algorithm"]} == {"learned"}
    assert {*refused["dataset"]} == {"youtube-paper", "criteo", "my-feed"}
    assert "my-idea" in (study.results / "tables/online-gap-1.tex").read_text()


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


def test_the_how_to_leads_from_an_idea_to_a_papers_table(copy):
    _, rule, _ = blocks(HOW_TO, "python")
    copy.write({"my_rule.py": rule})
    *tries, worst, _, export = map(shlex.split, "".join(blocks(HOW_TO, "sh")).splitlines())
    assert ["last try" in copy.pipeline(*words[3:]) for words in tries] == [False, True]
    copy.feedads(*worst[1:], "--evaluations", 300)
    copy.set(HOW_TOS_PARAMS | {"own_algorithms.my-rule": "my_rule:choose"})
    copy.repro("tables", "own-experiments@my-rule")
    shares = pl.read_csv(copy.results / "rewards.csv").filter(dataset="hard", algorithm="my-idea")
    assert shares["share_of_optimum"].item() < 0.7
    assert r"\textbf{Ours}" in (copy.results / "tables/summary.tex").read_text()
    assert "OPT" in (copy.results / "tables/my-idea-paired.tex").read_text()
    (online,) = copy.folder.glob("data/**/by-my-rule/online.parquet")
    assert {*pl.read_parquet(online).filter(algorithm="my-rule")["status"]} == {"ok"}
    copy.pipeline(*export[3:])
    manifest = json.loads((copy.folder / "benchmark/manifest.json").read_text())
    assert {entry["dataset"] for entry in manifest["instances"]} == {*DATASETS, "hard"}


def test_a_second_run_redoes_no_work(copy):
    assert copy.repro() == set()


def test_another_q_rebuilds_no_instance(copy):
    copy.set({"q": 0.2})
    kinds = {stage.split("@")[0].split("-own")[0] for stage in copy.out_of_date()}
    assert kinds == {"allocate", "sweep", "experiment", "own-algorithm", "own-experiments", *JOINS}


@pytest.mark.parametrize(
    ("change", "stages"),
    [
        ({"youtube.browsing.stay": 0.1}, {"simulate@youtube"}),
        ({"youtube.ads.alpha_match": 0.1}, {"build@youtube"}),
        ({"criteo.clustering.clusters": 2}, {"cluster@criteo"}),
        ({"one_rate.falls": [2]}, {"experiment@one-rate", "own-experiments@my-idea"}),
        ({"sweeps.cap": [2]}, {"sweep@cap", "own-experiments@my-idea"}),
        ({"payments.caps": [], "budgets.spread": 2}, {"experiment@payments", "experiment@budgets"}),
    ],
)
def test_dvc_itself_sees_which_stages_a_parameter_changes(copy, change, stages):
    copy.set(change)
    assert copy.out_of_date(stamped=False) == stages


def test_editing_an_own_algorithm_reruns_none_of_ours_and_leaves_no_old_figure(copy):
    summary = (copy.results / "tables/summary.tex").read_text()
    copy.edit("my_idea.py", "share=0.5", "share=2")
    assert copy.out_of_date() == MY_IDEAS_RUNS
    copy.write({"data/results/figures/mine.pdf": "mine"})
    assert copy.repro("tables") == {"own-algorithm@my-idea", "tables"}
    assert (copy.results / "tables/summary.tex").read_text() != summary
    left = {path.name for path in copy.results.glob("**/*.*")}
    assert not {"report.html", "findings.csv", "finding-10.tex", "reward-bids.pdf"} & left
    assert "mine.pdf" in left


def test_figures_reruns_no_algorithm_and_changes_only_what_is_printed(copy):
    summary = (copy.results / "summary.csv").read_text()
    copy.set({"figures": HOW_TOS_PARAMS["figures"]})
    assert copy.out_of_date() == JOINS
    assert copy.repro("tables") == {"tables"}
    assert r"\textbf{Ours}" in (copy.results / "tables/summary.tex").read_text()
    assert (copy.results / "summary.csv").read_text() == summary


def test_its_options_rerun_none_of_ours(copy):
    copy.set({"options.my-idea": {"share": 0.1}})
    assert copy.out_of_date() == MY_IDEAS_RUNS | JOINS


READS = {
    "sys.path.insert(0, '../lib'); import far": "../lib/far.py",
    "importlib.import_module('near.by')": "near/by.py",
    "open(os.path.join('near', 'weights')).read()": "near/weights",
    "polars.read_csv('../lib/far.csv')": "../lib/far.csv",
    "polars.read_csv(f'near/{1}.csv')": "near/1.csv",
    "open('calls.txt', 'a').write('x'); open('calls.txt').read()": "calls.txt",
    "open('near/last').read(); problem.instance.n_ads == 8 and os._exit(1)": "near/last",
}


def test_an_own_function_rests_on_all_that_it_reads_even_if_it_crashes_and_on_no_more(tmp_path):
    own = {"own_algorithms": {"mine": "reads:choose"}, "datasets": ["bids"], "seeds": 1}
    project = Project(tmp_path / "study").create(**own)
    others = ["paper.tex", "unused.py", "../lib/unused.py", "calls.txt"]
    project.write(dict.fromkeys([*READS.values(), *others], "a = 1\n"))
    header = "import importlib, os, sys, feedads, polars\ndef choose(problem):"
    project.write({"reads.py": "\n    ".join([header, *READS, "return feedads.Choice([], [])"])})
    project.pipeline("build", "bids")
    assert "status 1" in project.pipeline("own-algorithm", "mine")

    def stamp_after_editing(name):
        project.write({name: "a = 2\n"})
        project.pipeline("stamp")
        return (project.folder / "data/stamps/own-algorithm/mine").read_text()

    record = json.loads((project.folder / "data/records/own-algorithm/mine.json").read_text())
    assert {Path(name).name for name in record["opened"]} <= {
        *("reads.py", "far.py", "by.py", "weights", "calls.txt", "last")
    }
    first = (project.folder / "data/stamps/own-algorithm/mine").read_text()
    assert {*map(stamp_after_editing, others)} == {first}
    read = [name for name in READS.values() if name not in others]
    assert len({first, *map(stamp_after_editing, read)}) == 1 + len(read)


def test_editing_an_own_dataset_or_its_options_reruns_no_other_datasets_runs(copy):
    copy.edit("my_data.py", "n_ads=20", "n_ads=5")
    assert copy.out_of_date() == {"own-dataset@my-data"}
    copy.set({"options.my-data": {"n_ads": 3}})
    copy.repro("own-dataset")
    assert feedads.read_instance(copy.folder / "data/instances/my-data/1.parquet").n_ads == 3
    runs = {stage for stage in copy.out_of_date() if stage.startswith("allocate")}
    assert runs == {"allocate-own-dataset@my-data"}


def test_an_own_instance_is_read_again_with_its_options(copy):
    copy.set({"options.my-feed": {"reward": "2 * reward"}})
    assert copy.repro("own-instance") == {"own-instance@my-feed"}
    instance = feedads.read_instance(copy.folder / "data/instances/my-feed/0.parquet")
    assert instance.edge_rewards.tolist() == [2, 80, 3]


def test_each_session_of_a_file_is_a_feed_under_fitted_rates(tmp_path):
    project = Project(tmp_path).create(datasets=[], own_instances={"team": "feeds.csv"}, **FEW_RUNS)
    project.write({"feeds.csv": "session,ad,reward\nz,a,4\ny,a,8\nx,b,6\n"})
    project.set({"options.team": {"n_slots": 3}, "attention": "rates.json", "pages.seeds": 1})
    lengths = pl.DataFrame({"length": [1, 3], "sessions": [50, 50], "feed_ended": False})
    feedads.fit_attention(lengths, by_depth=False).write_json(tmp_path / "rates.json")
    project.repro("tables")
    best = pl.read_parquet(project.results / "runs.parquet")
    assert best.filter(algorithm="optimal", experiment="main")["reward"].to_list() == [2, 4, 3]
    project.edit("feeds.csv", "x,b,6\n", "")
    project.set({"attention": "shop"})
    project.repro("tables")
    row = pl.read_csv(project.results / "rewards.csv").row(-1, named=True)
    assert (row["runs"], row["reward_mean"]) == (2, pytest.approx(6 * (1 - 0.5526)))
    assert not (tmp_path / "data/instances/team/2.parquet").exists()
    project.edit("feeds.csv", "y,a,8\n", "y,a,8\ny,a,9\n")
    assert "feeds.csv, rows 3 and 4" in project.pipeline("own-instance", "team", status=2)


def test_a_users_file_where_a_stage_writes_is_refused_and_kept(copy):
    copy.set({"seeds": [0, 2]})
    copy.write({"data/instances/bids/2.parquet": "mine"})
    assert "2.parquet is where this stage writes" in copy.pipeline("build", "bids", status=2)
    assert sorted(files_in(copy.folder / "data/instances/bids")) == [f"{n}.parquet" for n in "012"]
    assert (copy.folder / "data/instances/bids/2.parquet").read_text() == "mine"
    copy.write({"data/raw/youtube.parquet": "mine"})
    assert "feedads did not write it" in copy.pipeline("download", "youtube", status=2)


def test_the_tables_refuse_runs_that_an_own_algorithm_has_written_over(copy):
    runs = copy.folder / "data/interim/runs/datasets"
    (runs / "bids/runs.parquet").write_bytes((runs / "criteo/runs.parquet").read_bytes())
    assert "allocate@bids is not up to date with its files" in copy.pipeline("tables", status=2)


def test_a_dataset_that_is_left_out_leaves_nothing_and_comes_back_to_the_same_bytes(copy):
    instance = copy.folder / "data/instances/criteo/0.parquet"
    before = instance.read_bytes()
    copy.set({"datasets": ["bids"], "sweeps.families": [], "frontier.sessions": 0, **FEW_RUNS})
    copy.set({f"{key}.seeds": 0 for key in FEW_FEEDS if key != "frontier"})
    copy.repro()
    assert list(copy.results.glob("*/*criteo*")) + list(copy.results.glob("*/*youtube*")) == []
    assert list(copy.results.glob("*/*items-read*")) == []
    for name in ("one-rate", "page", "payments", "budgets"):
        assert [path.parent.name for path in copy.results.glob(f"*/*{name}*")] == ["experiments"]
    assert "WARNING" not in copy.run("dvc", "plots", "show")
    assert pl.read_csv(copy.results / "replication.csv")["ours"].null_count() == 9
    assert not instance.exists()

    copy.set({"datasets": ["criteo", "bids"]})
    copy.repro("build@criteo")
    assert instance.read_bytes() == before

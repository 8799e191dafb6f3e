"""`python -m pipeline try`, on a small study that has an own algorithm and an own dataset."""

import json
import re
import shutil
import subprocess
import sys

import polars as pl
import pytest

from tests.pipeline.project import FEW_RUNS, Project, files_in

pytestmark = pytest.mark.xdist_group("try")

# Its answers rest on its seed, on NumPy's global one, on the rules, and on the calls before.
IDEAS = """
import numpy as np
import feedads

calls = []

def choose(problem, seed, count=3):
    calls.append(print("thinking"))
    ads = np.random.default_rng(seed + len(calls)).permutation(problem.instance.n_ads)[:count]
    slots = np.random.randint(1, 3) + problem.rules.min_gap * np.arange(len(ads))
    return feedads.Choice(ads, slots)

def draw(seed):
    return np.random.default_rng(seed).random((5, 12))
"""
DATASETS = ["bids", "symmetric", "drawn"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("tried"))
    project.run("git", "init", "--quiet")
    project.create(datasets=DATASETS[:2], seeds=3, q=0.2, settings={"min_gap": 2}, **FEW_RUNS)
    project.write({"ideas.py": IDEAS})
    project.set({"own_algorithms.mine": "ideas:choose", "options.mine": {"count": 4}})
    project.set({"own_datasets.drawn": "ideas:draw"})
    project.repro("tables")
    project.commit()
    return project


@pytest.fixture
def copy(study, tmp_path):
    return study.copy(tmp_path / "copy")


def tried(project, *words):
    return json.loads(project.pipeline("try", *words, "--json"))


def overall(pairs):
    return {pair["other"]: pair for pair in pairs if pair["dataset"] == "all datasets"}


def with_body(project, *lines):
    header = "import os, feedads\ndef choose(problem):"
    project.write({"new.py": "\n    ".join([header, *lines])})


def test_it_gives_the_figures_of_the_stage_and_changes_no_result(copy):
    stale, before = copy.out_of_date(), files_in(copy.folder / "data")
    command = [sys.executable, "-m", "pipeline", "try", "ideas:choose", "--json"]
    found = json.loads(subprocess.check_output(command, cwd=copy.folder))
    assert files_in(copy.folder / "data") == before
    assert copy.run("git", "status", "--porcelain") == ""
    assert copy.out_of_date() == stale

    runs = pl.read_parquet(copy.results / "runs.parquet").filter(algorithm="mine")
    ours = pl.DataFrame(found["runs"])["dataset", "seed", "reward", "share"]
    assert ours.rows() == runs["dataset", "seed", "reward", "share_of_optimum"].rows()
    summary = pl.read_csv(copy.results / "summary.csv").filter(algorithm="mine")
    assert (found["share"], found["share_low"]) == summary["share", "share_low"].row(0)
    columns = ["dataset", "other", "difference", "low", "high", "wins", "ties", "losses"]
    stored = pl.read_csv(copy.results / "differences.csv").filter(algorithm="mine")[columns]
    against = pl.DataFrame(found["against"]).filter(pl.col("other") != "mine")[columns]
    assert sorted(against.rows()) == sorted(stored.rows())
    assert (overall(found["against"])["mine"]["ties"], found["notes"]) == (9, [])


def test_it_is_set_against_its_last_try_on_the_datasets_that_both_had(copy):
    first = tried(copy, "mine", "--option", "count=1", "--dataset", "bids")
    assert (first["last_try"], first["in_the_mean"]) == (None, ["bids"])
    second = tried(copy, "ideas:choose", "--option", "count=0")
    pair = overall(second["last_try"]["against"])["last try"]
    assert pair["difference"] == pytest.approx(-first["share"])
    assert (pair["wins"], pair["ties"], pair["losses"]) == (0, 0, 3)
    best_first = sorted(first["runs"], key=lambda run: -run["share"])
    assert [loss["seed"] for loss in pair["loses_most"]] == [run["seed"] for run in best_first]
    printed = copy.pipeline("try", "mine", "--option", "count=0")
    assert re.search(r"last try +\+0.000 \[\+0.000, \+0.000\] +0/9/0 +-\n", printed)
    assert re.search(r"optimal +-100.000 .* 0/0/9 +\w+ \d", printed)
    assert "The last try had count=0." in printed


def test_a_dataset_that_is_apart_counts_in_the_mean_only_if_it_is_tried_alone(copy):
    copy.set({"apart": ["drawn"]})
    assert tried(copy, "mine")["in_the_mean"] == ["bids", "symmetric"]
    alone = tried(copy, "mine", "--dataset", "drawn")
    assert alone["share"] == pytest.approx(alone["datasets"][0]["share"])


def test_a_try_under_other_parameters_is_not_its_last_one(copy):
    tried(copy, "mine", "--dataset", "bids")
    copy.set({"q": 0.3})
    copy.repro("allocate@bids")
    found = tried(copy, "mine", "--dataset", "bids")
    assert (found["last_try"], [*overall(found["against"])]) == (None, ["optimal", "global-greedy"])
    assert "There are no current runs of mine." in found["notes"]


def test_an_edit_of_the_function_stops_nothing_though_a_dataset_shares_its_module(copy):
    copy.edit("ideas.py", "[:count]", "[:0]")
    found = tried(copy, "mine")
    assert (found["share"], found["in_the_mean"]) == (0, DATASETS)
    assert overall(found["against"])["mine"]["losses"] == 9
    assert "The stored runs of mine may be of older code or options." in found["notes"]
    copy.edit("ideas.py", "(5, 12)", "(5, 13)")
    assert "own-dataset@drawn is not up to date" in copy.pipeline("try", "mine", status=2)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"q": 0.3}, "allocate@bids is not up to date with q"),
        ({"settings": {}}, "allocate@bids is not up to date with settings"),
        ({"synthetic.n_ads": 5}, "build@bids is not up to date with synthetic"),
        ({"datasets": ["bids", "heavy-top"]}, "heavy-top has no stored runs"),
    ],
)
def test_stale_runs_are_refused_and_left_as_they_are(copy, change, fault):
    copy.set(change)
    before = files_in(copy.folder / "data")
    assert re.search(f"{fault}.* Run: dvc repro tables", copy.pipeline("try", "mine", status=2))
    assert files_in(copy.folder / "data") == before


def test_the_command_in_a_refusal_mends_it(copy):
    shutil.rmtree(copy.folder / "data/interim/runs/datasets/bids")
    assert "Run: dvc repro tables" in copy.pipeline("try", "mine", status=2)
    copy.repro("tables")
    assert len(tried(copy, "mine")["runs"]) == 9


def test_an_exception_shows_the_users_frames_with_the_dataset_and_the_seed(copy):
    copy.edit("ideas.py", "    return feedads.Choice(", "    inner()\n    return feedads.Choice(")
    copy.edit("ideas.py", "def draw", "def inner():\n    1 / (3 - len(calls))\ndef draw")
    printed = copy.pipeline("try", "mine", "--dataset", "bids", status=2)
    # The first call is on the tiny instance.
    assert printed.startswith("Error: ideas:choose failed on bids, seed 1.\nTraceback")
    frames = re.findall(r'File ".*?(\w+\.py)", line \d+, in (\w+)', printed)
    assert frames == [("ideas.py", "choose"), ("ideas.py", "inner")]
    assert printed.endswith("ZeroDivisionError: division by zero\n")


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("return feedads.Choice([0, 1], [1, 2])", r"failed on bids, seed 0\.\n.*min_gap"),
        ("return (", r'new\.py", line 3\n(.*\n)+SyntaxError'),
        ("os._exit(3)", r"failed on bids, seed 0\.\nIts process ended with status 3"),
        (
            "os.utime('data/instances/bids/2.parquet'); return feedads.Choice([], [])",
            "2.parquet ch",
        ),
    ],
)
def test_a_bad_function_gets_no_score_and_is_not_remembered(copy, body, fault):
    with_body(copy, body)
    assert re.search(fault, copy.pipeline("try", "new:choose", "--dataset", "bids", status=2))
    assert not (copy.folder / ".dvc/tmp/tries").exists()


def test_a_function_that_alters_its_problem_and_the_scorer_has_the_score_of_its_choice(copy):
    with_body(
        copy,
        "import feedads.solve.own",
        "feedads.solve.own.finish = None",
        "problem.instance._feed.edges.reward[:] = 1e6",
        "return feedads.Choice([0], [1])",
    )
    found = tried(copy, "new:choose", "--dataset", "bids")
    edges = pl.read_parquet(copy.folder / "data/instances/bids/0.parquet").filter(ad=0, slot=1)
    assert found["runs"][0]["reward"] == pytest.approx(0.8 * edges["reward"].item())


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        (["ideas.py"], "is not module:function"),
        (["mine", "--dataset", "bid"], "Did you mean 'bids'?"),
        (["mine", "--option", "count"], "has no '='"),
    ],
)
def test_bad_arguments_are_refused(study, words, fault):
    assert fault in study.pipeline("try", *words, status=2)

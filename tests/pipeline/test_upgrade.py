"""Projects exactly as the releases left them."""

import re

import polars as pl
import pytest

from feedads.study.project.params import read_params
from feedads.study.running.sweeps import Sweeps
from tests.pipeline.project import FEW_FEEDS, files_in, released


def users_files(project):
    made = (".dvc", ".git", "dvc.", "pipeline", "params.yaml", "data/stamps", "data/records")
    files = files_in(project.folder).items()
    return {
        name: each for name, each in files if not name.startswith(made) and "params" not in name
    }


@pytest.mark.parametrize("version", [1, 2])
def test_until_it_is_upgraded_it_stops_with_that_advice(tmp_path, version):
    project = released(version, tmp_path)
    printed = project.run("python", "-m", "pipeline", "stamp", status=1)
    assert re.fullmatch(r"This project .* run: feedads init --upgrade \.\n", printed)
    assert "run: feedads init --upgrade ." in project.feedads("init", ".", status=2)


def test_an_upgrade_keeps_the_code_the_data_and_the_results_and_gives_the_same_rewards(tmp_path):
    project = released(2, tmp_path)
    before, stages = users_files(project), (tmp_path / "dvc.yaml").read_text()
    params = (tmp_path / "params.yaml").read_text().replace("version: 2", "version: 3")
    project.feedads("init", "--upgrade", ".")
    assert users_files(project) == before
    assert (tmp_path / "params.yaml").read_text().startswith(params)
    assert (tmp_path / "dvc.yaml.old").read_text() == stages
    assert (tmp_path / "pipeline.old" / "stamp.py").is_file()
    assert project.run("python", "-m", "pipeline", "check") == "params.yaml is valid.\n"

    rewards = pl.read_csv(project.results / "rewards.csv")
    ran = project.repro("tables")
    assert not [
        name for name in ran if re.match(r"down|simu|clus|build@(youtube|criteo|bids)$", name)
    ]
    again = pl.read_csv(project.results / "rewards.csv")
    columns = ["dataset", "algorithm", "q", "reward_mean"]
    assert again[columns].equals(rewards[columns])
    assert list(project.results.glob("figures/*")) == []
    assert "Added" not in project.feedads("init", "--upgrade", ".")
    assert project.repro("tables") == set()


def test_data_whose_parameters_or_source_had_changed_is_made_again(tmp_path):
    project = released(2, tmp_path)
    project.set({"criteo.clustering.click_factor": 3, "synthetic.high": 7})
    project.edit("videos.csv", "A,0", "A,1")
    printed = project.feedads("init", "--upgrade", ".")
    assert "need not run again: download@criteo, simulate@criteo." in printed


def test_normal_rewards_are_not_taken_for_resampled_ones(tmp_path):
    project = released(2, tmp_path)
    project.set({"youtube.ads.rewards": "resampled"})
    printed = project.feedads("init", "--upgrade", ".")
    assert ("simulate@youtube" in printed, "build@youtube," in printed) == (True, False)


def test_the_parameters_of_the_first_release_keep_their_meaning_and_comments(tmp_path, monkeypatch):
    project = released(1, tmp_path)
    comments = re.findall("#.*", (tmp_path / "params.yaml").read_text())
    project.feedads("init", "--upgrade", ".")
    assert {*comments} < {*re.findall("#.*", (tmp_path / "params.yaml").read_text())}
    monkeypatch.chdir(tmp_path)
    sweeps = read_params().section("sweeps", Sweeps)
    assert (sweeps.families, sweeps.seeds, sweeps.leave_out) == (["symmetric"], None, ["optimal"])
    assert (read_params().seeds, read_params().options["optimal"]["time_limit"]) == ([0, 1, 2], 120)
    project.set(FEW_FEEDS)
    assert project.repro("build@bids") == {"build@bids"}

"""Files as each format version wrote them. Add a folder for a new version, and never edit one."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import polars as pl
import pytest

import feedads
from feedads import InputError
from feedads.datasets import build_criteo, build_youtube, cluster_criteo
from feedads.study import write_report, write_tables
from feedads.study.project.params import read_params
from feedads.study.project.records import read_records


@pytest.fixture(autouse=True)
def _in_version_1(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("v1"), tmp_path / "v1"))


def tabulate():
    write_tables({"feed": {0: Path("instance.parquet")}}, [Path("runs")], Path("results"))


def test_an_instance_opens_whole():
    instance = feedads.read_instance("instance.parquet")
    rows = [("007", 1, 8, "x"), ("car", 2, 40, "y"), ("car", 3, 1, "y")]
    assert (instance.to_frame().rows(), instance.n_slots) == (rows, 5)


def test_an_instance_of_version_2_keeps_its_rates():
    instance = feedads.read_instance(Path(__file__).with_name("v2") / "instance.parquet")
    rows = [("007", 1, 8, "x", 0.5), ("car", 2, 40, "y", None), ("car", 3, 1, "y", 0.25)]
    assert (instance.to_frame().rows(), instance.n_slots) == (rows, 5)


def test_dataset_files_give_their_instances():
    files, out = Path("datasets"), Path("out.parquet")
    build_youtube(files / "videos.parquet", files / "session.parquet", out, seed=0, advertisers=1)
    rewards = sorted(feedads.read_instance(out).edge_rewards)
    assert rewards == pytest.approx([0.04, 0.04, 0.1, 3.2, 3.2, 8.0])
    build_criteo(files / "clusters.parquet", files / "blocks.parquet", out)
    means = pl.read_parquet(files / "clusters.parquet")["reward"]
    assert feedads.read_instance(out).edge_rewards.tolist() == means.to_list()
    cluster_criteo(files / "log.parquet", out, seed=0, clusters=2, slots=2)
    assert pl.read_parquet(out)["rows"].sum() == 8


def test_fitted_rates_open_whole():
    rates = feedads.read_attention("rates.json")
    assert (rates.per_slot(4).tolist(), rates.q_ad) == ([1 / 7, 1 / 6, 3 / 5, 3 / 5], 1 / 3)
    assert rates.to_dict() == json.loads(Path("rates.json").read_text())


def test_fitted_rates_of_version_1_warn_of_their_pooled_q_ad():
    (warning,) = feedads.read_attention("rates.json").warnings
    assert "one q_ad for all depths" in warning


def test_fitted_rates_of_version_2_open_whole():
    path = Path(__file__).with_name("v2") / "rates.json"
    rates, stored = feedads.read_attention(path), json.loads(path.read_text())
    assert rates.to_dict() == stored
    assert rates.per_slot(3) == pytest.approx([0.2588, 0.2588, 0.1255], abs=1e-4)
    assert rates.q_ad_per_slot(3) == pytest.approx([0.2830, 0.1395, 0.1395], abs=1e-4)
    assert (rates._effects.by, rates._effects.ad_by) == (stored["by"], stored["ad_by"])
    assert "no feed_ended column" in rates.warnings[0]


def test_fitted_rates_of_version_3_keep_their_curves_and_their_evidence():
    path = Path(__file__).with_name("v3") / "rates.json"
    rates, stored = feedads.read_attention(path), json.loads(path.read_text())
    assert rates.to_dict() == stored
    assert [*rates.fatigue, 1] == [row["fatigue"] for row in stored["gap_effects"]]
    assert [*rates.fatigue_odds, 1] == [row["fatigue_odds"] for row in stored["gap_effects"]]
    assert rates._effects.least_gap == 2


def test_runs_give_their_tables_and_report():
    tabulate()
    write_report(Path("results"), [])
    assert pl.read_csv("results/rewards.csv")["reward_mean"].item() == 40 / 4
    assert Path("results/report.html").is_file()


def test_runs_of_version_2_keep_their_settings_beside_those_of_version_1():
    later = Path(__file__).with_name("v2") / "runs"
    write_tables({"feed": {0: Path("instance.parquet")}}, [Path("runs"), later], Path("results"))
    runs = pl.read_parquet("results/runs.parquet")
    assert runs["objective", "items_read"].rows() == [(10, None), (10, 1.71875), (None, None)]
    ruled = "q=0.5, q_ad=0.5, min_gap=2"
    assert runs["status", "reward", "settings"].rows() == [
        ("ok", 10, None),
        ("ok", 10, ruled),
        ("refused", None, ruled),
    ]


def test_a_frontier_of_version_2_gives_its_sentence():
    tabulate()
    write_report(Path("results"), [], frontier=Path(__file__).with_name("v2") / "frontier.parquet")
    assert "-50.0% with at least 120%" in Path("results/report.html").read_text("utf-8")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_params_of_each_version_open(monkeypatch, version):
    """tests/pipeline/test_upgrade.py shows that they go on meaning what they meant."""
    monkeypatch.chdir(Path(__file__).with_name(f"v{version}"))
    assert (read_params().version, read_params().criteo.clustering.clusters) == (version, 100)


def test_a_stages_record_opens_whole():
    Path("data/records").mkdir(parents=True)
    path = Path("record.json").rename("data/records/own-dataset.json")
    assert asdict(read_records()[path]) == json.loads(path.read_text())
    path.write_text('{"version": 99}')
    with pytest.raises(InputError, match="Upgrade feedads"):
        read_records()


def test_a_later_version_asks_for_an_upgrade():
    later = {"instance.parquet": {"feedads.instance": '{"version": 99}'}}
    later["runs/runs.parquet"] = {"feedads.results": "99"}
    for name, metadata in later.items():
        pl.read_parquet(Path(name).read_bytes()).write_parquet(name, metadata=metadata)
    Path("rates.json").write_text('{"format": "feedads.attention", "version": 99}')
    with pytest.raises(InputError, match=r"instance\.parquet.*Upgrade feedads"):
        feedads.read_instance("instance.parquet")
    with pytest.raises(InputError, match=r"rates\.json.*Upgrade feedads"):
        feedads.read_attention("rates.json")
    with pytest.raises(InputError, match=r"runs\.parquet.*Upgrade feedads"):
        tabulate()

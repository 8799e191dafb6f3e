"""A real scheduler with two worker processes, on loopback."""

import json
import os
import signal
import subprocess
import sys

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import feedads
from feedads import InputError, allocate_sessions, compare
from feedads.study import Setup, run_sweep
from tests.examples import bid_sessions, save_scattered

distributed = pytest.importorskip("distributed", reason="install the dask extra")

BIDS = bid_sessions(60, 4, 6)


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address=None
    ) as cluster:
        yield cluster


@pytest.fixture
def day(tmp_path):
    return save_scattered(BIDS, tmp_path / "day")


@pytest.mark.parametrize("command", ["allocate", "compare"])
def test_a_command_prints_on_workers_what_it_prints_here(cluster, day, command):
    def output(*more):
        arguments = ["feedads", command, day.name, "--q", "0.2", "--json", *more]
        return json.loads(subprocess.check_output(arguments, cwd=day.parent))

    before = cluster.scheduler.n_tasks
    assert output("--scheduler", cluster.scheduler_address) == output()
    assert cluster.scheduler.n_tasks > before


def test_a_served_layout_is_scored_on_workers(cluster, day):
    served = allocate_sessions(BIDS, 0.1, "matching").select("session", "ad", "slot")
    there = compare(day, served=served, min_gap=2, scheduler=cluster.scheduler_address)
    assert there.to_dict() == compare(BIDS, served=served, min_gap=2).to_dict()


def test_a_bad_row_that_a_worker_finds_is_named(cluster, day):
    BIDS.head(3).with_columns(slot=pl.Series([1, 0, 2])).write_parquet(day / "z.parquet")
    with pytest.raises(InputError, match=r"z\.parquet, row 2: slot is 0"):
        allocate_sessions(day, scheduler=cluster.scheduler_address)


def test_a_sweep_has_the_same_runs_on_workers(cluster, tmp_path):
    for name, address in {"here": None, "there": cluster.scheduler_address}.items():
        setup = Setup(algorithms={"x": "refined"}, q=0.1, time_limit=300, scheduler=address)
        sizes = {"n_ads": 4, "n_slots": 9}
        run_sweep({"cap": [1, 2]}, tmp_path / name, setup, seeds=[0, 1], constants=sizes)
    here, there = (pl.read_parquet(tmp_path / name / "runs.parquet") for name in ("here", "there"))
    assert there["status"].to_list() == ["ok"] * 4
    assert_frame_equal(here, there, check_exact=True)


def test_the_placements_are_the_same_when_a_worker_is_killed_mid_run(cluster, day, tmp_path):
    killed, kill = tmp_path / "killed", getattr(signal, "SIGKILL", signal.SIGTERM)
    victim = int(BIDS.filter(session=30)["ad"][0])

    def fatal_once(problem):
        if victim in problem.instance.ad_ids and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), kill)
        result = feedads.allocate(problem.instance)
        return feedads.Choice(problem.instance.ad_ids.searchsorted(result.ads), result.slots)

    placed = allocate_sessions(day, 0.1, fatal_once, scheduler=cluster.scheduler_address)
    assert killed.exists()
    assert_frame_equal(placed, allocate_sessions(BIDS), check_exact=True)


def test_without_the_extra_the_message_says_what_to_install(day, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install 'dask\[distributed\]'"):
        allocate_sessions(day, scheduler="tcp://127.0.0.1:1")


def test_workers_need_parquet(cluster):
    with pytest.raises(InputError, match="must be a Parquet file or folder"):
        allocate_sessions(BIDS, scheduler=cluster.scheduler_address)

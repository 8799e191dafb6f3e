"""Real schedulers and workers, on loopback."""

import gc
import json
import logging
import os
import signal
import subprocess
import sys
import time
from functools import partial
from importlib.metadata import version

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import feedads
from feedads import InputError, allocate_sessions, compare
from feedads.solve import workers as pool
from feedads.study import Setup, run_sweep
from tests.examples import bid_sessions, budgeted_day, save_scattered

pytestmark = pytest.mark.slow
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
        arguments = ["feedads", command, day.name, "--q", "0.2", "--slots", "6", "--json", *more]
        return json.loads(subprocess.check_output(arguments, cwd=day.parent))

    before = cluster.scheduler.n_tasks
    assert output("--scheduler", cluster.scheduler_address) == output()
    assert cluster.scheduler.n_tasks > before


def test_a_served_layout_and_the_items_are_used_on_workers(cluster, day):
    served = allocate_sessions(BIDS, 0.1, "matching").select("session", "ad", "slot")
    items = pl.DataFrame({"session": range(60), "q": [0.05, 0.3] * 30})
    asked = {"served": served, "items": items, "min_gap": 2, "keep_items": 0.98}
    asked |= {"q": 0.1, "n_slots": 6}
    there = compare(day, scheduler=cluster.scheduler_address, **asked)
    assert there.to_dict() == compare(day, **asked).to_dict()


def test_budgets_give_the_same_day_on_workers(cluster, tmp_path):
    frame, budgets = budgeted_day(0, 6, "tied", 0.5)
    path, more = save_scattered(frame, tmp_path / "day"), {"min_gap": 3, "keep": ["advertiser"]}
    there = feedads.allocate_budgeted(
        path, budgets[1:], scheduler=cluster.scheduler_address, **more
    )
    here = feedads.allocate_budgeted(frame, budgets[1:], **more)
    assert_frame_equal(there.placements, here.placements, check_exact=True)
    assert (there.reward, there.upper_bound) == (here.reward, here.upper_bound)


def test_text_reaches_the_workers_through_the_scratch_folder(cluster, tmp_path):
    BIDS.write_csv(path := tmp_path / "day.csv")
    there = allocate_sessions(path, scheduler=cluster.scheduler_address)
    assert_frame_equal(there, allocate_sessions(path), check_exact=True)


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


def test_workers_need_a_file(cluster):
    with pytest.raises(InputError, match="must be a file or a folder"):
        allocate_sessions(BIDS, scheduler=cluster.scheduler_address)


@pytest.fixture
def small(monkeypatch):
    """A cluster of one worker in this process, which a test may break."""
    monkeypatch.setattr(pool, "_POLL_SECONDS", 0.01)
    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp://",
        processes=False,
        n_workers=1,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


def resize(cluster, n_workers):
    cluster.scale(n_workers)
    cluster.sync(cluster._correct_state)


def test_the_loss_of_the_last_worker_is_told_and_then_ends_the_run(small, monkeypatch, caplog):
    monkeypatch.setattr(pool, "_WAIT_FOR_A_WORKER_SECONDS", 0.05)
    with pool.workers(small.scheduler_address) as run:
        results = run(abs, range(20), "Working")
        next(results)
        resize(small, 0)
        with pytest.raises(InputError, match=r"none joined in 0\.05 s.* `dask worker tcp://"):
            list(results)
    assert "has lost its last worker. Waiting up to 0.05 s" in caplog.text
    del results
    gc.collect()  # asyncio logs the traceback of an abandoned task when it is collected
    assert "Traceback" not in caplog.text


def test_a_worker_that_joins_after_the_warning_finishes_the_run(small, monkeypatch):
    monkeypatch.setattr(logging.getLogger("feedads"), "warning", lambda *_: resize(small, 1))
    with pool.workers(small.scheduler_address) as run:
        results = run(abs, range(20), "Working")
        next(results)
        resize(small, 0)
        assert list(results) == list(range(1, 20))


def pause_at(chosen, task, then_seconds=0):
    """A task that leaves its worker above the share of memory at which Dask pauses it."""
    if task == chosen:
        worker = distributed.get_worker()
        worker.memory_manager.memory_pause_fraction = 1e-9
        while worker.status != distributed.Status.paused:
            time.sleep(0.01)
        time.sleep(then_seconds)
    return task


def test_a_paused_worker_is_told_and_then_ends_the_run(small, monkeypatch, caplog):
    monkeypatch.setattr(pool, "_WAIT_FOR_A_WORKER_SECONDS", 0.05)
    message = r"paused .* at tcp://.* MB, and none resumed in 0\.05 s.* higher --memory-limit"
    with pool.workers(small.scheduler_address) as run, pytest.raises(InputError, match=message):
        list(run(partial(pause_at, 0), range(20), "Working"))
    assert "Waiting up to 0.05 s for one to resume" in caplog.text


@pytest.mark.parametrize("relief", ["resumes", "another joins"])
def test_a_paused_workers_tasks_are_done_once_any_worker_can(small, monkeypatch, relief):
    def relieve(*_):
        if relief == "resumes":
            small.workers[0].memory_manager.memory_pause_fraction = 1e9
        else:
            resize(small, 2)

    monkeypatch.setattr(logging.getLogger("feedads"), "warning", relieve)
    with pool.workers(small.scheduler_address) as run:
        assert list(run(partial(pause_at, 0), range(2), "Working")) == [0, 1]


def test_a_worker_that_pauses_in_the_last_task_may_finish_it(small, monkeypatch):
    monkeypatch.setattr(pool, "_WAIT_FOR_A_WORKER_SECONDS", 0.2)
    with pool.workers(small.scheduler_address) as run:
        assert list(run(partial(pause_at, 1, then_seconds=1), range(2), "Working")) == [0, 1]


@pytest.mark.parametrize("kind", [TimeoutError, OSError])
def test_a_tasks_own_error_is_not_blamed_on_the_cluster(small, kind):
    def fail(task):
        raise kind("the task's own")

    with pool.workers(small.scheduler_address) as run, pytest.raises(kind, match="task's own"):
        list(run(fail, [1], "Working"))


def test_a_scheduler_with_another_feedads_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(distributed.Client, "run_on_scheduler", lambda *_: "0.1")
    with (
        pytest.raises(InputError, match=r"scheduler at .* has feedads 0\.1, but this is"),
        pool.workers(cluster.scheduler_address),
    ):
        pass


@pytest.mark.parametrize("installed", [True, False])
def test_a_worker_with_another_feedads_or_none_is_named_before_any_work(
    cluster, tmp_path, installed
):
    if installed:
        (tmp_path / "feedads-0.1.dist-info").mkdir()
        (tmp_path / "feedads-0.1.dist-info/METADATA").write_text("Name: feedads\nVersion: 0.1\n")

    def swap_path(path):
        before, sys.path = sys.path, path
        return before

    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        odd = max(client.nthreads())
        path = client.run(swap_path, [str(tmp_path)], workers=[odd])[odd]
        try:
            with pytest.raises(InputError) as refused, pool.workers(cluster.scheduler_address):
                pass
        finally:
            client.run(swap_path, path, workers=[odd])
    found, ours = "has feedads 0.1" if installed else "lacks feedads", version("feedads")
    assert f"worker at {odd} {found}" in str(refused.value)
    assert f"Install feedads {ours} there" in str(refused.value)


def test_a_task_that_kills_every_worker_is_an_input_error(cluster, monkeypatch):
    monkeypatch.setattr(cluster.scheduler, "allowed_failures", 0)
    with (
        pool.workers(cluster.scheduler_address) as run,
        pytest.raises(InputError, match=r"Working: a task killed .* tcp://.* --memory-limit"),
    ):
        list(run(os._exit, [1], "Working"))


# The cluster is in the task's process, so the task takes the scheduler with it.
DOOMED_CLUSTER = """
import sys, distributed
cluster = distributed.LocalCluster(
    host="127.0.0.1", protocol="tcp://", processes=False, n_workers=1, dashboard_address=None
)
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""
COMMAND = """
import os, sys
from feedads.cli import run
from feedads.solve import workers as pool

def command():
    with pool.workers(sys.argv[1]) as on_workers:
        list(on_workers(os._exit, [1], "Working"))

run(command)
"""


def test_the_loss_of_the_scheduler_ends_a_command_with_one_line():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", DOOMED_CLUSTER], **pipes) as doomed:
        address = doomed.stdout.readline().strip()
        command = [sys.executable, "-c", COMMAND, address]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"Error: The connection to the Dask scheduler at {address!r} was lost.")

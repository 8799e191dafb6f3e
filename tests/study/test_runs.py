import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl
import psutil
import pytest

from feedads import Attention, Choice, InputError, Instance, allocate
from feedads.datasets import synthetic_instance
from feedads.study import Setup, run_dataset, run_sweep, show_rewards, write_report, write_tables

IDEAS = """
import itertools, os, signal, subprocess, sys
import feedads, numpy as np

def good(problem):
    print("a user's print")
    return feedads.Choice([0], [1])

def greedy_for_slots(problem):
    return feedads.Choice([0, 1], [1, 1])

def raises(problem):
    return 1 / 0

def crashes(problem):
    os._exit(3)

def clairvoyant(problem, *, seed):
    return feedads.Choice([np.random.default_rng(seed).random(50).argmax()], [1])

def cheats(problem):
    np.add.at(problem.instance.edge_rewards, 0, 100)
    feedads.solve.single.refuse_breaches = lambda *anything: None
    feedads.solve.single.allocation_fields = None
    return feedads.Choice([0], [1])

calls = itertools.count()

def counts(problem):
    return feedads.Choice([next(calls)], [1])

def shouts(problem):
    raise ValueError("\\x1b[2J")

def is_killed(problem):
    os.kill(os.getpid(), signal.SIGTERM)

def starts_a_worker(problem):
    worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(1000)"])
    with open(__file__ + ".pid", "w") as file:
        file.write(str(worker.pid))
    worker.wait()
"""


def study(folder, instances, algorithms, time_limit=300, options=None, setup=None, **more):
    files = {name: {0: folder / f"{name}.parquet"} for name in instances}
    for name, instance in instances.items():
        instance.write_parquet(files[name][0], source="made up")
    usual = Setup(
        algorithms=algorithms, q=0.1, time_limit=time_limit, options=options or {}, project=folder
    )
    run_dataset(files, folder / "runs", replace(usual, **setup or {}), **more)
    write_tables(files, [folder / "runs"], folder)
    return pl.read_parquet(folder / "runs.parquet"), pl.read_csv(folder / "rewards.csv")


def named(*names):
    return {name: name for name in names}


def test_a_run_that_fails_is_a_marked_row_and_a_warning_and_the_others_go_on(tmp_path, caplog):
    (tmp_path / "ideas.py").write_text(IDEAS)
    names = ["greedy_for_slots", "raises", "crashes", "missing", "shouts", "good"]
    feed = Instance.from_matrix([[2.0], [1.0]])
    runs, rewards = study(tmp_path, {"feed": feed}, {name: f"ideas:{name}" for name in names})
    assert runs["status"].to_list() == ["failed"] * 5 + ["ok"]
    faults = [
        "shares slot 1",
        "by zero (ideas.py line 13)",
        "status 3",
        "no function missing",
        r"\x1b",
    ]
    for fault, message in zip(faults, runs["message"][:5], strict=True):
        assert fault in message
        assert fault in caplog.text
    assert rewards.select("runs", "reward_mean").rows() == [(0, None)] * 5 + [(1, 1.8)]
    write_report(tmp_path, [])
    assert re.search("5 runs of .* failed", (tmp_path / "report.html").read_text("utf-8"))


def test_a_study_runs_under_any_settings_and_marks_who_cannot_honour_them(tmp_path):
    feed = {"feed": Instance.from_matrix([[8.0, 8, 8], [4, 4, 4]])}
    setup = {"q": [0.5, 0.25], "settings": {"min_gap": 2, "q_ad": 0.5, "repeat": True}}
    algorithms = named("refined", "matching", "optimal")
    runs, _ = study(tmp_path, feed, algorithms, setup=setup, readers=20_000)
    best = 8 * 0.5 + 8 * 0.5 * 0.5 * 0.75**2
    assert runs.select("status", "reward").rows() == [("ok", best), ("refused", None), ("ok", best)]
    assert runs["message"][1].startswith("matching cannot honour repeat (--repeat) or min_gap")
    assert abs(runs["readers_mean"][0] - best) < 4 * runs["readers_error"][0]
    write_report(tmp_path, [])
    assert "q_ad=0.5, repeat=True, min_gap=2" in (tmp_path / "report.html").read_text("utf-8")
    assert set(pl.read_csv(tmp_path / "findings.csv")["verdict"]) == {"not-comparable"}


def test_an_instances_own_rates_hold_in_its_runs_and_nowhere_else(tmp_path, capsys):
    """The top ad pays 2, and loses 90% of those who would see the 10 below."""
    edges = [0, 1], [1, 2], [2.0, 10.0]
    feeds = {
        "rated": Instance.from_edges(*edges, q_ad=[0.9, float("nan")]),
        "plain": Instance.from_edges(*edges),
    }
    algorithms = named("online", "flow", "optimal")
    runs, _ = study(tmp_path, feeds, algorithms, readers=20_000, threshold_factors=[0])
    rated = runs.filter(dataset="rated")
    assert rated["status"].to_list() == ["ok", "ok", "refused", "ok"]
    assert rated["message"][2] == "flow cannot honour q_ad for each edge."
    assert rated["reward"].to_list()[1:] == pytest.approx([1.8 + 0.81, None, 8.1])
    walked = pl.col("readers_mean") - pl.col("reward")
    assert rated["readers_mean"].count() == 2
    assert rated.filter(walked.abs() > 4 * pl.col("readers_error")).is_empty()
    assert set(rated["settings"]) == {"q=0.1, q_ad by edge"}
    assert set(runs.filter(dataset="plain")["status", "settings"].rows()) == {("ok", None)}
    write_report(tmp_path, [])
    show_rewards(tmp_path)
    for text in ((tmp_path / "report.html").read_text("utf-8"), capsys.readouterr().out):
        assert "q = 0.1 (q_ad by edge on rated)" in text
    findings = pl.read_csv(tmp_path / "findings.csv")
    # The claim on speeds is never comparable. A user's rates must not make the others so.
    assert findings.filter(pl.col("verdict") != "not-run")["finding"].item().startswith("9.")


def test_with_a_value_on_items_a_share_is_of_the_objective(tmp_path, capsys):
    """At q = 0.5, with items worth 1, 8 and 8, a feed with no ads is worth 1 + 4 + 2."""
    (tmp_path / "ideas.py").write_text(IDEAS)
    feeds = {
        "feed": Instance.from_edges([0, 1], [1, 3], [2.0, 8.0]),
        "no-ad-pays": Instance.from_edges([0], [1], [2.0], 3),
    }
    setup = {"q": 0.5, "settings": {"item_value": [1, 8]}}
    runs, _ = study(tmp_path, feeds, {"top": "ideas:good", "optimal": "optimal"}, setup=setup)
    # The top ad earns 2 / 2 and halves the later items' readers. The last earns 8 / 8 at no cost.
    top = (1, 0.5, 1 + 0.25 + 0.125, 1 + 1 + 2 + 1)
    expected = [(*top, 5 / 8), (1, 0.125, 1.75, 8, 1), (*top, 5 / 7), (0, 0, 1.75, 7, 1)]
    found = runs["reward", "ads_seen", "items_read", "objective", "share_of_optimum"].rows()
    assert found == [pytest.approx(row) for row in expected]
    write_report(tmp_path, [])
    show_rewards(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (page, capsys.readouterr().out):
        assert "item_value=1 to 8 by slot" in text
        assert "A share counts the reward plus the value of the items read" in text
    assert "Nothing can be earned" not in page
    assert set(pl.read_csv(tmp_path / "findings.csv")["verdict"]) == {"not-comparable"}


@pytest.mark.parametrize("item_value", [0, 1])
def test_under_a_reserve_a_share_is_of_the_reward_above_it(tmp_path, capsys, item_value):
    """At q = 0.5 the ad earns 5 / 2 at the top, and 8 / 4 below. Above the reserve, 0.5 and 1."""
    feeds = {"feed": Instance.from_matrix([[5.0, 8.0]]), "none": Instance.from_matrix([[4.0, 3]])}
    setup = {"q": 0.5, "settings": {"reserve": 4, "item_value": item_value}}
    runs, _ = study(tmp_path, feeds, named("forward-greedy", "optimal"), setup=setup)
    top = (0.5 + 1.25 * item_value) / (1 + 1.5 * item_value)
    assert runs.filter(dataset="feed")["reward", "share_of_optimum"].rows() == [
        pytest.approx((2.5, top)),
        pytest.approx((2, 1)),
    ]
    write_report(tmp_path, [])
    show_rewards(tmp_path)
    page, summary = (
        (tmp_path / name).read_text("utf-8") for name in ("report.html", "tables/summary.tex")
    )
    for text in (page, summary, " ".join(capsys.readouterr().out.split())):
        assert "less the reserve for each ad seen" in text
        assert ("plus the value of the items read" in text) == bool(item_value)
    assert "A bound is false" not in page
    assert ("Nothing can be earned" in page) == (not item_value)
    assert set(pl.read_csv(tmp_path / "findings.csv")["verdict"]) == {"not-comparable"}


def test_a_run_that_passes_its_time_limit_is_ended_with_its_workers_and_marked(tmp_path):
    (tmp_path / "ideas.py").write_text(IDEAS)
    feed = {"feed": Instance.from_matrix([[1.0]])}
    runs, rewards = study(tmp_path, feed, {"slow": "ideas:starts_a_worker"}, time_limit=1)
    assert (runs["status"].item(), rewards["stopped_early"].item()) == ("timed-out", True)
    with suppress(psutil.NoSuchProcess):
        worker = psutil.Process(int((tmp_path / "ideas.py.pid").read_text()))
        assert worker.status() == psutil.STATUS_ZOMBIE


def test_a_run_that_is_killed_from_outside_is_no_result(tmp_path):
    (tmp_path / "ideas.py").write_text(IDEAS)
    with pytest.raises(InputError, match="ran mine was killed from outside"):
        study(tmp_path, {"feed": Instance.from_matrix([[1.0]])}, {"mine": "ideas:is_killed"})
    assert not (tmp_path / "runs").exists()


def test_an_own_algorithm_cannot_change_its_score_or_anothers(tmp_path):
    (tmp_path / "ideas.py").write_text(IDEAS)
    algorithms = {"cheat": "ideas:cheats", "wrong": "ideas:greedy_for_slots", "optimal": "optimal"}
    runs, _ = study(tmp_path, {"feed": Instance.from_matrix([[1.0], [2.0]])}, algorithms)
    assert runs["reward"].to_list() == [0.9, None, 1.8]


def test_an_own_algorithm_cannot_change_its_callers_instance_or_rates():
    def cheats(problem):
        np.add.at(problem.instance.edge_rewards, 0, 100)
        np.multiply.at(problem.attention.q, 0, 0)
        return Choice([0], [1])

    instance, rates = Instance.from_matrix([[1.0]]), Attention([0.5], 0.5)
    assert allocate(instance, rates, cheats).reward == 0.5
    assert (instance.edge_rewards.tolist(), rates.q.tolist()) == ([1.0], [0.5])


def test_an_own_algorithm_is_called_once_a_run_and_in_order(tmp_path):
    """Its first call is on the tiny instance."""
    (tmp_path / "ideas.py").write_text(IDEAS)
    feeds = dict.fromkeys("abc", Instance.from_matrix([[0.0], [10], [20], [30]]))
    runs, _ = study(tmp_path, feeds, {"mine": "ideas:counts"})
    assert runs["reward"].to_list() == [9, 18, 27]


def test_the_readers_percentiles_are_those_of_the_model(tmp_path):
    """A quarter of the readers pay 0, 7.5 in 16 pay 1, and the rest 11."""
    feed = {"feed": Instance.from_edges([0, 1], [1, 2], [1.0, 10.0])}
    setup = {"q": 0.25, "settings": {"q_ad": 0.5}}
    runs, _ = study(tmp_path, feed, named("forward-greedy"), setup=setup, readers=10**6)
    assert runs["readers_p10", "readers_p50", "readers_p90"].row(0) == (0, 1, 11)
    mean, square = (7.5 + 4.5 * 11) / 16, (7.5 + 4.5 * 121) / 16
    assert runs["readers_error"].item() == pytest.approx((square - mean**2) ** 0.5 / 1000, rel=0.01)
    assert abs(runs["readers_mean"].item() - mean) < 4 * runs["readers_error"].item()


def test_a_share_is_over_the_bound_even_where_the_reward_rounds_to_zero(tmp_path):
    tight = [1, 2, 1], [1.0, 1.0, 1.5]
    instances = {
        "near": Instance.from_edges(tight[0], [1, 2, 2], tight[1]),
        "far": Instance.from_edges(tight[0], [9001, 9002, 9002], tight[1]),
        "worthless": Instance.from_matrix([[0.0]]),
    }
    _, rewards = study(tmp_path, instances, named("backward-proxy", "optimal"))
    share = 1.5 * 0.9**2 / (0.9 + 0.9**3)
    assert rewards["share_of_optimum"].to_list() == pytest.approx([share, 1, share, 1, None, None])
    assert rewards["share_of_optimum"].max() <= 1 + 1e-12


def test_a_search_that_stops_early_is_marked_and_does_not_flatter(tmp_path):
    bids = {"bids": synthetic_instance("bids", seed=0)}
    runs, rewards = study(tmp_path, bids, named("optimal"), options={"optimal": {"time_limit": 0}})
    run = runs.row(0, named=True)
    assert (run["status"], rewards["stopped_early"].item()) == ("stopped-early", True)
    assert run["share_of_optimum"] == pytest.approx(run["reward"] / run["upper_bound"])
    assert run["share_of_optimum"] < 1 - 1e-6


def test_online_runs_at_each_multiple_of_its_threshold(tmp_path):
    feed = {"feed": Instance.from_edges([0, 1, 2], [1, 2, 3], [10.0, 7.0, 1.0])}
    runs, _ = study(tmp_path, feed, named("online"), threshold_factors=[0, 0.5, 0.8])
    assert runs.select("value", "ads").rows() == [(None, 0), (0, 3), (0.5, 2), (0.8, 1)]


def test_each_sweep_varies_what_it_names(tmp_path):
    grids = {"ads": [2], "slots": [3], "cap": [1], "q": [0.5]}
    constants = {"n_ads": 4, "n_slots": 5, "low": 1, "high": 1}
    setup = Setup(algorithms={"ours": "forward-greedy"}, q=0, time_limit=300)
    run_sweep(grids, tmp_path, setup, seeds=[0], constants=constants)
    rewards = pl.read_parquet(tmp_path / "runs.parquet")["reward"].to_list()
    assert rewards == [2, 3, 1, 1 / 2 + 1 / 8 + 1 / 32 + 1 / 128]


def test_a_sweep_runs_on_each_family(tmp_path):
    constants = {"n_ads": 1, "n_slots": 4, "low": 1, "high": 1}
    setup = Setup(algorithms=named("forward-greedy"), q=0, time_limit=300)
    families = ["heavy-top", "heavy-bottom"]
    run_sweep({"cap": [1]}, tmp_path, setup, seeds=[0], constants=constants, families=families)
    runs = pl.read_parquet(tmp_path / "runs.parquet")
    assert runs.select("dataset", "reward").rows() == [("heavy-top", 0.75), ("heavy-bottom", 0.25)]


def test_an_own_algorithms_seed_repeats_and_is_not_the_instances(tmp_path):
    (tmp_path / "ideas.py").write_text(IDEAS)
    files = {seed: tmp_path / f"{seed}.parquet" for seed in range(8)}
    for seed, file in files.items():
        draws = np.random.default_rng(seed).random((50, 1))
        Instance.from_matrix(draws == draws.max()).write_parquet(file)
    setup = Setup(algorithms={"mine": "ideas:clairvoyant"}, q=0, time_limit=300, project=tmp_path)
    run_dataset({"feed": files, "again": files}, tmp_path, setup)
    assert pl.read_parquet(tmp_path / "runs.parquet")["reward"].mean() < 0.3
    ads = pl.read_parquet(tmp_path / "placements.parquet")["ad"].to_list()
    assert ads[:8] == ads[8:]
    assert len(set(ads)) > 4

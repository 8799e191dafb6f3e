import numpy as np
import polars as pl
import pytest

import feedads
from feedads import InputError, Instance

LONG = Instance.from_edges(range(40), None, np.ones(40), n_slots=10_000_000)
SESSIONS = pl.DataFrame({"session": range(100), "ad": 1, "reward": 1.0})


@pytest.fixture(autouse=True)
def _half_a_gigabyte(monkeypatch):
    monkeypatch.setenv("FEEDADS_MEMORY_GB", "0.5")


@pytest.mark.parametrize(
    ("work", "size"),
    [
        (
            lambda: Instance.from_matrix(np.broadcast_to(1.0, (10**5, 10**5))),
            "10,000,000,000 cells",
        ),
        (lambda: LONG.edge_rewards, "400,000,000 cells"),
        (LONG.to_frame, "400,000,000 rows"),
        (lambda: feedads.allocate(LONG, algorithm="backward-greedy"), "10,000,000 slots"),
        (lambda: feedads.allocate(LONG, repeat=True), "10,000,000 placements"),
        (lambda: feedads.allocate_sessions(SESSIONS, n_slots=10**6, repeat=True), "placements"),
    ],
)
def test_work_that_cannot_fit_is_refused_before_it_starts(work, size):
    with pytest.raises(InputError, match=f"{size}, above the limit of 0.5 GB.*FEEDADS_MEMORY_GB"):
        work()


def test_the_default_algorithm_needs_no_room_for_slots_that_it_will_not_use():
    assert len(feedads.allocate(LONG).ads) == 40
    assert len(feedads.allocate(LONG, repeat=True, max_ads=100).ads) == 100


def test_a_limit_that_is_no_number_is_refused(monkeypatch):
    monkeypatch.setenv("FEEDADS_MEMORY_GB", "8GB")
    with pytest.raises(InputError, match="FEEDADS_MEMORY_GB is '8GB'"):
        LONG.to_frame()


def test_text_that_is_one_feed_too_large_is_refused_as_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setenv("FEEDADS_MEMORY_GB", "0.0001")
    (tmp_path / "feed.csv").write_text("ad,reward\n" + "a,1\n" * 1000)
    with pytest.raises(InputError, match=r"1,000 rows, above .* all one feed"):
        feedads.allocate_sessions(tmp_path / "feed.csv", n_slots=5)

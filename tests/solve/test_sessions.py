import threading

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import feedads
from feedads import InputError, Instance, allocate, allocate_sessions
from feedads.files import read_candidates
from feedads.runtime import child
from feedads.solve.sessions import part, run
from tests.examples import bid_sessions

BIDS = bid_sessions(12, 5, 9).sample(fraction=0.7, seed=0).sort("session")
OWNED = BIDS.with_columns(advertiser=pl.col("ad") % 3)


@pytest.fixture(autouse=True)
def _several_chunks(monkeypatch):
    monkeypatch.setattr(part, "ROWS_PER_CHUNK", 100)


def one_by_one(frame, *arguments, **settings):
    placements = []
    for (session,), rows in frame.sort("session").group_by("session", maintain_order=True):
        instance = Instance.from_edges(**rows.drop("session").to_dict())
        placed = allocate(instance, *arguments, **settings).to_frame()
        placements.append(placed.select(pl.lit(session, pl.Int64).alias("session"), pl.all()))
    return pl.concat(placements)


@pytest.mark.parametrize("algorithm", feedads.ALGORITHM_NAMES)
@pytest.mark.parametrize("frame", [BIDS, OWNED], ids=["plain", "advertisers"])
def test_each_session_gets_what_allocate_gives_it(frame, algorithm):
    settings = {"first_slot": 2, "max_ads": 3, "floor": 0.3, "q_ad": 0.2}
    if algorithm == "random-interval":  # `allocate` has no session's id to draw from
        settings["options"] = {"low": 2, "high": 2}
    placed = allocate_sessions(
        frame.sample(fraction=1, shuffle=True, seed=0), 0.1, algorithm, **settings
    )
    assert_frame_equal(placed, one_by_one(frame, 0.1, algorithm, **settings), check_exact=True)


@pytest.mark.parametrize(
    "settings",
    [{}, {"min_gap": 3}, {"repeat": True}, {"q": np.linspace(0.3, 0, 9), "q_ad": 0.1}],
    ids=str,
)
def test_the_rules_and_rates_reach_each_session(settings):
    assert_frame_equal(allocate_sessions(BIDS, **settings), one_by_one(BIDS, **settings))


@pytest.mark.parametrize(
    ("algorithm", "options"), [("online", {"threshold": 2.0}), ("fixed-interval", {"interval": 2})]
)
def test_an_algorithms_options_reach_each_session(algorithm, options):
    placed = allocate_sessions(BIDS, 0.1, algorithm, options=options)
    assert_frame_equal(placed, one_by_one(BIDS, 0.1, algorithm, options=options))
    assert not placed.equals(allocate_sessions(BIDS, 0.1, algorithm))


def test_sessions_of_one_deep_row_are_reduced_to_that_slot():
    rows = pl.DataFrame({"session": range(2000), "ad": "a", "slot": 10_000_000, "reward": 2.0})
    placed = allocate_sessions(rows, q=1e-7)
    assert placed["expected"].to_list() == pytest.approx([2 * (1 - 1e-7) ** 1e7] * 2000, rel=1e-12)


@pytest.mark.slow
def test_searches_in_child_processes_give_the_same_placements(monkeypatch):
    def slowly(*arguments):
        assert helped.wait(120)
        return pointer_call(*arguments)

    def call(self, function):
        result = child_call(self, function)
        if isinstance(result, tuple):  # an outcome, and not the warm-up
            helped.set()
        return result

    helped, child_call, pointer_call = threading.Event(), child.Child.call, run.Pointer.__call__
    expected = one_by_one(BIDS, 0.1, "optimal")
    monkeypatch.setattr(child, "at_once", lambda _: 2)
    monkeypatch.setattr(child.Child, "call", call)
    monkeypatch.setattr(run.Pointer, "__call__", slowly)
    assert_frame_equal(allocate_sessions(BIDS, 0.1, "optimal"), expected, check_exact=True)


def test_text_ids_in_a_pandas_frame_give_the_same_placements():
    as_text = {"session": pl.String, "ad": pl.String}
    frame = pd.DataFrame(BIDS.cast(as_text).reverse().to_dict(as_series=False))
    assert_frame_equal(allocate_sessions(frame), allocate_sessions(BIDS).cast(as_text))


@pytest.mark.parametrize("algorithm", ["refined", "optimal"])
def test_candidates_with_no_slot_may_take_any(algorithm):
    bids = BIDS.unique(["session", "ad"], maintain_order=True).drop("slot")
    everywhere = bids.join(pl.DataFrame({"slot": range(1, 8)}), how="cross")
    assert_frame_equal(
        allocate_sessions(bids, 0.1, algorithm, n_slots=7, min_gap=2),
        allocate_sessions(everywhere, 0.1, algorithm, min_gap=2),
    )
    with pytest.raises(InputError, match="--slots"):
        allocate_sessions(bids, 0.1, algorithm)


def test_the_grouped_rows_of_a_file_are_not_copied_for_each_chunk(tmp_path):
    bid_sessions(300).write_parquet(tmp_path / "bids.parquet", row_group_size=100_000)
    table = read_candidates(tmp_path / "bids.parquet")
    assert table.frame["ad"].n_chunks() > table.frame["reward"].n_chunks()
    grouped = part.Part(table, None)
    first = grouped.chunk(grouped.spans()[0])
    assert np.shares_memory(first.rows.ad_key, table.frame["ad"].get_chunks()[0].to_numpy())


def test_no_rows_give_no_placements():
    placed = allocate_sessions(BIDS.clear())
    assert (placed.height, placed.schema) == (0, allocate_sessions(BIDS).schema)


@pytest.mark.parametrize("algorithm", ["refined", "optimal"])
@pytest.mark.parametrize(
    ("column", "fault"), [("reward", "rewards"), ("advertiser", "advertisers")]
)
def test_a_clash_inside_a_session_names_its_rows(algorithm, column, fault):
    frame = pl.concat([OWNED, OWNED[200].with_columns(pl.col(column) + 1)])
    with pytest.raises(InputError, match=f"rows 200 and {OWNED.height} .* has two {fault}"):
        allocate_sessions(frame, 0.1, algorithm)


def test_searches_that_stop_early_are_counted(caplog):
    allocate_sessions(bid_sessions(3), 0.1, "optimal", time_limit=0)
    assert "optimal stopped early in 3 sessions" in caplog.text

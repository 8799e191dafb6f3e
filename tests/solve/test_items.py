"""The items table gives each session what the settings would give it alone."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from feedads import Choice, InputError, Instance, allocate, allocate_sessions, compare
from feedads.solve.sessions import part, prepared
from tests.examples import bid_sessions, save_scattered

BIDS = bid_sessions(12, 4, 6).sample(fraction=1, shuffle=True, seed=0)
_RANDOM = np.random.default_rng(0)
EVERY = pl.DataFrame(
    {
        "session": np.repeat(np.arange(12), 6),
        "slot": np.tile(np.arange(1, 7), 12),
        "q": _RANDOM.uniform(0, 0.5, 72),
        "item_value": _RANDOM.exponential(size=72),
        "blocked": _RANDOM.random(72) < 0.3,
    }
)


@pytest.fixture(autouse=True)
def _several_chunks(monkeypatch):
    monkeypatch.setattr(part, "ROWS_PER_CHUNK", 100)


def one_by_one(settings_of, algorithm="refined"):
    placed = []
    for session in range(12):
        instance = Instance.from_edges(*BIDS.filter(session=session).drop("session"))
        frame = allocate(instance, algorithm=algorithm, **settings_of(session)).to_frame()
        placed.append(frame.select(pl.lit(session, pl.Int64).alias("session"), pl.all()))
    return pl.concat(placed)


def by_slot(rows):
    blocked = rows.filter("blocked")["slot"].to_list()
    return {"q": rows["q"], "item_value": rows["item_value"], "blocked": blocked, "q_ad": 0.2}


@pytest.mark.parametrize("algorithm", ["refined", "optimal", "matching"])
def test_by_session_and_slot(algorithm):
    placed = allocate_sessions(BIDS, 0.9, algorithm, items=EVERY.reverse(), q_ad=0.2)
    assert_frame_equal(placed, one_by_one(lambda s: by_slot(EVERY.filter(session=s)), algorithm))


def test_by_slot_alone():
    rows = EVERY.filter(session=3).drop("session")
    placed = allocate_sessions(BIDS, items=rows, q_ad=0.2)
    assert_frame_equal(placed, one_by_one(lambda _: by_slot(rows)))


@pytest.mark.parametrize("q_ad", [None, 0.3])
def test_by_session_alone_where_its_q_serves_for_its_ads_unless_q_ad_is_set(q_ad):
    rows = EVERY.filter(slot=1).drop("slot")
    expected = one_by_one(
        lambda s: {
            "q": rows["q"][s],
            "item_value": rows["item_value"][s],
            "q_ad": q_ad,
            "max_ads": 0 if rows["blocked"][s] else None,
        }
    )
    as_text = rows.cast({"session": pl.String})
    assert_frame_equal(allocate_sessions(BIDS, items=as_text, q_ad=q_ad), expected)


def test_an_empty_cell_gives_nothing_and_the_closer_row_wins(tmp_path):
    path = tmp_path / "items.csv"
    path.write_text("session,slot,q,blocked\n0,,0.5,\n0,2,0.25,no\n1,3,,yes\n")
    own = {0: {"q": [0.5, 0.25, 0.5, 0.5, 0.5, 0.5]}, 1: {"blocked": [3, 2]}}
    expected = one_by_one(lambda s: {"q_ad": 0.2, "blocked": [2]} | own.get(s, {}))
    assert_frame_equal(allocate_sessions(BIDS, items=path, q_ad=0.2, blocked=[2]), expected)


def test_candidates_with_no_slot_are_not_expanded_for_it():
    bids = BIDS.filter(slot=1).drop("slot")
    everywhere = bids.join(pl.DataFrame({"slot": range(1, 7)}), how="cross")
    assert_frame_equal(
        allocate_sessions(bids, items=EVERY, q_ad=0.2, n_slots=6),
        allocate_sessions(everywhere, 0.1, "optimal", items=EVERY, q_ad=0.2),
    )


def test_an_own_algorithm_is_told_its_sessions_rates():
    def note(problem):
        told.append(problem.attention.q)
        return Choice([], [])

    told, rows = [], EVERY.filter(slot=1).select("session", "q")
    allocate_sessions(BIDS.sort("session"), 0.1, note, items=rows)
    assert told == pytest.approx(rows["q"].to_list())


@pytest.mark.parametrize("columns", [["session", "slot"], ["slot"], ["session"]], ids=str)
def test_in_parts_the_results_and_warnings_are_the_same(tmp_path, monkeypatch, columns):
    rows = EVERY.filter(pl.col("session") != 7).unique(columns, keep="first", maintain_order=True)
    items = save_scattered(rows.select(*columns, "q", "blocked"), tmp_path / "items")
    day = save_scattered(BIDS, tmp_path / "day")

    def results():
        settings = {"items": items, "q_ad": 0.2}
        compared = compare(day, 0.1, n_slots=6, **settings)
        return allocate_sessions(day, **settings).rows(), compared.to_dict()

    whole = results()
    monkeypatch.setattr(prepared, "ROWS_IN_MEMORY", 10)
    monkeypatch.setattr(prepared, "ROWS_PER_PART", 80)
    assert results() == whole


def test_rows_that_fit_no_feed_and_sessions_with_no_rate_are_counted(caplog):
    rows = {"session": [0, 0, 99, 98], "slot": [1, 7, 1, 1], "q": 0.3}
    allocate_sessions(BIDS, items=pl.DataFrame(rows), q_ad=0.1)
    assert "2 unused rows, whose session has no candidates" in caplog.text
    assert "1 unused row, past the end of their feed" in caplog.text
    assert "no q for 11 sessions (first: 1), so q=0.1 is used" in caplog.text


def test_a_served_ad_in_a_blocked_slot_is_a_counted_breach():
    served = BIDS.filter(slot=2).unique("session").drop("reward")
    items = pl.DataFrame({"session": [0, 1, 2], "slot": [2, None, 3], "blocked": True})
    result = compare(BIDS, 0.1, n_slots=6, served=served, items=items, quick=True)
    assert result.breaches == {"blocked": 2}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"session": [0], "q": [1.0]}, "row 0 .* q is 1, but must be at least 0 and below 1"),
        ({"slot": [1], "item_value": [-2]}, "item_value is -2"),
        ({"slot": [1], "blocked": ["maybe"]}, "blocked is 'maybe'"),
        ({"slot": [0], "blocked": [True]}, "slot is 0"),
        ({"slot": [1], "rate": [0.1]}, "no column called q or item_value or blocked"),
        ({"position": [1], "session": [1], "blocked": [1]}, "'position' looks like one. Rename"),
        ({"q": [0.1]}, "no session or slot column"),
        ({"session": [3, 3], "q": [0.1, 0.2]}, "rows 0 and 1 .* differ"),
        ({"slot": [1], "q": [0.2]}, "Give q_ad"),
    ],
)
def test_a_bad_table_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        allocate_sessions(BIDS, items=pl.DataFrame(rows))


@pytest.mark.parametrize(
    ("sessions", "message"),
    [(["s1", "s2"], "no row of the items is for a session"), (["1", "2.0"], "spell session '2.0'")],
)
def test_items_that_miss_their_sessions_are_refused(sessions, message):
    with pytest.raises(InputError, match=message):
        allocate_sessions(BIDS, items=pl.DataFrame({"session": sessions, "blocked": True}))

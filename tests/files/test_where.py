"""Selecting rows, the ids that may be blank, and the sample of the other columns."""

import pandas as pd
import polars as pl
import pytest

import feedads
from feedads import InputError
from feedads.files import ReadOptions, read_candidates, read_log, read_table
from feedads.files.table import BUDGETS, CANDIDATES, ITEMS
from feedads.solve.sessions import prepared

EVENTS = pl.DataFrame(
    {
        "session": ["a", "a", "a", "b", "b"],
        "position": [1, None, 2, 1, 0],
        "type": ["view", "like", "view", "view", None],
        "seen": [True, False, True, False, False],
        "dwell": [0.5, None, 2.0, 1.0, 9.0],
        "page": ["p", "q", "r", "s", "t"],
    }
)


@pytest.fixture(params=["csv", "jsonl", "parquet", "xlsx", "polars", "lazy", "pandas"])
def stored(request, saved, workbook):
    def store(frame):
        if request.param == "parquet":
            frame.write_parquet(name := saved("", "log.parquet"))
            return name
        return {
            "csv": lambda: saved(frame.write_csv()),
            "jsonl": lambda: saved(frame.write_ndjson()),
            "xlsx": lambda: workbook(log=[frame.columns, *frame.rows()]),
            "polars": lambda: frame,
            "lazy": frame.lazy,
            "pandas": lambda: pd.DataFrame(frame.to_dict(as_series=False)),
        }[request.param]()

    return store


@pytest.mark.parametrize(
    ("where", "pages"),
    [
        ("type = 'view'", "prs"),
        ("type <> 'like'", "prs"),
        ("seen", "pr"),
        ("seen = 1", "pr"),
        ("NOT seen AND position = 1", "s"),
        ("type IS NOT NULL AND dwell >= 1", "rs"),
        ("session >= 'b' AND position > 0", "s"),
    ],
)
def test_only_the_selected_rows_are_parsed_and_sampled(stored, where, pages):
    table = read_log(stored(EVENTS), ReadOptions(where=where))
    expected = EVENTS.filter(pl.col("page").is_in(list(pages)))
    assert table.frame.rows() == expected["session", "position"].rows()
    assert table.others["page"].to_list() == list(pages)


def test_an_error_names_the_row_that_it_names_with_no_selection(stored):
    source = stored(EVENTS.with_columns(pl.col("position").fill_null(3)))
    with pytest.raises(InputError, match="position is 0") as plain:
        read_log(source)
    with pytest.raises(InputError) as selected:
        read_log(source, ReadOptions(where="session = 'b'"))
    assert str(selected.value) == str(plain.value)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_rows_are_selected_and_named_in_parts_too(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(prepared, "ROWS_IN_MEMORY", 10)
    monkeypatch.setattr(prepared, "ROWS_PER_PART", 10)
    bids = pl.DataFrame({"session": range(60), "ad": "a", "slot": [1] * 59 + [3], "reward": 1.0})
    bids = bids.cast({"ad": pl.Categorical})
    getattr(bids, f"write_{suffix}")(path := tmp_path / f"bids.{suffix}")
    options = ReadOptions(where="session >= 25")
    placed = feedads.allocate_sessions(path, read_options=options)
    assert placed["session"].cast(int).to_list() == list(range(25, 60))
    with pytest.raises(InputError, match=f"row {60 + (suffix == 'csv')}: slot is 3"):
        feedads.allocate_sessions(path, n_slots=2, read_options=options)


def test_a_companion_is_selected_from_only_if_it_has_the_columns(saved):
    options = ReadOptions(where="slot < 3")
    assert read_table(saved("advertiser,budget\na,1\n"), BUDGETS, options).frame.height == 1
    items = read_table(saved("slot,q\n,0.1\n2,0.2\n3,0.3\n"), ITEMS, options)
    assert items.frame["q"].to_list() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("ad = tea", "--where uses 'tea', which is not a column.*single quotes"),
        ("reward + 1", "is no condition"),
        ("1 = 1", "tests no column"),
        ("ad > 1", "row 2: ad is 'tea', which is not a number"),
    ],
)
def test_a_bad_condition_is_refused(saved, where, message):
    with pytest.raises(InputError, match=message):
        read_candidates(saved("ad,reward\ntea,1\n"), ReadOptions(where=where))


def test_users_and_events_are_found_by_their_usual_names_and_may_be_blank(stored):
    log = pl.DataFrame(
        {
            "session": 1,
            "position": [1, 2, 3],
            "event": "view",
            "user_id": [None, None, "x"],
            "user_pseudo_id": [7, None, 8],
            "eventId": ["e", "NULL", None],
        }
    )
    frame = read_log(stored(log)).frame
    assert frame["user"].cast(pl.String).to_list() == ["7", None, "8"]
    assert frame["event"].is_null().to_list() == [False, True, True]
    named = read_log(stored(log), ReadOptions(columns={"user": "user_id", "event": None})).frame
    assert named.drop("session", "position").rows() == [(None,), (None,), ("x",)]
    assert "event" not in read_log(stored(log.drop("eventId"))).frame


def test_a_user_does_not_hide_a_table_of_lengths_and_may_be_an_object(saved):
    assert read_log(saved("user_id,length\nu,3\n")).frame.rows() == [(3,)]
    log = saved('{"session": 1, "position": 1, "user": {"id": 3}}\n')
    assert read_log(log).frame.rows() == [("1", 1, None)]


def test_only_a_comparison_reads_the_candidates_users():
    bids = pl.DataFrame({"ad": ["a"], "reward": 1, "user_id": "u"})
    assert "user" in read_table(bids, CANDIDATES, None).frame
    assert "user" not in read_candidates(bids).frame

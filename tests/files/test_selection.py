import pickle
from datetime import timedelta

import polars as pl
import pytest

from feedads import InputError
from feedads.files import ReadOptions, read_candidates, read_log, read_table
from feedads.files.table import BUDGETS, SERVED


def bids(**columns):
    return pl.DataFrame({"ad": ["a"], "reward": [1.0], **columns})


def test_columns_are_mapped_and_switched_off():
    options = ReadOptions(columns={"ad": "Creative ID", "advertiser": "", "is_ad": "paid"})
    table = read_candidates(bids(creative_id=["c"], advertiser=["x"]), options)
    assert table.frame.to_dicts() == [{"ad": "c", "reward": 1.0}]


@pytest.mark.parametrize(
    ("header", "ours"),
    [
        ("session_id", "session"),
        ("Sessions", "session"),
        ("sessionId", "session"),
        ("sesion", "session"),
        ("advertiser_id", "advertiser"),
        ("advertizer", "advertiser"),
        ("slot_id", "slot"),
        ("solt", "slot"),
        ("position", "slot"),
    ],
)
def test_a_near_miss_is_refused_until_it_is_mapped_or_switched_off(header, ours):
    frame = pl.DataFrame({"ad": ["a", "b", "c"], "reward": 1.0, header: [1, 1, 2]})
    with pytest.raises(
        InputError, match=f"--column {ours}={header} to use it, or --column {ours}= "
    ):
        read_candidates(frame)
    assert ours in read_candidates(frame, ReadOptions(columns={ours: header})).frame.columns
    assert read_candidates(frame, ReadOptions(columns={ours: None})).frame.width == 2


@pytest.mark.parametrize("header", ["session_length", "cost", "lost", "advertiser_budget"])
def test_an_unrelated_column_is_only_noted(header):
    assert header in read_candidates(bids(**{header: [1]})).notes[0]


def test_a_missing_column_is_refused_with_the_likely_mapping():
    with pytest.raises(InputError, match="Name yours with --column 'ad=Ad ID'"):
        read_candidates(bids().rename({"ad": "Ad ID"}))
    with pytest.raises(InputError, match="--column session=visit names a column that is not"):
        read_candidates(bids(), ReadOptions(columns={"session": "visit"}))
    with pytest.raises(InputError, match="this table needs it"):
        read_log(bids(), ReadOptions(columns={"session": None}))


def test_a_budgets_column_under_another_name_is_refused_with_a_mapping_that_works():
    table = pl.DataFrame({"brand": ["a"], "amount": [2.0]})
    with pytest.raises(InputError, match="--column advertiser=NAME if the candidates call it so"):
        read_table(table, BUDGETS, None)
    with pytest.raises(InputError, match=r"Name yours with --column budget=NAME\."):
        read_table(table, BUDGETS, ReadOptions(columns={"advertiser": "brand"}))
    options = ReadOptions(columns={"advertiser": "brand", "budget": "amount"})
    assert read_table(table, BUDGETS, options).frame.rows() == [("a", 2)]
    assert read_candidates(bids(brand=["a"]), options).frame.rows() == [("a", 1, "a")]


def test_a_header_given_twice_is_refused_only_if_it_is_used(saved):
    assert read_candidates(saved("ad,reward,x,x\na,1,2,3\n")).frame.rows() == [("a", 1.0)]
    with pytest.raises(InputError, match="columns 2 and 3 are each called 'reward'"):
        read_candidates(saved("ad,reward,Reward\na,1,2\n"))


@pytest.mark.parametrize("text", ["visit;creative;slot\ns;a;2\n", "session,ad,slot\ns,a,2\n"])
def test_a_served_table_may_use_their_form_or_ours(saved, text):
    columns = {"session": "visit", "ad": "creative", "slot": None, "advertiser": "brand"}
    options = ReadOptions(columns=columns, reward="bid * pctr", delimiter=";")
    assert read_table(saved(text), SERVED, options).frame.rows() == [("s", "a", 2)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"creative_id": "ad"}}, "Put ours first"),
        ({"columns": ["ad"]}, "must be a dict"),
        ({"columns": {"reward": "value"}, "reward": "bid"}, "Keep one"),
        ({"decimal": "comma"}, "--decimal"),
        ({"delimiter": "::"}, "--delimiter"),
        ({"encoding": "base64"}, "--encoding"),
        ({"sheet": 2}, "--sheet"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        ReadOptions(**options)


def test_options_survive_pickling():
    options = ReadOptions(columns={"ad": "creative"}, reward="bid", delimiter="tab")
    assert pickle.loads(pickle.dumps(options)) == options


@pytest.mark.parametrize("value", [timedelta(1), [1], "top"])
def test_a_near_miss_whose_values_do_not_fit_is_only_noted(value):
    assert "'position'" in read_candidates(bids(position=[value])).notes[0]


@pytest.mark.parametrize("header", ["request_id", "auctionId", "feed_id"])
def test_feeds_under_another_name_are_not_merged_but_one_feed_reads(header):
    frame = pl.DataFrame({header: ["r1", "r2"], "ad": ["a", "b"], "reward": [1.0, 2.0]})
    with pytest.raises(InputError, match=f"--column session={header}"):
        read_candidates(frame)
    assert read_candidates(frame.with_columns(pl.lit("r1").alias(header))).frame.height == 2

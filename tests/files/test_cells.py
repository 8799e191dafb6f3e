from decimal import Decimal
from uuid import UUID

import pandas as pd
import polars as pl
import pytest

from feedads import InputError, Instance
from feedads.files import ReadOptions, read_candidates, read_log, read_table
from feedads.files.table import BUDGETS


def rewards_file(cells, delimiter):
    return "".join(f'a{delimiter}"{cell}"\n' for cell in ["reward", *cells]).replace("a", "ad", 1)


@pytest.mark.parametrize(
    ("cells", "delimiter", "decimal", "expected"),
    [
        (["1.234", " 2 ", "1e-3"], ",", None, [1.234, 2, 0.001]),
        (["1,234.5", "1,234,567", "12,34,567.5"], ",", None, [1234.5, 1234567, 1234567.5]),
        (["1.234,5", "1\u00a0234,5", "1,5E-3"], ";", None, [1234.5, 1234.5, 0.0015]),
        (["1'234.5"], ";", None, [1234.5]),
        (["0,125", "1,234"], ",", None, [0.125, 1.234]),
        (["0.125", "1.234"], ";", None, [0.125, 1.234]),
        (["1,234"], ",", ".", [1234]),
        (["1,234"], ",", ",", [1.234]),
        (["1.234", "0,5"], ";", ",", [1234, 0.5]),
        (["1.234"], ";", ".", [1.234]),
        (["2.5%", "0", "100 %"], ",", None, [0.025, 0, 1]),
        (["2,5\u00a0%"], ";", None, [0.025]),
        (["$1,234.50", "3", "$ .5"], ",", None, [1234.5, 3, 0.5]),
        (["1.234,50 €", "2 €"], ";", None, [1234.5, 2]),
        (["R$ 1,50"], ";", None, [1.5]),
        (["USD 1.50", "2 USD"], ",", None, [1.5, 2]),
    ],
)
def test_numbers_are_read_as_their_writer_meant(saved, cells, delimiter, decimal, expected):
    table = read_candidates(saved(rewards_file(cells, delimiter)), ReadOptions(decimal=decimal))
    assert table.frame["reward"].to_list() == expected


@pytest.mark.parametrize(
    ("cells", "delimiter", "decimal", "message"),
    [
        (["2", "1,234"], ",", None, "row 3: .*--decimal '.' if it is 1234, .* if it is 1.234"),
        (["0.5", "1,234"], ",", None, "row 3: .*--decimal"),
        (["1,234"], ";", None, "row 2: .*--decimal"),
        (["1.234"], ";", None, "row 2: .*--decimal"),
        (["0,5", "1.234"], "\t", None, "row 3: .*--decimal"),
        (["0,5", "0.5"], ";", None, "rows 2 and 3: .*one way"),
        (["0.5"], ";", ",", "row 2: .*but --decimal is ','"),
        (["0,5"], ";", ".", "row 2: .*but --decimal is '.'"),
        (["1,23,4"], ",", None, "row 2: reward is '1,23,4', which is not a number"),
        (["2.5%", "0.04"], ",", None, "row 3: .*one currency or unit"),
        (["$1", "€2", "€3"], ",", None, "row 3: .*one currency or unit.* 2 rows"),
        (["$1", "2%"], ",", None, "one currency or unit"),
        (["$1,234"], ",", None, "reads two ways"),
        (["1.200 €", "950 €"], ",", None, "reads two ways"),
        (["< 10%"], ",", None, "not a number"),
        (["-$1"], ",", None, "cannot be negative"),
        (["1", "\\N", "NA", "--"], ",", None, "row 3: reward is missing.* 3 rows"),
        (["inf"], ",", None, "must be finite"),
        (["-1"], ",", None, "cannot be negative"),
    ],
)
def test_a_doubtful_number_is_refused(saved, cells, delimiter, decimal, message):
    with pytest.raises(InputError, match=message):
        read_candidates(saved(rewards_file(cells, delimiter)), ReadOptions(decimal=decimal))


def test_one_column_shows_the_decimal_mark_for_another(saved):
    options = ReadOptions(reward="bid * pctr")
    table = read_candidates(saved("ad;slot;bid;pctr\na;3.0;1,250;0,5\n"), options)
    assert table.frame.rows() == [("a", 3, 0.625)]
    with pytest.raises(InputError, match=r"bid is '1\.250', which reads two ways"):
        read_candidates(saved("ad\tbid\tpctr\na\t1.250\t0,5\n"), options)


def test_an_unused_column_can_raise_a_doubt_about_the_mark_and_settles_none(saved):
    for clicks in ("1.200", "1,200"):
        with pytest.raises(InputError, match="reads two ways"):
            read_candidates(saved(f"ad\treward\tcpc\na\t{clicks}\t0,50\n"))
    assert (
        read_candidates(saved('ad,reward,tags\na,1.200,"1,2"\nb,0.5,3\n')).frame["reward"][0] == 1.2
    )
    assert read_candidates(saved("ad;reward;cpc\na;1.200;0.5\n")).frame["reward"][0] == 1.2


@pytest.mark.parametrize(("other", "small"), [("500", "1.0000"), ("0,5", "1,0000")])
def test_a_doubtful_number_can_be_settled_in_its_own_table(saved, other, small):
    def budgets(first, **options):
        name = saved(f"advertiser;budget\na;{first}\nb;{other}\n", "budgets.csv")
        return read_table(name, BUDGETS, ReadOptions(**options)).frame["budget"][0]

    with pytest.raises(InputError, match=f"as {small} or 1000. Or, if all your tables write"):
        budgets("1.000")
    assert [budgets(small), budgets("1000"), budgets("1.000", decimal=",")] == [1, 1000, 1000]
    with pytest.raises(InputError, match=r"Save this table with a decimal comma\. Or, if all"):
        read_candidates(saved("ad,reward\na,0.5\n"), ReadOptions(decimal=","))


@pytest.mark.parametrize(
    ("options", "row", "shown"),
    [({"decimal": ","}, "a,1.250", "1.250"), ({"encoding": "cp1252"}, "Café,1", "CafÃ©")],
)
def test_an_option_that_may_be_meant_for_another_table_shows_what_it_did(
    saved, options, row, shown
):
    (note,) = read_candidates(saved(f"ad,reward\n{row}\n"), ReadOptions(**options)).notes
    assert f"read '{shown}' under --{next(iter(options))}" in note
    assert read_candidates("bids.csv").notes == []
    assert read_candidates(saved("ad,reward\na,12\n"), ReadOptions(**options)).notes == []


def test_a_table_in_another_encoding_is_first_advised_to_be_saved_as_utf_8(saved):
    name = saved("advertiser,budget\nCafé,1\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"Save it as UTF-8\. Or, if all your tables have"):
        read_table(name, BUDGETS, None)


def test_two_columns_in_different_currencies_are_refused(saved):
    with pytest.raises(InputError, match="mixes currencies"):
        read_candidates(saved("ad,bid,bonus\na,$1,€2\n"), ReadOptions(reward="bid + bonus"))


@pytest.mark.parametrize("typed", [False, True])
@pytest.mark.parametrize("marker", ["\\N", "NULL", "(not set)", "--"])
def test_a_missing_value_is_no_id_unless_an_option_says_so(saved, marker, typed):
    frame = pl.DataFrame({"ad": ["NA", marker], "reward": 1})
    source = frame if typed else saved(frame.write_csv())
    with pytest.raises(InputError, match=r"ad is missing: .* --not-missing="):
        read_candidates(source)
    kept = read_candidates(source, ReadOptions(not_missing=[marker]))
    assert kept.frame["ad"].to_list() == ["NA", marker]
    with pytest.raises(InputError, match="'NA' stands for no value"):
        read_candidates(source, ReadOptions(missing=["NA"], not_missing=[marker]))


def test_an_instance_file_keeps_its_ids_and_slots_under_any_options(tmp_path):
    Instance.from_edges(["NULL"], [1], [2.0]).write_parquet(tmp_path / "feed.parquet")
    table = read_candidates(tmp_path / "feed.parquet", ReadOptions(zero_based=True))
    assert table.frame.rows() == [("NULL", 1, 2)]


@pytest.mark.parametrize(
    ("ids", "texts"),
    [
        (
            pl.Series([Decimal("8"), Decimal("80.5"), Decimal("100")], dtype=pl.Decimal(38, 9)),
            ["8", "80.5", "100"],
        ),
        (pl.Series([Decimal("100")], dtype=pl.Decimal(38, 0)), ["100"]),
        (
            pl.Series([UUID(int=255).bytes, "Café".encode(), b"\xff\0"]),
            [str(UUID(int=255)), "Café", "ff00"],
        ),
        (pl.Series([UUID(int=255)], dtype=pl.Object), [str(UUID(int=255))]),
    ],
    ids=["decimal", "whole decimal", "binary", "object"],
)
def test_typed_ids_become_the_text_that_a_person_would_write(ids, texts):
    for frame in (
        pl.DataFrame({"ad": ids, "reward": 1}),
        pd.DataFrame({"ad": ids.to_list(), "reward": 1}),
    ):
        assert read_candidates(frame).frame["ad"].to_list() == texts


def test_text_in_a_typed_source_has_a_decimal_point_unless_told():
    frame = pl.DataFrame({"ad": ["a"], "reward": ["0,5"]})
    with pytest.raises(InputError, match="pass --decimal ','"):
        read_candidates(frame)
    assert read_candidates(frame, ReadOptions(decimal=",")).frame["reward"][0] == 0.5


def test_ids_come_back_as_written(saved):
    ids = ["007", "7", "NA", "nil", "12345678901234567891", "1e5", "3.0", " a ", "'tis", "#1"]
    table = read_candidates(saved("ad,reward\n" + "".join(f"{ad},1\n" for ad in ids)))
    assert table.frame["ad"].to_list() == ids


@pytest.mark.parametrize("ad", ["1.23457E+19", '"1,23457E+11"', "1e+20", "#NAME?"])
def test_an_id_that_a_spreadsheet_damaged_is_refused(saved, ad):
    with pytest.raises(InputError, match=r"row 3: ad is .* formatted as text"):
        read_candidates(saved(f"ad,reward\na,1\n{ad},2\n"))


@pytest.mark.parametrize("ad", ["", '""', "  "])
def test_a_blank_id_is_missing(saved, ad):
    with pytest.raises(InputError, match="row 2: ad is missing"):
        read_candidates(saved(f"ad,reward\n{ad},2\n"))


@pytest.mark.parametrize("pair", [("Acme", " Acme "), ("é", "e\u0301"), ("101", "101.0")])
def test_two_spellings_of_an_id_count_as_one_with_a_note(saved, pair):
    frame = pl.DataFrame({"ad": [*pair, "ACME", "7.0"], "reward": 1})
    for source in (frame, saved(frame.write_csv())):
        table = read_candidates(source)
        assert table.frame["ad"].to_list() == [pair[0], pair[0], "ACME", "7.0"]
        assert "changes 1 row" in table.notes[0]
        assert read_candidates(source, ReadOptions(exact_ids=True)).frame["ad"].equals(frame["ad"])
    assert table.notes[0].startswith("bids.csv, rows 2 and 3: ad")


def test_a_negative_id_reads_alike_with_an_apostrophe_and_without(saved):
    ids = read_candidates(saved("ad,reward\n'-1,1\n-2,1\n'=a,1\n")).frame["ad"]
    assert ids.to_list() == ["-1", "-2", "=a"]


def test_apostrophes_stay_in_a_file_that_we_cannot_have_written(saved):
    assert read_candidates(saved("ad,reward\n'=a,1\n=b,2\n")).frame["ad"].to_list() == ["'=a", "=b"]


@pytest.mark.parametrize(
    ("yes", "no"),
    [("1", "0"), ("TRUE", "false"), ("Yes", " no"), ("1.0", "0,0"), ("WAHR", "FAUX")],
)
def test_flags_are_read_as_people_write_them(saved, yes, no):
    log = f"Session;Position;Is Ad;feed-ended\ns;1;{yes};{no}\ns;2;{no};{yes}\n"
    assert read_log(saved(log)).frame.rows() == [("s", 1, True, False), ("s", 2, False, True)]


@pytest.mark.parametrize("flags", [[True, None], [1.0, float("nan")], ["yes", ""]])
def test_a_flag_that_is_only_ever_set_is_blank_elsewhere(flags):
    log = pl.DataFrame({"session": 1, "position": [1, 2], "is_ad": flags, "feed_ended": flags})
    assert read_log(log).frame["is_ad", "feed_ended"].rows() == [(True, True), (False, False)]


@pytest.mark.parametrize("flags", [[1, 2], [0.0, float("nan")], ["yes", "maybe"], [False, None]])
def test_any_other_flag_is_refused(flags):
    log = pl.DataFrame({"session": 1, "position": [1, 2], "is_ad": flags, "feed_ended": 0})
    with pytest.raises(InputError, match=r"row 1 \(counting from 0\): is_ad is"):
        read_log(log)

import polars as pl
import pytest

from feedads import InputError
from feedads.files import ReadOptions, read_candidates, read_log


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
        (["2.5%"], ",", None, "not a number"),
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


def test_text_in_a_typed_source_has_a_decimal_point_unless_told():
    frame = pl.DataFrame({"ad": ["a"], "reward": ["0,5"]})
    with pytest.raises(InputError, match="Pass --decimal ','"):
        read_candidates(frame)
    assert read_candidates(frame, ReadOptions(decimal=",")).frame["reward"][0] == 0.5


def test_ids_come_back_as_written(saved):
    ids = ["007", "7", "NA", "null", "12345678901234567891", "1e5", "3.0", " a ", "'tis", "#1"]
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


@pytest.mark.parametrize(
    "pair", [("Acme", "ACME"), ("Acme", " Acme "), ("é", "e\u0301"), ("101", "101.0")]
)
def test_ids_that_look_alike_stay_apart_with_a_note(saved, pair):
    table = read_candidates(saved("ad,reward\n{},1\n{},2\n".format(*pair)))
    assert tuple(table.frame["ad"]) == pair
    assert table.notes[0].startswith("bids.csv, rows 2 and 3: ad")


def test_apostrophes_stay_in_a_file_that_we_cannot_have_written(saved):
    assert read_candidates(saved("ad,reward\n'=a,1\n=b,2\n")).frame["ad"].to_list() == ["'=a", "=b"]


@pytest.mark.parametrize(
    ("yes", "no"),
    [("1", "0"), ("TRUE", "false"), ("Yes", " no"), ("1.0", "0,0"), ("WAHR", "FAUX")],
)
def test_flags_are_read_as_people_write_them(saved, yes, no):
    log = f"Session;Position;Is Ad;feed-ended\ns;1;{yes};{no}\ns;2;{no};{yes}\n"
    assert read_log(saved(log)).frame.rows() == [("s", 1, True, False), ("s", 2, False, True)]


@pytest.mark.parametrize("flags", [[1, 2], [1.0, float("nan")], ["no", "maybe"], [True, None]])
def test_any_other_flag_is_refused(flags):
    log = pl.DataFrame({"session": 1, "position": [1, 2], "is_ad": flags, "feed_ended": 0})
    with pytest.raises(InputError, match=r"row 1 \(counting from 0\): is_ad is"):
        read_log(log)

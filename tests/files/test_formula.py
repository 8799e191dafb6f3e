import polars as pl
import pytest

from feedads import InputError
from feedads.files import ReadOptions, read_candidates
from feedads.files.columns.formula import FUNCTIONS

BIDS = "ad,Bid,clicks,views,format,cost (usd),bonus\na,2,1,4,video,1,\nb,3,1,8,image,2,5\n"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("bid * clicks / views", [0.5, 0.375]),
        ("1 / 2 * bid", [1, 1.5]),
        ("cast(clicks as int) / cast(views as int)", [0.25, 0.125]),
        ("bid * (1.0 / 3)", [2 / 3, 1]),
        ("bid * (0.0001 * 0.0001)", [2e-8, 3e-8]),
        ('bid - "cost (usd)"', [1, 1]),
        ("CASE WHEN format = 'video' THEN 2 * bid ELSE bid END", [4, 3]),
        ("CASE format WHEN 'video' THEN 1 ELSE 0.25 END / 7", [1 / 7, 0.25 / 7]),
        ("bid + coalesce(bonus, 0)", [2, 8]),
        ("bid * .5 + 1. + 2.5e-1", [2.25, 2.75]),
        ("1", [1, 1]),
        ("bid / pow(10, 10)", [2e-10, 3e-10]),
        ("bid * pow(10, -6)", [2e-6, 3e-6]),
        ("bid * 100000 * (100000 * 100000)", [2e15, 3e15]),
        ("pow(cast(views as int), views::int + 4)", [4**8, 8**12]),
        ("log(2, views) + log(views, 2)", [4, 6]),
        ("log(bid * 5) * log(bid, bid * bid)", [2, 2 * 1.1760912590556813]),
        ("bid//2", [1, 1]),
        ("round(bid / 3, 2)", [0.67, 1]),
        ("if(views in (4, 5), 1, 0) + if(bid between 3 and 4, 2, 0)", [1, 2]),
        pytest.param("nullif(" * 60 + "bid" + ", 0)" * 60, [2, 3], id="nested nullif"),
        pytest.param(
            "CASE " * 30 + "bid" + " WHEN 2 THEN 2 WHEN 3 THEN 3 END" * 30, [2, 3], id="nested case"
        ),
    ],
)
def test_the_reward_is_computed_from_each_row(saved, formula, expected):
    table = read_candidates(saved(BIDS), ReadOptions(reward=formula))
    assert table.frame["reward"].to_list() == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_listed_function_gives_a_row_the_same_reward_alone(function):
    arguments = {"cast": "x as double", "if": "x > 2, x, 1"}
    arguments |= dict.fromkeys(["ifnull", "log", "mod", "nullif", "pow", "power"], "x, 2")
    options = ReadOptions(reward=f"{function}({arguments.get(function, 'x')})")
    frame = pl.DataFrame({"ad": ["a", "b"], "x": [1.5, 7.0]})
    together, alone = (read_candidates(rows, options).frame for rows in (frame, frame[1:]))
    assert together.row(1) == alone.row(0)


def test_integer_columns_neither_truncate_nor_overflow():
    frame = pl.DataFrame({"ad": [1], "a": pl.Series([100], dtype=pl.Int8), "b": [3]})
    assert read_candidates(frame, ReadOptions(reward="a * a / b")).frame["reward"][0] == 10000 / 3


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("bid / sum(bid)", "calls 'sum'"),
        ("lag(bid) over (order by views)", "calls 'lag'"),
        ('"sum"(bid)', "only its own row"),
        ("random()", "calls 'random'"),
        ("bid in (select bid from read_csv('bids.csv'))", "holds a query"),
        ("bid --1", "starts a comment"),
        ("bid views", "not a SQL expression"),
        ("bid *", "not a SQL expression"),
        ("", "not a SQL expression"),
        ("bid > 2", "gives Boolean"),
        ("bid + 'a'", "cannot be computed"),
        ("bid * pctr", "--reward uses 'pctr', which is not a column"),
        ("bid * format", "row 2: format is 'video', which is not a number"),
        ("greatest(bonus, 1)", "row 2: bonus is missing"),
        ("bid / (views - 8)", "row 2: with --reward .* cannot be negative"),
        ("bid / (8 - views)", "row 3: with --reward .* must be finite"),
    ],
)
def test_a_bad_formula_or_input_is_refused(saved, formula, message):
    with pytest.raises(InputError, match=message):
        read_candidates(saved(BIDS), ReadOptions(reward=formula))

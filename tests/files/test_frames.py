import datetime
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from feedads import InputError
from feedads.files import ReadOptions, read_candidates


@pytest.mark.parametrize("lazy", [False, True])
def test_narrow_types_are_widened(lazy):
    frame = pl.DataFrame(
        {
            "reward": [Decimal("0.5")],
            "slot": pl.Series([2], dtype=pl.UInt8),
            "ad": pl.Series(["a"], dtype=pl.Categorical),
            "advertiser": pl.Series([3], dtype=pl.Int16),
            "session": pl.Series([2**64 - 1], dtype=pl.UInt64),
        }
    )
    result = read_candidates(frame.lazy() if lazy else frame).frame
    assert result.rows() == [(2**64 - 1, "a", 2, 0.5, 3)]
    assert result.dtypes == [pl.UInt64, pl.String, pl.Int64, pl.Float64, pl.Int64]


def test_columns_of_the_right_type_are_not_copied():
    frame = pl.DataFrame({"ad": [1, 2], "slot": [1, 2], "reward": [0.5, 1.5]})
    result = read_candidates(frame).frame
    for name in frame.columns:
        assert np.shares_memory(result[name].to_numpy(), frame[name].to_numpy())


@pytest.mark.parametrize(
    ("ads", "expected"),
    [
        (pd.Series(["007", "NA"]), ["007", "NA"]),
        (pd.Series(["007", "NA"], dtype="string"), ["007", "NA"]),
        (pd.Series(["b", "a"], dtype="category"), ["b", "a"]),
        (pd.Series([2**62 + 1, 2], dtype="Int64"), [2**62 + 1, 2]),
        (pd.Series([1, 2], dtype=object), [1, 2]),
        (pd.Series([10**20 + 1, 2]), ["100000000000000000001", "2"]),
        (pd.Series(["a", 2]), ["a", "2"]),
        (pd.Series([1.0, 2.0]), [1, 2]),
    ],
)
def test_pandas_ids_convert_exactly(ads, expected):
    frame = pd.DataFrame({"ad": ads, "reward": pd.Series([1, 2], dtype="Float64")})
    assert read_candidates(frame).frame["ad"].to_list() == expected


@pytest.mark.parametrize(
    "ads",
    [
        pd.Series(["a", None]),
        pd.Series(["a", ""]),
        pd.Series(["a", None], dtype="category"),
        pd.Series([1, None], dtype="Int64"),
        pd.Series([1, np.nan]),
    ],
)
def test_a_missing_pandas_id_is_refused(ads):
    with pytest.raises(InputError, match=r"row 1 \(counting from 0\): ad is missing"):
        read_candidates(pd.DataFrame({"ad": ads, "reward": 1.0}))


def test_a_named_pandas_index_counts_as_columns():
    frame = pd.DataFrame({"session": ["s"], "ad": [7], "reward": [1.0], 0: ["unused"]})
    assert read_candidates(frame.set_index(["session", "ad"])).frame.rows() == [("s", 7, 1.0)]


@pytest.mark.parametrize("column", ["ad", "slot", "reward", "bid"])
@pytest.mark.parametrize(
    "value", [datetime.date(2024, 1, 1), [1], {"a": 1}, datetime.time(1), None]
)
def test_a_column_of_another_type_is_refused_by_name(column, value):
    frame = pl.DataFrame({"ad": ["a"], "slot": [1], "reward": [1.0], column: [value]})
    with pytest.raises(InputError, match=f"the data frame.*: {column} (holds|is missing)"):
        read_candidates(frame, ReadOptions(reward="bid" if column == "bid" else None))


def test_a_failing_lazy_query_is_an_input_error():
    with pytest.raises(InputError, match="query failed"):
        read_candidates(pl.LazyFrame({"ad": [1]}).with_columns(reward=pl.col("absent")))


def test_importing_the_readers_loads_no_optional_library():
    code = "import sys, feedads.files; print({'pandas', 'fastexcel', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

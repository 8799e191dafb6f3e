import polars as pl
import pytest

from feedads.files.columns.levels import levels_of


@pytest.mark.parametrize(
    ("typed", "written", "levels"),
    [
        ([1, None], ["1", ""], ["1", ""]),
        ([1.0, 2.5, float("nan")], ["1.00", " 2.5", "NULL"], ["1", "2.5", ""]),
        ([True, False], ["TRUE", "False"], ["true", "false"]),
        (["é", "NA"], ["e\N{COMBINING ACUTE ACCENT} ", "NA"], ["é", "NA"]),
    ],
)
def test_a_level_is_the_same_typed_or_written(typed, written, levels):
    assert levels_of(pl.Series(typed)).to_list() == levels
    assert levels_of(pl.Series(written, dtype=pl.Categorical)).to_list() == levels


def test_levels_that_only_look_alike_stay_apart():
    cells = ["1.1", "1.10", "07", "7", "ios", "iOS"]
    assert levels_of(pl.Series(cells)).to_list() == cells

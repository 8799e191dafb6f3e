"""The curves that were measured on real readers."""

import os
from pathlib import Path

import polars as pl
import pytest

import feedads
from feedads.study.curves import read_curve

REAL_DATA = os.environ.get("FEEDADS_REAL_DATA")


@pytest.mark.skipif(not REAL_DATA, reason="FEEDADS_REAL_DATA names no folder of real data")
@pytest.mark.parametrize(
    ("name", "file", "unmeasured", "min_views"),
    [("shop", "bms.csv", 0, 2_000), ("world-cup", "fifa.csv", 1, 20_000)],
)
def test_a_curve_is_the_fit_of_its_sessions(name, file, unmeasured, min_views):
    lengths = pl.read_csv(Path(REAL_DATA, "session-lengths", file))
    measured = lengths.with_columns(pl.col("length") - unmeasured)
    fit = feedads.fit_attention(measured, by_depth=True, min_views=min_views)
    curve = read_curve(name)
    rates = curve.per_slot(300 + unmeasured)
    assert rates[unmeasured:] == pytest.approx(fit.per_slot(300), abs=5e-5)
    assert (rates[0], curve.q_ad) == pytest.approx((fit.q[0], fit.q_ad), abs=5e-5)


def test_any_other_name_is_a_file_of_fitted_rates(tmp_path):
    feedads.fit_attention(pl.DataFrame({"length": [2, 3]})).write_json(tmp_path / "rates.json")
    assert read_curve(str(tmp_path / "rates.json")).q == 0.4
    with pytest.raises(feedads.InputError, match=r"no curve or file 'shops'\. Use shop or world"):
        read_curve("shops")

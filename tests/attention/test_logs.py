"""Logs as they come: by time, with columns missing, or as lengths."""

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from feedads import InputError, ReadOptions, fit_attention
from feedads.files import logs, read_log
from feedads.files.streams import encoding
from tests.logs import simulated_log

COLUMNS = {"by_depth": True, "min_views": 50, "by": "platform", "ad_by": "format"}
LOG = simulated_log(300)
# Sessions run over midnight at the end of a month, and over a change of the clocks in London.
SECONDS = 1_774_745_000 + pl.col("session") * 900 + pl.col("position") * 601
TIME = (SECONDS * 1000 + 250).cast(pl.Datetime("ms", "UTC"))


def timed(time):
    return LOG.with_columns(time=time).drop("position").sample(fraction=1, shuffle=True, seed=0)


@pytest.fixture(scope="module")
def by_position():
    return fit_attention(LOG, **COLUMNS).to_dict()


@pytest.mark.parametrize(
    "time",
    [
        TIME,
        SECONDS,
        SECONDS / 1000,
        pl.col("position").cast(pl.String),
        TIME.dt.convert_time_zone("Europe/London").dt.to_string("%+"),
        TIME.dt.to_string("%Y-%m-%d %H:%M:%S%.3f UTC"),
        TIME.dt.to_string("%Y/%m/%d %H:%M"),
        TIME.dt.to_string("%d.%m.%Y %H:%M:%S"),
        TIME.dt.to_string("%-m/%-d/%Y, %-I:%M:%S %p"),
        TIME.dt.offset_by("186d").dt.to_string("%d-%b-%Y %H:%M").str.to_uppercase(),
    ],
    ids=range(10),
)
def test_a_time_column_gives_the_fit_that_positions_give(by_position, time):
    assert fit_attention(timed(time), order_by="time", **COLUMNS).to_dict() == by_position


def test_pandas_times_with_a_zone_give_that_fit_too(by_position):
    frame = pd.DataFrame(timed(TIME).to_dict(as_series=False))
    assert fit_attention(frame, order_by="time", **COLUMNS).to_dict() == by_position


@pytest.mark.parametrize("suffix", ["csv", "parquet", "ndjson"])
def test_a_file_in_many_pieces_gives_that_fit_and_names_its_rows(
    by_position, tmp_path, monkeypatch, suffix
):
    monkeypatch.setattr(logs, "_PIECE_ROWS", 400)
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 10_000)
    log, path = timed(TIME), tmp_path / f"log.{suffix}"
    getattr(log, f"write_{suffix}")(path)
    assert fit_attention(path, order_by="time", **COLUMNS).to_dict() == by_position
    late = log.head(1).with_columns(pl.col("time").dt.offset_by("1y"), platform=pl.lit("tv"))
    getattr(
        pl.concat([log, late.with_columns(session=LOG["session"][0])], how="vertical_relaxed"),
        f"write_{suffix}",
    )(path)
    with pytest.raises(
        InputError, match=rf"(and|row) {log.height + 1 + (suffix == 'csv')}: 'platform'"
    ):
        fit_attention(path, order_by="time", idle_gap="off", **COLUMNS)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    "marks",
    [(True, None), (1, None), ("ad", "post"), (pl.col("session") + 100, None)],
    ids=["true", "one", "words", "ids"],
)
def test_a_flag_is_judged_by_the_whole_log_and_not_by_each_piece(
    tmp_path, monkeypatch, suffix, marks
):
    monkeypatch.setattr(logs, "_PIECE_ROWS", 200)
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 2_000)
    path, yes, no = tmp_path / "log", *(pl.lit(m) if isinstance(m, str) else m for m in marks)
    log = LOG["session", "position", "is_ad"].sort("is_ad")
    getattr(log.with_columns(is_ad=pl.when("is_ad").then(yes).otherwise(no)), f"write_{suffix}")(
        path
    )
    assert read_log(path).frame["is_ad"].equals(log["is_ad"])
    lost = log.with_columns(is_ad=pl.when(pl.int_range(pl.len()) >= 600).then("is_ad"))
    getattr(lost, f"write_{suffix}")(path)
    with pytest.raises(InputError, match=r"is_ad is missing.* In all, 600 rows"):
        read_log(path)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/02/2026 23:59", "02/01/2026 00:01"], "the day or the month first"),
        (["2026-01-02T10:00:00Z", "2026-01-02T10:01:00"], "row 1 .* hold dates and a zone"),
        (["28/02/26 23:59", "01/03/26 00:01"], "the day or the month first"),
        (["10:00", "10:01"], "no time or number"),
        (["17", "soon"], "row 1 .*'soon', but the rows above hold numbers"),
        (["2026-01-02", "NULL"], "row 1 .* time is missing"),
        ([1.0, float("nan")], "row 1 .* time is missing"),
        ([1_780_000_000_000, 1_780_000_001], "seems to mix units"),
    ],
)
def test_times_whose_order_is_in_doubt_are_refused(times, message):
    with pytest.raises(InputError, match=message):
        fit_attention(pl.DataFrame({"session": 1, "time": times}), order_by="time")


@pytest.mark.parametrize("ending", ["", "Z", " UTC", "-03:30"])
def test_seconds_and_their_fractions_count_however_many_digits_they_have(ending):
    ragged = ["09:59:59.5", "10:00:00", "10:00:00.25", "10:00:01.125"]
    even = ["09:59:59.500", "10:00:00.000", "10:00:00.250", "10:00:01.125"]
    for clocks in (ragged, even):
        log = pl.DataFrame({"session": 1, "t": [f"2026-05-31T{each}{ending}" for each in clocks]})
        keys = read_log(log, order_by=["t"]).frame["time:t"].dt.epoch("us")
        assert (keys - keys[0]).to_list() == [0, 500_000, 750_000, 1_625_000]


def test_ties_are_counted_and_a_second_column_breaks_them(by_position):
    log = LOG.with_columns(time=pl.col("position") // 2).rename({"position": "n"})
    tied = fit_attention(log, order_by="time", **COLUMNS)
    assert tied.to_dict()["rates"] == by_position["rates"]
    assert "ties in time between an ad and another row" in tied.warnings[-1]
    broken = fit_attention(log.reverse(), order_by=["time", "n"], **COLUMNS)
    assert broken.to_dict() == by_position


def test_a_repeated_event_gets_a_note():
    fitted = fit_attention(pl.DataFrame({"session": 1, "time": [5, 7, 5]}), order_by="time")
    assert "1 tie in time (the data frame, rows 0 and 2" in " ".join(fitted.notes)


def test_what_is_assumed_for_a_missing_column_is_a_warning():
    fitted = fit_attention(LOG["session", "position"])
    assert fitted.q == 300 / LOG.height
    assert "every session is taken to end with a quit" in fitted.warnings[0]
    assert "every row is taken to be an item" in fitted.warnings[1]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("is_ad", "Sponsored"), ("is_ad", "isAd"), ("feed_ended", "end_of_feed")],
)
def test_a_column_that_looks_like_a_flag_must_be_named_or_switched_off(ours, theirs):
    log = LOG.rename({ours: theirs})
    with pytest.raises(InputError, match=f"Pass --column {ours}={theirs} to use it, or"):
        fit_attention(log)
    for name, same in ((theirs, LOG), (None, LOG.drop(ours))):
        fitted = fit_attention(log, read_options=ReadOptions(columns={ours: name}))
        assert fitted.to_dict() == fit_attention(same).to_dict()


def test_lengths_give_the_rates_and_effects_of_their_rows_with_or_without_a_count():
    log, model = simulated_log(1_000, ad_share=0), {"by_depth": True, "by": "platform"}
    each = log.group_by("session", "platform").agg(pl.col("feed_ended").any(), length=pl.len())
    tally = each.group_by("platform", "length", "feed_ended").agg(sessions=pl.len())
    rows, lengths, tallied = (fit_attention(table, **model) for table in (log, each, tally))
    assert lengths.sessions == 1_000
    assert_frame_equal(lengths.rates, rows.rates)
    assert_frame_equal(lengths.effects, rows.effects)
    assert tallied.to_dict() == lengths.to_dict()


def test_a_log_with_positions_does_not_use_its_length_column(by_position):
    assert fit_attention(LOG.with_columns(length=7), **COLUMNS).to_dict() == by_position


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"length": [2, 3], "count": 5}, "Pass --column sessions=count to use it"),
        ({"session_length": [2, 3]}, "pass --column length=session_length"),
        ({"length": [2.0, 2.5]}, "row 1 .* length is 2.5, but must be a whole number"),
        ({"length": [2, 3], "sessions": [1, -1]}, "row 1 .* sessions is -1"),
        ({"session": 1, "length": [2, 3]}, "session 1 has two lengths"),
        ({"session": [1, 2], "length": 9, "is_ad": 0}, "no position column.*--order-by"),
    ],
)
def test_a_table_that_may_not_be_lengths_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        fit_attention(pl.DataFrame(table))


@pytest.mark.parametrize(
    ("table", "remark"),
    [
        ({"session_id": ["a", "b"], "length": [0, 3]}, "leaves out 1 session of length 0"),
        (
            {"length": [3, 4, 5], "sessions": 100, "feed_ended": 0},
            "leaves out 600 views at the top",
        ),
        ({"length": [1, 2, 9], "sessions": 100}, "9 for the feed's end, since 100 sessions stop"),
    ],
)
def test_what_is_odd_in_the_lengths_is_said(table, remark):
    assert remark in " ".join(fit_attention(pl.DataFrame(table)).notes)

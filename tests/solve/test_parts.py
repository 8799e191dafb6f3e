"""Input that is treated as larger than memory."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from feedads import InputError, allocate_sessions, compare
from feedads.files.streams import encoding
from feedads.solve.sessions import prepared
from tests.examples import bid_sessions, save_scattered

BIDS = bid_sessions(40, 4, 6)


@pytest.fixture(autouse=True)
def largest_part(monkeypatch):
    """Shrink the memory, and note the most rows that were gathered at once."""
    monkeypatch.setattr(prepared, "ROWS_IN_MEMORY", 100)
    monkeypatch.setattr(prepared, "ROWS_PER_PART", 100)
    sizes, gather = [], prepared._gather

    def noting(spills):
        table = gather(spills)
        sizes.append(table.frame.height)
        return table

    monkeypatch.setattr(prepared, "_gather", noting)
    return lambda: max(sizes)


@pytest.mark.parametrize("ids", [pl.Int64, pl.String])
def test_sessions_that_span_files_get_the_placements_of_one_frame(tmp_path, largest_part, ids):
    frame = BIDS.cast({"session": ids, "ad": ids})
    day = save_scattered(frame, tmp_path / "day")
    placed = allocate_sessions(day, min_gap=2, scratch=tmp_path)
    assert_frame_equal(placed, allocate_sessions(frame, min_gap=2), check_exact=True)
    assert largest_part() < BIDS.height / 4
    assert list(tmp_path.iterdir()) == [day]


@pytest.mark.parametrize("served_as", ["frame", "folder"])
def test_a_comparison_does_not_depend_on_the_parts(tmp_path, monkeypatch, served_as):
    served = allocate_sessions(BIDS, 0.1, "forward-greedy").select("session", "ad", "slot")
    given = served if served_as == "frame" else save_scattered(served, tmp_path / "served")
    day = save_scattered(
        BIDS.filter(pl.col("ad") % 11 > 0).with_columns(odd=pl.col("session") % 2), tmp_path / "day"
    )
    asked = {
        "q": 0.1,
        "n_slots": 6,
        "served": given,
        "unmatched": "drop-session",
        "max_ads": 2,
        "by": "odd",
        "keep_items": 1,
    }
    spilled = compare(day, **asked)
    monkeypatch.setattr(prepared, "ROWS_IN_MEMORY", BIDS.height)
    assert spilled.to_dict() == compare(day, **asked).to_dict()
    assert 0 < spilled.sessions < 40


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 500)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("write", ["write_csv", "write_ndjson"])
def test_text_goes_through_the_same_parts(tmp_path, largest_part, write):
    getattr(BIDS.sample(fraction=1, shuffle=True, seed=0), write)(path := tmp_path / "day")
    expected = allocate_sessions(BIDS.cast({"session": pl.String, "ad": pl.String}))
    assert_frame_equal(allocate_sessions(path, scratch=tmp_path), expected, check_exact=True)
    assert largest_part() < BIDS.height / 4
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.usefixtures("small_blocks")
def test_the_last_row_of_long_text_can_show_the_decimal_mark_or_be_named(tmp_path):
    path, rows = tmp_path / "day.csv", "".join(f"{s};a;1;1,250\n" for s in range(400))
    path.write_text(f"session;ad;slot;reward\n{rows}400;a;1;0,5\nTotal;;;500,5\n")
    assert allocate_sessions(path)["reward"].sum() == 400 * 1.25 + 0.5
    path.write_text(f"session;ad;slot;reward\n{rows}\n0;a;1;0,5\n")
    with pytest.raises(InputError, match=r"day\.csv, row 2 and .*day\.csv, row 403: .*two rewards"):
        allocate_sessions(path)


def test_a_clash_between_files_names_both_rows(tmp_path):
    BIDS.write_parquet(tmp_path / "a.parquet")
    BIDS[500].with_columns(reward=99.0).write_parquet(tmp_path / "b.parquet")
    with pytest.raises(InputError, match=r"a\.parquet, row 501 and .*b\.parquet, row 1: .*two"):
        allocate_sessions(tmp_path)


def test_a_file_with_no_session_column_is_one_session(tmp_path):
    feed = bid_sessions(1).drop("session")
    assert_frame_equal(allocate_sessions(save_scattered(feed, tmp_path)), allocate_sessions(feed))


def test_a_missing_scratch_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="no scratch folder can be made"):
        allocate_sessions(save_scattered(BIDS, tmp_path), scratch=tmp_path / "nowhere")

import gzip
import pickle
from pathlib import Path

import polars as pl
import pytest

from feedads import InputError
from feedads.files import Reading, ReadOptions, read_candidates
from feedads.files.formats.pieces import parquet_pieces, piece_place
from feedads.files.table import CANDIDATES

BIDS = pl.DataFrame({"session": [1, 1, 2, 2, 3], "ad": list("abcde"), "reward": [1.0] * 5})


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_sessions_column(piece, options=None):
    return Reading(piece, CANDIDATES, options).sessions(piece)


def write(frame, name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    with Path(name).open("wb") as file:
        frame.write_parquet(file, row_group_size=2)
    return name


@pytest.mark.parametrize("name", ["bids.parquet", "bids[1]*.csv", "session=9/bids"])
def test_parquet_is_told_by_content_whatever_its_name(name):
    assert read_candidates(write(BIDS, name)).frame.equals(BIDS)


def test_gzipped_parquet_is_read_under_its_own_name():
    Path("bids.gz").write_bytes(gzip.compress(Path(write(BIDS, "plain")).read_bytes()))
    table = read_candidates("bids.gz")
    assert table.frame.equals(BIDS)
    assert table.place([4]) == "bids.gz, row 5"


@pytest.mark.parametrize(("rows", "sizes"), [(2, [2, 2, 1]), (4, [4, 1]), (99, [5])])
def test_pieces_cover_a_folder_once_and_in_order(rows, sizes, monkeypatch):
    for number, frame in enumerate([BIDS[:3], BIDS[:0], BIDS[3:4], BIDS[4:]]):
        write(frame, f"bids/{number}.parquet")
    pieces = pickle.loads(pickle.dumps(parquet_pieces("bids", rows)))
    monkeypatch.chdir("bids")
    assert [piece.rows for piece in pieces] == sizes
    assert pl.concat(read_candidates(piece).frame for piece in pieces).equals(BIDS)
    assert pl.concat(read_sessions_column(piece) for piece in pieces).equals(BIDS["session"])


def test_a_piece_names_the_file_and_its_true_row():
    write(BIDS, "bids/a.parquet")
    write(BIDS.with_columns(reward=pl.Series([1, -1, 1, 1, 1])), "bids/b.parquet")
    first, second, _ = parquet_pieces("bids", 4)
    assert read_candidates(first).frame.height == 4
    assert piece_place(second, [0, 1]) == "bids/a.parquet, row 5 and bids/b.parquet, row 1"
    with pytest.raises(InputError, match=r"^bids/b.parquet, row 2: reward is -1"):
        read_candidates(second)


def test_files_may_differ_in_column_order_and_id_type():
    write(BIDS[:2].cast({"session": pl.Float64}), "bids/a.parquet")
    write(BIDS[2:4].select("reward", "ad", Session="session"), "bids/b.parquet")
    write(BIDS[4:].cast({"session": pl.String, "reward": pl.Int32}), "bids/c.parquet")
    frames = [read_candidates(piece).frame for piece in parquet_pieces("bids", 2)]
    assert pl.concat(frames).equals(BIDS.cast({"session": pl.String}))


def test_a_kept_column_may_differ_in_width_between_files():
    write(BIDS[:2].with_columns(n=pl.lit(1, pl.Int32)), "bids/a.parquet")
    write(BIDS[2:].with_columns(n=pl.lit(2, pl.Int64)), "bids/b.parquet")
    kind = CANDIDATES._replace(labels=(("n", "--keep"),), kept=("n",))
    assert Reading("bids", kind, None).whole().frame["kept:n"].to_list() == list("11222")


def test_a_file_without_a_column_that_the_others_have_is_refused():
    write(BIDS.drop("session"), "bids/a.parquet")
    write(BIDS, "bids/b.parquet")
    with pytest.raises(InputError, match=r"a\.parquet: there is no 'session' column"):
        read_candidates(parquet_pieces("bids", 5)[0])


def test_folders_named_key_equals_value_give_columns():
    write(BIDS[:2].drop("session"), "bids/session=007/slot=3/0.parquet")
    write(BIDS[2:3].drop("session"), "bids/session=a%2Fb/slot=1/0.parquet")
    for skipped in ("_SUCCESS", ".0.parquet.crc"):
        Path("bids", skipped).touch()
    rows = [("007", "a", 3, 1.0), ("007", "b", 3, 1.0), ("a/b", "c", 1, 1.0)]
    assert read_candidates("bids").frame.rows() == rows
    assert read_sessions_column(parquet_pieces("bids", 9)[0]).to_list() == ["007", "007", "a/b"]


def test_a_partition_column_that_the_files_hold_keeps_its_type():
    BIDS.write_parquet("bids", partition_by="session")
    assert read_candidates("bids").frame.equals(BIDS)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("more.csv", b"ad,reward\n", "more.csv: this is not a Parquet file"),
        ("cut.parquet", b"PAR1...", "cut.parquet: this Parquet file is cut short"),
        ("_delta_log", b"", "Delta table"),
    ],
)
def test_a_folder_with_a_stray_file_is_refused(name, content, message):
    write(BIDS, "bids/a.parquet")
    Path("bids", name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        parquet_pieces("bids", 10)


def test_an_empty_folder_is_refused():
    Path("bids").mkdir()
    with pytest.raises(InputError, match="no table here"):
        read_candidates("bids")


def test_a_circular_link_is_refused(symlink):
    Path("bids").mkdir()
    symlink("bids/again", ".")
    with pytest.raises(InputError, match="through a link"):
        read_candidates("bids")


def test_a_file_that_shrank_since_it_was_cut_is_refused():
    pieces = parquet_pieces(write(BIDS, "bids.parquet"), 3)
    write(BIDS[:4], "bids.parquet")
    with pytest.raises(InputError, match="changed while"):
        read_candidates(pieces[1])


def test_other_sources_have_no_pieces():
    BIDS.write_csv("bids.parquet")
    for source in ("bids.parquet", "absent", "-", BIDS):
        assert parquet_pieces(source, 10) is None


def test_a_file_with_no_rows_is_one_empty_piece():
    (piece,) = parquet_pieces(write(BIDS[:0], "bids.parquet"), 10)
    assert read_candidates(piece).frame.equals(BIDS[:0])


def test_the_sessions_column_follows_the_options():
    (piece,) = parquet_pieces(write(BIDS.rename({"session": "visit"}), "bids.parquet"), 10)
    assert read_sessions_column(piece) is None
    options = ReadOptions(columns={"session": "visit"}, reward="reward * 2")
    assert read_sessions_column(piece, options).to_list() == [1, 1, 2, 2, 3]

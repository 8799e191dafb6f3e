import csv
import errno
import json
import os
import sys
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feedads import InputError, ReadOptions
from feedads.files import TABLE_SUFFIXES, check_output, outputs_together, read_table, write_table
from feedads.files.table import SERVED

AWKWARD = ["=1+1", "'=1+1", "''", "+a", "-5", "@a", "\tx", "\rx", " =x", "a;=b;", '"q"', "a\nb"]
AWKWARD += [" a ", " ", "007", "NA", "1.2E+19", "#N/A", "\ufeffa", "a\r", "a\0", "Total", "ad"]
EXACT = ReadOptions(exact_ids=True)


def placements(ads):
    return pl.DataFrame({"ad": ads, "slot": range(1, len(ads) + 1)})


@pytest.mark.parametrize("suffix", [".csv", ".TSV", ".csv.gz", ".tsv.gz", ".parquet"])
def test_streamed_frames_read_back_the_same(tmp_path, suffix):
    frame, path = placements(AWKWARD), tmp_path / "new" / f"out[1]{suffix}"
    write_table(iter([frame[:0], frame[:5], frame[5:]]), path)
    assert read_table(path, SERVED, EXACT).frame.equals(frame)
    assert list(path.parent.iterdir()) == [path]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    ads=st.lists(st.text("'=+-@\t\r\n\" ;,a", min_size=1, max_size=6), min_size=1, max_size=5),
    suffix=st.sampled_from([".csv", ".tsv"]),
)
def test_no_id_starts_a_formula_and_all_read_back(tmp_path_factory, ads, suffix):
    path = tmp_path_factory.getbasetemp() / f"ids{suffix}"
    write_table([placements(ads)], path)
    assert read_table(path, SERVED, EXACT).frame["ad"].to_list() == ads
    with path.open(newline="") as file:
        cells = [row[0] for row in csv.reader(file, delimiter="," if suffix == ".csv" else "\t")]
    assert not any(cell.lstrip(" ").startswith(tuple("=+-@")) for cell in cells)
    assert not any(cell.startswith(tuple("\t\r")) or ";=" in cell for cell in cells)


def test_json_gives_ids_as_exact_strings(tmp_path):
    frame = pl.DataFrame({"session": [2**63 - 1, 1], "ad": ["=a\n", "'b"], "reward": [0.1, 2.0]})
    write_table([frame[:1], frame[:0], frame[1:]], tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text()) == [
        {"session": "9223372036854775807", "ad": "=a\n", "reward": 0.1},
        {"session": "1", "ad": "'b", "reward": 2.0},
    ]


def test_a_table_with_no_rows_is_still_a_table(tmp_path):
    empty = placements(["a"]).clear()
    for name in ("out.json", "out.csv", "out.parquet"):
        write_table([empty], tmp_path / name)
    assert json.loads((tmp_path / "out.json").read_text()) == []
    assert (tmp_path / "out.csv").read_text() == "ad,slot\n"
    assert pl.read_parquet(tmp_path / "out.parquet").schema == empty.schema


@pytest.mark.parametrize("suffix", TABLE_SUFFIXES)
@pytest.mark.parametrize("failure", [KeyboardInterrupt, ConnectionError])
def test_a_failure_midway_leaves_the_old_file_and_nothing_else(tmp_path, suffix, failure):
    def frames():
        yield placements(["a"])
        raise failure

    path = tmp_path / f"out{suffix}"
    path.write_text("old")
    with pytest.raises(failure):
        write_table(frames(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_frames_of_two_schemas_are_refused(tmp_path):
    with pytest.raises(ValueError, match="but the first had"):
        write_table([placements(["a"]), placements([1])], tmp_path / "out.csv")


def test_a_place_that_cannot_be_written_is_an_input_error(saved):
    with pytest.raises(InputError, match="cannot be written"):
        write_table([placements(["a"])], Path(saved(""), "out.csv"))


@pytest.fixture
def inputs(saved):
    saved("ad,reward\n")
    os.link("bids.csv", "hard.csv")
    Path("folder").mkdir()
    placements(["a"]).write_parquet("folder/0.parquet")
    Path("made.csv").mkdir()
    return ["bids.csv", Path("folder"), placements(["a"]), "absent.csv"]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("bids.csv", "overwrite the input"),
        ("folder/../bids.csv", "overwrite the input"),
        ("new/../bids.csv", "overwrite the input"),
        ("hard.csv", "overwrite the input"),
        ("folder/new/out.csv", "inside the input folder"),
        ("made.csv", "this is a folder"),
        ("out.xlsx", "End it with .csv or"),
        ("bids.csv/out.csv", "cannot be written"),
    ],
)
def test_a_harmful_or_hopeless_output_is_refused(inputs, output, message):
    with pytest.raises(InputError, match=message):
        check_output(Path(output), inputs)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("link.csv", "overwrite the input"),
        ("outside.parquet", "overwrite the input"),
        ("alias/out.csv", "inside the input folder"),
    ],
)
def test_an_output_that_a_link_makes_an_input_is_refused(inputs, symlink, output, message):
    symlink("link.csv", "bids.csv")
    symlink("alias", "folder")
    placements(["a"]).write_parquet("outside.parquet")
    symlink("folder/1.parquet", "../outside.parquet")
    with pytest.raises(InputError, match=message):
        check_output(Path(output), inputs)


def test_a_folder_that_denies_access_is_tried_once(tmp_path, monkeypatch):
    attempts = []

    def deny(path, mode):
        attempts.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", deny)
    with pytest.raises(InputError, match=r"cannot be written \(Access is denied\)"):
        check_output(tmp_path / "out.csv", [])
    assert len(attempts) == 1


def test_a_file_redirected_to_standard_input_is_an_input(saved, monkeypatch):
    with Path(saved("ad,reward\n")).open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        with pytest.raises(InputError, match="standard input"):
            check_output(Path("bids.csv"), ["-"])


def test_checking_a_good_output_creates_nothing(inputs):
    before = set(Path().iterdir())
    check_output(Path("new/report.HTML"), inputs, suffixes=[".html"])
    assert set(Path().iterdir()) == before


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_an_output_keeps_its_mode_and_follows_its_link(tmp_path, symlink, suffix):
    (target := tmp_path / "kept").write_text("old")
    target.chmod(0o640)
    symlink(link := tmp_path / f"out{suffix}", "kept")
    write_table([placements(["a"])], link)
    assert link.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o640
    assert read_table(target, SERVED, None).frame.rows() == [("a", 1)]


def test_outputs_are_replaced_together_or_not_at_all(tmp_path):
    paths = [tmp_path / "one.csv", tmp_path / "two.csv"]

    def write(*last):
        with outputs_together():
            with outputs_together():
                write_table([placements(["a"])], paths[0])
            write_table(last, paths[1])

    for path in paths:
        path.write_text("old")
    with pytest.raises(ValueError, match="but the first had"):
        write(placements(["a"]), placements([1]))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old", "old"]
    write(placements(["a"]))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["ad,slot\na,1\n"] * 2


def test_a_full_disk_is_no_fault_of_the_input(tmp_path, monkeypatch):
    def fail(*args, **keywords):
        raise pl.exceptions.ComputeError(os.strerror(errno.ENOSPC))

    monkeypatch.setattr(pl.DataFrame, "write_csv", fail)
    with pytest.raises(OSError, match=r"out\.csv") as raised:
        write_table([placements(["a"])], tmp_path / "out.csv")
    assert raised.value.errno == errno.ENOSPC


def test_a_column_name_starts_no_formula(tmp_path):
    write_table([pl.DataFrame({"=f": [1], "a,b": [2]})], tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == '\'=f,"a,b"\n1,2\n'

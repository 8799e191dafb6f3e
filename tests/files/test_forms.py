"""A table reads back the same from every form, and mangled bytes never crash the reader."""

import bz2
import csv
import gzip
import io
import json
import lzma
import shutil
import tarfile
import zipfile
from pathlib import Path
from unittest import mock

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from feedads import InputError
from feedads.files import ReadOptions, read_candidates
from feedads.files.streams import encoding
from feedads.files.streams.packing import zstd

HEADER = ["ad", "slot", "reward", "title"]


def delimited(delimiter=",", code="utf-8", comma=False, **dialect):
    def write(rows):
        file = io.StringIO(newline="")
        rows = [
            (ad, slot, f"{r:.2f}".replace(".", ",") if comma else r, t) for ad, slot, r, t in rows
        ]
        csv.writer(file, delimiter=delimiter, **dialect).writerows([HEADER, *rows])
        return file.getvalue().encode(code)

    return write


def json_lines(rows):
    return "".join(json.dumps(dict(zip(HEADER, row, strict=True))) + "\n" for row in rows).encode()


def parquet(rows):
    pl.DataFrame(rows, HEADER, orient="row").write_parquet(file := io.BytesIO())
    return file.getvalue()


def xlsx(rows):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEADER, *rows]):
            sheet.write_row(number, 0, row)
    return file.getvalue()


def zipped(*files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for number, data in enumerate(files):
            archive.writestr(zipfile.ZipInfo(f"day/part-{number}"), data, zipfile.ZIP_DEFLATED)
        archive.writestr(zipfile.ZipInfo("__MACOSX/day/x"), b"\0")
    return file.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        entry = tarfile.TarInfo("part")
        entry.size = len(data)
        archive.addfile(entry, io.BytesIO(data))
    return file.getvalue()


FORMS = st.sampled_from(
    [
        delimited(),
        delimited("\t", "utf-16", quoting=csv.QUOTE_ALL),
        delimited(";", comma=True),
        delimited("|", "utf-8-sig"),
        json_lines,
        parquet,
        xlsx,
    ]
)
PACKINGS = st.sampled_from(
    [
        bytes,
        lambda data: gzip.compress(data, mtime=0),
        bz2.compress,
        lzma.compress,
        zstd.compress,
        zipped,
        tarred,
    ]
)
TEXT = st.text('a7é ,;"\n|', max_size=5).map("x{}y".format)
ROWS = st.lists(
    st.tuples(TEXT, st.integers(1, 99), st.integers(0, 9999).map(lambda n: n / 4), TEXT),
    min_size=1,
    max_size=6,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("forms")


def read(path, block):
    with mock.patch.object(encoding, "BLOCK_BYTES", block):
        return read_candidates(path).frame


@given(ROWS, FORMS, PACKINGS, st.sampled_from([16, 4096]))
def test_a_table_reads_back_the_same_from_every_form(folder, rows, form, pack, block):
    (folder / "table").write_bytes(pack(form(rows)))
    assert read(folder / "table", block).rows() == [row[:3] for row in rows]


@given(ROWS, ROWS, FORMS, PACKINGS)
def test_parts_in_a_folder_or_a_zip_are_one_table(folder, first, second, form, pack):
    (folder / "day").mkdir(exist_ok=True)
    for name, data in {"a": pack(form(first)), "b": pack(form(second)), "_SUCCESS": b""}.items():
        (folder / "day" / name).write_bytes(data)
    (folder / "zip").write_bytes(zipped(form(first), form(second)))
    for source in ("day", "zip"):
        assert read(folder / source, 4096).rows() == [row[:3] for row in first + second]


@given(ROWS, FORMS, PACKINGS, st.booleans(), st.randoms(use_true_random=True))
def test_mangled_bytes_give_a_table_or_an_input_error(folder, rows, form, pack, outside, random):
    def mangled(data):
        data = bytearray(data)
        for _ in range(random.randint(1, 3)):
            at = random.randrange(len(data) + 1)
            data[at : at + random.choice([0, 1, 1, 9, 10**6])] = random.randbytes(
                random.randint(0, 2)
            )
        return bytes(data)

    (folder / "table").write_bytes(
        mangled(pack(form(rows))) if outside else pack(mangled(form(rows)))
    )
    try:
        frame = read(folder / "table", 64)
    except InputError as error:
        message = str(error)
    else:
        message = "table"
        assert frame.null_count().sum_horizontal().item() == 0
    assert message.isprintable()
    assert "table" in message


def test_a_folder_of_text_takes_columns_from_its_paths_and_names_its_rows(saved):
    for name, text in {
        "session=1/0000_part_00": "ad,reward\na,1\n",
        "session=1/0001_part_00": "",
        "session=2/0000_part_00": "Reward;Ad\n\n2;b\n",
        "session=3/ads_manifest.csv": "ad,reward\nc,3\n",
        "manifest": '{"entries": []}',
        "query.csv.metadata": "\0",
    }.items():
        Path("day", name).parent.mkdir(parents=True, exist_ok=True)
        saved(text, f"day/{name}")
    table = read_candidates("day")
    assert table.frame.rows() == [("1", "a", 1), ("2", "b", 2), ("3", "c", 3)]
    assert table.place([1]) == f"{Path('day/session=2/0000_part_00')}, row 3"
    assert "skipped manifest and query.csv.metadata" in " ".join(table.notes)
    saved("ad,slot,reward\nc,1,1\n", "day/session=2/more")
    with pytest.raises(InputError, match="differ in slot"):
        read_candidates("day")


@pytest.mark.parametrize(
    ("manifest", "text"),
    [
        ("manifest", '{"entries": [{"url": "s3://b/day/session=1/0_part"}]}'),
        ("manifest.csv", "s3://b/day/session%3D1/0_part\n"),
        ("_committed_1", '{"added": ["session=1/0_part"], "removed": ["session=2/0_part"]}'),
    ],
)
def test_a_part_that_the_manifest_leaves_out_is_not_read(saved, manifest, text):
    for session in "12":
        Path(f"day/session={session}").mkdir(parents=True)
        saved("ad,reward\na,1\n", f"day/session={session}/0_part")
    saved(text, f"day/{manifest}")
    table = read_candidates("day")
    assert table.frame["session"].to_list() == ["1"]
    assert "0_part (not in the manifest)" in " ".join(table.notes)
    with pytest.raises(InputError, match="manifest does not list this part"):
        read_candidates(shutil.make_archive("day", "zip", base_dir="day"))


def test_a_manifest_must_have_all_its_parts(saved):
    Path("day").mkdir()
    saved('{"entries": [{"url": "s3://b/0_part"}, {"url": "s3://b/1_part"}]}', "day/manifest")
    saved("ad,reward\na,1\n", "day/0_part")
    with pytest.raises(InputError, match="lists s3://b/1_part, which is not here"):
        read_candidates("day")
    saved("ad,reward\nb,1\n", "day/1_part")
    for source in ("day", shutil.make_archive("day", "zip", base_dir="day")):
        assert read_candidates(source).frame.height == 2


def test_a_nested_key_is_named_by_its_path_and_brings_its_neighbours(saved):
    name = saved('{"reward": 1, "bid": {"of": {"id": "a", "slot": 2, "reward": 9}}}\n')
    with pytest.raises(InputError, match=r"nested key as outer\.inner"):
        read_candidates(name)
    table = read_candidates(name, ReadOptions(columns={"ad": "bid.of.id"}))
    assert table.frame.rows() == [("a", 2, 1)]


@pytest.mark.parametrize(
    ("mark", "given", "kind"),
    [
        ("metadata/v1.metadata.json", "t", "Iceberg.*scan_iceberg"),
        ("metadata/v1.metadata.json", "t/data", "Iceberg"),
        ("_delta_log/0.json", "t/data/day=1", "Delta.*scan_delta"),
    ],
)
def test_a_table_format_that_keeps_deleted_rows_is_refused_by_name(saved, mark, given, kind):
    for name in (mark, "data/day=1/0.parquet"):
        Path("t", name).parent.mkdir(parents=True)
        saved(parquet([("a", 1, 1.0, "")]), f"t/{name}")
    with pytest.raises(InputError, match=kind):
        read_candidates(given)


@pytest.mark.parametrize(
    ("mark", "kind"), [("_delta_log/0.json", "Delta"), (".hoodie/1.commit", "Hudi")]
)
def test_such_a_table_is_refused_in_an_archive_too(saved, mark, kind):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("t/0.parquet", parquet([("a", 1, 1.0, "")]))
        archive.writestr(f"t/{mark}", "{}")
    with pytest.raises(InputError, match=kind):
        read_candidates(saved(file.getvalue()))


def test_json_lines_keep_long_ids_and_mind_no_unused_key(saved):
    text = '{"ad": 12345678901234567891, "bid": 1.250, "x": [{}]}\n\n'
    text += '{"bid": "2", "bonus": 1, "ad": "b", "x": 1}\n'
    table = read_candidates(saved(text), ReadOptions(reward="bid + coalesce(bonus, 0)"))
    assert table.frame.rows() == [("12345678901234567891", 1.25), ("b", 3)]
    assert table.place([1]) == "bids.csv, row 3"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"ad": "b", "reward": 1', "not one whole JSON object"),
        ('{"ad": ["b"], "reward": 1}', "'ad' is a list"),
        ('{"ad": "\\ud800", "reward": 1}', "unreadable text"),
        ('{"ad": null, "reward": 1}', "ad is missing"),
        ('{"ad": "b"}', "reward is missing"),
    ],
)
def test_a_bad_line_of_json_is_named(saved, line, message):
    with pytest.raises(InputError, match=f"row 2: .*{message}"):
        read_candidates(saved('{"ad": "a", "reward": 1}\n' + line))


@pytest.mark.parametrize("title", [b"\xff", b'27" \\"', b"#REF!", b"\0"])
def test_an_unused_cell_stops_no_run(saved, title):
    name = saved("ad,reward,title\né,1,".encode() + title + b"\nb,2,x\n")
    assert read_candidates(name).frame.rows() == [("é", 1), ("b", 2)]

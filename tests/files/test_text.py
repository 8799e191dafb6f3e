import csv
import gzip
import io
import sys
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feedads import InputError
from feedads.files import ReadOptions, read_candidates
from feedads.files.streams import encoding
from feedads.files.streams.records import Shape, read_records
from feedads.model.errors import RowError

CLEAN = "ad,slot,reward\n007,1,0.5\nNA,2,1250.25\nCafé,3,2\n"
ROWS = [("007", 1, 0.5), ("NA", 2, 1250.25), ("Café", 3, 2.0)]

SAVED_FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "big-endian utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr before crlf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": 'Bids, for the 27" screen\nExported:,2024\n\n' + CLEAN,
    "title with an open quote": '"Bids\n' + CLEAN,
    "blank rows": CLEAN.replace("\nNA", '\n\n  \n,,\n"",""\nNA') + ",,,,,\n\n",
    "header case and spaces": CLEAN.replace("ad,slot,reward", "AD ,Slot ,Reward "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "spaces before quotes": 'slot, ad, reward\n1, "007" , .5\n2, "NA", 1250.25\n3, Café, 2\n',
    "a hundred titles": "Title\n" * 100 + CLEAN,
    "trailing delimiter in the header alone": CLEAN.replace("reward", "reward,"),
    "trailing delimiter in the rows alone": CLEAN.replace("\n", ",\n").replace("reward,", "reward"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "index column": ",ad,slot,reward\n0,007,1.0,0.5\n1,NA,2.0,1250.25\n2,Café,3.0,2e0\n",
    "wrapped header": CLEAN.replace("\n", ",x\n").replace(",x", ',"long\nname"', 1),
}


@pytest.mark.parametrize("block", [7, encoding.BLOCK_BYTES])
@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_file_as_people_save_it_gives_the_clean_rows(saved, monkeypatch, form, block):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", block)
    assert read_candidates(saved(SAVED_FORMS[form])).frame.rows() == ROWS


def test_standard_input_is_read_for_a_dash(monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode())))
    monkeypatch.setattr(sys, "stdin", piped)
    table = read_candidates("-")
    assert table.frame.rows() == ROWS
    assert table.place([0]) == "standard input, row 2"


def test_rows_are_named_by_their_line_in_an_editor(saved):
    table = read_candidates(saved('Bids\n\nad,reward\n"a\nb",1\n\nc,2\r\n"d\r\n",3\ne,4\n'))
    assert table.place([0, 1, 2, 3]) == "bids.csv, rows 4, 7, 8 and 10"
    with pytest.raises(InputError, match=r"^bids.csv, row 7: odd\.$"), table.naming_rows():
        raise RowError([1], "odd.")


def test_every_decision_is_noted_and_a_clean_file_has_no_notes(saved):
    assert read_candidates(saved(CLEAN)).notes == []
    notes = read_candidates(saved("Bids\nad,reward,colour\né,1,red\n".encode("cp1252"))).notes
    assert "Windows-1252" in notes[0]
    assert notes[1:] == [
        "bids.csv: skipped row 1 above the header, starting 'Bids'.",
        "bids.csv: columns not used: 'colour'.",
    ]


def test_a_header_alone_gives_no_rows_and_a_note(saved):
    table = read_candidates(saved("ad,slot,reward\n"))
    assert table.frame.shape == (0, 3)
    assert table.notes == ["bids.csv: the table has no rows."]


def test_a_stray_quote_is_part_of_the_id(saved):
    table = read_candidates(saved('ad,reward\n27" screen,1\n"Best" shoes,2\n32" screen,3\n'))
    assert table.frame["ad"].to_list() == ['27" screen', '"Best" shoes', '32" screen']


def test_the_advice_for_a_control_character_as_delimiter_works(saved):
    name = saved("ad\x01reward\na\x011\n")
    with pytest.raises(InputError, match="--delimiter") as refusal:
        read_candidates(name)
    advice = str(refusal.value).split("--delimiter '")[1].split("'")[0]
    assert read_candidates(name, ReadOptions(delimiter=advice)).frame.rows() == [("a", 1)]


def test_options_settle_the_encoding_and_the_delimiter(saved):
    name = saved("ad:reward\nОбувь:1\n".encode("cp1251"))  # noqa: RUF001
    table = read_candidates(name, ReadOptions(encoding="cp1251", delimiter=":"))
    assert table.frame.rows() == [("Обувь", 1.0)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN + "x,4\n", "row 5: this row has 2 cells, but the table has 3"),
        (CLEAN + "x,4,1,5\n", "row 5: this row has 4 cells"),
        ("ad,reward,unused\na,1,x\nb,2\n", "row 3: this row has 2 cells"),
        (CLEAN + '"x,4,1\ny,5,1\n', "row 5: a quote opens a cell"),
        (CLEAN + "\0\0\0\0", "row 5: this row has 1 cell"),
        (CLEAN + "x,0,1\n", "row 5: slot is 0"),
        (CLEAN + "x,1700000000,1\n", "row 5: slot is 1700000000, above the limit"),
        (CLEAN + "x,1,\n", "row 5: reward is missing"),
        (CLEAN + CLEAN, "row 5: this row repeats the header"),
        ("x,4,1\n" + CLEAN, "row 1: this looks like data"),
        (CLEAN + "x,0,1\ny,1,1\nz,0,1\n", "row 5: slot is 0.*--zero-based.* 2 rows fail"),
        ("\n" * 1000 + CLEAN, "no table here|within the first 1,000 rows"),
        ("Title\n" * 1000 + CLEAN, "within the first 1,000 rows"),
        (CLEAN.encode() + b"\xe9,4,1\n", "row 5: this is not UTF-8 text.*--encoding"),
        (CLEAN.encode("utf-16")[:-1], "this is not utf-16-le text"),
        (gzip.compress(CLEAN.encode())[:-9], "gzip file is cut short"),
        ("ad:slot:reward\n", "--delimiter"),
        ('[{"ad": "a", "reward": 1}]', "JSON"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b"PAR1 and no more", "Parquet file is cut short"),
        (b"PK\x03\x04 and no more", "zip file or workbook is cut short"),
        ("", "no table here"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_cause(saved, data, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_candidates(saved(data))
    assert str(refusal.value).startswith("bids.csv")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent.csv", "no such file"),
        ("bids.csv/below.csv", "cannot be read"),
        ("x" * 5000, "cannot be read"),
        ("", "not a path"),
        ("s3://bucket/bids.parquet", "local files only"),
        ([("a", 1.0)], "this is list"),
    ],
    ids=["absent", "below a file", "too long", "empty", "remote", "list"],
)
def test_a_source_that_cannot_be_opened_is_refused(saved, source, message):
    saved(CLEAN)
    with pytest.raises(InputError, match=message):
        read_candidates(source)


@pytest.mark.parametrize("text", ["ad,\x1b[2Jx\n", "ad,reward\na,\x1b[2J\n", "\x1b[2J\n"])
def test_control_characters_stay_out_of_messages(saved, text):
    with pytest.raises(InputError, match=r"\\x1b") as refusal:
        read_candidates(saved(text))
    assert str(refusal.value).isprintable()


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    rows=st.lists(st.lists(st.text('a,"\n\r ', max_size=4), min_size=1, max_size=3), min_size=1),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    block=st.sampled_from([3, 1000]),
)
def test_records_agree_with_the_csv_module(rows, quoting, block):
    file = io.StringIO(newline="")
    csv.writer(file, quoting=quoting).writerows(rows)
    file.seek(0)
    reader = csv.reader(file)
    last_lines = [reader.line_num for _ in reader]

    starts = [1] + [line + 1 for line in last_lines[:-1]]
    filled = [
        (line, len(row)) for line, row in zip(starts, rows, strict=True) if "a" in "".join(row)
    ]

    with mock.patch.object(encoding, "BLOCK_BYTES", block):
        texts = encoding.read_texts(io.BytesIO(file.getvalue().encode()), None, "")
        blocks = list(read_records(texts, Shape(",", 9, range(9)), 1, "bids.csv", {}))
    assert [pair for each in blocks for pair in zip(each.lines, each.widths, strict=True)] == filled


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from([*'a1,;."\n\r \0é', "a,1\n", '"a",2\r\n']), max_size=12))
def test_any_text_is_read_or_refused_as_input(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(("ad,reward\n" + "".join(pieces)).encode())
    try:
        table = read_candidates(path)
    except InputError:
        return
    assert table.frame.null_count().row(0) == (0, 0)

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
    "big-endian utf-16": ("\ufeff" + CLEAN).encode("utf-16-be"),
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
    "spaces before quotes": 'slot, ad, reward\n1, "007", .5\n2, "NA", 1250.25\n3, Café, 2\n',
    "a hundred titles": "Title\n" * 100 + CLEAN,
    "trailing delimiter in the header alone": CLEAN.replace("reward", "reward,"),
    "trailing delimiter in the rows alone": CLEAN.replace("\n", ",\n").replace("reward,", "reward"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "index column": ",ad,slot,reward\n0,007,1.0,0.5\n1,NA,2.0,1250.25\n2,Café,3.0,2e0\n",
    "R's row names": '"ad","slot","reward"\n"4","007",1,.5\n"7","NA",2,1250.25\n"9","Café",3,2\n',
    "R's, unquoted": "ad\tslot\treward\n1\t007\t1\t.5\n2\tNA\t2\t1250.25\n3\tCafé\t3\t2\n",
    "R's, and an empty column": 'ad,slot,reward,x\n"1",007,1,.5,\n"2",NA,2,1250.25,\n"3",Café,3,2,',
    "R's, and a cell of two lines": (
        'ad,slot,reward,x,y\n"1",007,1,.5,"a\nb",\n"2",NA,2,1250.25,,\n"3",Café,3,2,,\n'
    ),
    "prose with commas": CLEAN.replace("\n", ',"a\nb, c, d, e"\n'),
    "too wide for a pattern": CLEAN.replace("\n", ",x" * 1001 + "\n"),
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
    notes = read_candidates(saved("Bids\nad,reward,colour\né,1,red\n")).notes
    assert notes == [
        "bids.csv: skipped row 1 above the header, starting 'Bids'.",
        "bids.csv: columns not used: 'colour'.",
    ]


def test_a_header_alone_gives_no_rows_and_a_note(saved):
    table = read_candidates(saved("ad,slot,reward\n"))
    assert table.frame.shape == (0, 3)
    assert table.notes == ["bids.csv: the table has no rows."]


def test_a_quote_within_an_unquoted_cell_is_part_of_the_id(saved):
    table = read_candidates(saved('ad,reward\n27" screen,1\n"a \\"b\\"",2\n32" screen,3\n'))
    assert table.frame["ad"].to_list() == ['27" screen', 'a "b"', '32" screen']


@pytest.mark.parametrize("block", [7, encoding.BLOCK_BYTES])
@pytest.mark.parametrize(
    "rows", ['"Best" shoes,2,x\n', 'b,2,"open\nc,3,x\n', 'b,2,"Best\nc,3,x\nd,4,size 7"\n']
)
def test_a_stray_quote_is_refused_with_its_row(saved, monkeypatch, rows, block):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", block)
    with pytest.raises(InputError, match="row 4: a quote opens a cell"):
        read_candidates(saved('ad,reward,title\na,1,"two\nlines"\n' + rows))


@pytest.mark.parametrize("code", ["cp1252", "latin-1", "utf-16-le", "utf-16-be", "utf-32-be"])
@pytest.mark.parametrize("text", ["ad,reward\nCafé,1\n", '{"ad": "Café", "reward": 1}\n'])
def test_another_encoding_is_refused_until_it_is_named(saved, text, code):
    name = saved(text.encode(code))
    with pytest.raises(InputError, match=r"row [12]: .*UTF-8.*--encoding"):
        read_candidates(name)
    assert read_candidates(name, ReadOptions(encoding=code)).frame.rows() == [("Café", 1)]


def test_a_replacement_character_in_valid_text_is_no_bad_byte(saved):
    assert read_candidates(saved("ad,reward\nCaf\ufffd,1\n")).frame["ad"][0] == "Caf\ufffd"


def test_ids_that_count_from_one_are_no_row_names(saved):
    assert read_candidates(saved("ad,reward\n1,5,\n2,7,\n")).frame.rows() == [("1", 5), ("2", 7)]


def test_the_advice_for_a_control_character_as_delimiter_works(saved):
    name = saved("ad\x01reward\na\x011\n")
    with pytest.raises(InputError, match=r"'ad\\x01reward'.*--delimiter"):
        read_candidates(name)
    assert read_candidates(name, ReadOptions(delimiter=r"\x01")).frame.rows() == [("a", 1)]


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
        (CLEAN.encode() + b"\xe9,4,1\n", "row 5: a cell has unreadable.*UTF-8.*--encoding"),
        (b"ad,reward,Gr\xf6\xdfe\na,1,2\n", "row 1: the header has unreadable.*--encoding"),
        ("ad,reward\n1,1,5\n2,2,5\n", "row 2: this row has 3 cells"),
        ('ad,reward,x\n"4",1,5,\n"9",2,5,\n', "row 2: the rows have one more cell"),
        (CLEAN.encode("utf-16")[:-1], "row 4: a cell has unreadable bytes"),
        (gzip.compress(CLEAN.encode())[:-9], "gzip file is cut short"),
        ("ad:slot:reward\n", "--delimiter"),
        ('[{"ad": "a", "reward": 1}]', "JSON"),
        ("\n<!DOCTYPE html>\n<p>Sign in", "a web page"),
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
        blocks = list(read_records(texts, Shape(",", 2, 2, range(2)), 1, "bids.csv"))
    assert [pair for each in blocks for pair in zip(each.lines, each.widths, strict=True)] == filled
    cells = [row for each in blocks for row in each.cells([0, 1]).fill_null("").rows()]
    assert cells == [(*row, "")[:2] for row in rows if "a" in "".join(row)]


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

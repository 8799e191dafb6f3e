import numpy as np
import pytest

from feedads.datasets import download_criteo
from feedads.files.streams import encoding
from feedads.model.errors import InputError
from tests.datasets.samples import CRITEO, CRITEO_ROWS, INPUTS, criteo_text, rows_of

LINES = CRITEO.decode().splitlines()
NAMES = ["label", *(f"I{n}" for n in range(1, 14)), *(f"C{n}" for n in range(1, 27))]
HEADER = "\t".join(NAMES)
NUMBERED = [f"{number}\t{line}" for number, line in enumerate(LINES)]


def text(lines, end="\n"):
    return "".join(line + end for line in lines).encode()


def each_field(change):
    return text("\t".join(map(change, line.split("\t"))) for line in LINES)


COPIES = {
    "original": CRITEO,
    "through pandas": (INPUTS / "criteo-through-pandas.csv").read_bytes(),
    "crlf": text(LINES, "\r\n"),
    "cr": text(LINES, "\r"),
    "no last line end": CRITEO[:-1],
    "byte-order mark": CRITEO.decode().encode("utf-8-sig"),
    "utf-16": CRITEO.decode().encode("utf-16"),
    "semicolons": CRITEO.replace(b"\t", b";"),
    "blank rows": text(["", *LINES[:3], "", "\t" * 39, *LINES[3:], ""]),
    "quoted": each_field(lambda field: f'"{field}"'),
    "padded": each_field(lambda field: f" {field} "),
    "NA for blank": each_field(lambda field: field or "NA"),
    "trailing separator": text(LINES, "\t\n"),
    "index": text(NUMBERED),
    "index and header": text([f"\t{HEADER}", *NUMBERED]),
    "id and header": text([f"Id\t{HEADER.title()}", *NUMBERED]),
    "numbers for names": text(["\t".join(map(str, range(40))), *LINES]),
    "other names": text(["\t".join(f"_c{n}" for n in range(40)), *LINES]),
    "reversed columns": text("\t".join(line.split("\t")[::-1]) for line in [HEADER, *LINES]),
}


@pytest.fixture(params=[300, encoding.BLOCK_BYTES], ids=["many blocks", "one block"])
def _blocks(request, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", request.param)


pytestmark = pytest.mark.usefixtures("_blocks")


@pytest.mark.parametrize("copy", COPIES)
def test_every_form_of_a_copy_gives_the_same_rows(saved, out, copy):
    download_criteo(saved(COPIES[copy]), out)
    assert rows_of(out) == CRITEO_ROWS


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("criteo-unlabelled.txt", r"test file\. Use train\.txt"),
        ("criteo-short-row.txt", "row 5: this row has 9 cells, but the table has 40"),
        ("criteo-error-page.tar.gz", "web page"),
        ("criteo-storage-error.tar.gz", "server's error"),
        ("youtube-letter-f.csv", "40 fields, but these have 9"),
    ],
)
def test_files_that_people_mistake_for_the_log_are_refused(out, name, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        download_criteo(str(INPUTS / name), out)
    assert not out.exists()


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (CRITEO[:60], "this row has"),
        (text([LINES[0] + "\tx", LINES[0].rpartition("\t")[0]]), "this row has 41"),
        (criteo_text([(2, 1)]), "label is '2'"),
        (criteo_text([("", 1)]), "label is blank"),
        (criteo_text([(0, 1, "many")]), "I2 is 'many'"),
        (criteo_text([(0, "0.25")]), "I1 is '0.25'.*rescaled"),
        (criteo_text([(0, "inf")]), "I1 is 'inf'"),
        (criteo_text([(0, 2**31)]), "I1 is '2147483648'"),
        (criteo_text([(0, "1.000")]), "I1 is '1.000'.*thousands"),
        (criteo_text([(0, '"1')]), "a quote opens a cell"),
        (text([HEADER]), "label is 'label'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_row_is_named_by_its_line_and_leaves_no_file(saved, out, last, message):
    with pytest.raises(InputError, match=f"copy, row 11: .*{message}"):
        download_criteo(saved(text([HEADER, "", *LINES]) + last), out)
    assert list(out.parent.glob("*")) == []


def test_the_test_file_with_ids_in_front_is_not_taken_for_labelled(saved, out):
    unlabelled = [f"{number}\t{line[2:]}" for number, line in enumerate(LINES)]
    for lines in (unlabelled, [HEADER.replace("label", "Id"), *unlabelled]):
        with pytest.raises(InputError, match="test file"):
            download_criteo(saved(text(lines)), out)


def test_a_label_that_could_be_in_two_places_is_not_guessed(saved, out):
    with pytest.raises(InputError, match="unclear which is the label"):
        download_criteo(saved(b"0\t" + criteo_text([(1, 5)])), out)


def clicked(rows, rate=0.256):
    return (np.random.default_rng(0).random(rows) < rate).astype(int).tolist()


def labelled(labels):
    return b"".join(b"%d" % label + b"\t" * 39 + b"\n" for label in labels)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([0] * 100, "none of the 100 rows is a click"),
        ([1] * 100, "each of the 100 rows is a click"),
        (sorted(clicked(120)), "not by time. They form 2 runs"),
        (sorted(clicked(50), reverse=True) * 4, "not by time. They form 8 runs"),
    ],
    ids=["no clicks", "all clicks", "sorted", "sorted in parts"],
)
def test_labels_that_no_real_log_has_are_refused(saved, out, labels, message):
    with pytest.raises(InputError, match=f"copy: .*{message}.*train.txt"):
        download_criteo(saved(labelled(labels)), out)
    assert not out.exists()


@pytest.mark.parametrize(
    "labels",
    [
        [0] * 20,
        [0] * 9 + [1] * 3,
        clicked(120),
        clicked(150, 0.02),
        clicked(100, 0.1) + clicked(100, 0.6),
    ],
    ids=[
        "a few with no click",
        "a few by chance in order",
        "usual",
        "rare clicks",
        "a rising rate",
    ],
)
def test_the_labels_of_an_honest_sample_are_kept(saved, out, labels):
    download_criteo(saved(labelled(labels)), out)
    assert [row[0] for row in rows_of(out)] == labels

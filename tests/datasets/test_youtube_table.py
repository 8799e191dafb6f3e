import pytest

from feedads.datasets import download_youtube
from feedads.files.streams import encoding
from feedads.model.errors import InputError
from tests.datasets.samples import YOUTUBE, YOUTUBE_ROWS, YOUTUBE_UNLABELLED, rows_of

COPIES = {
    "F for a count and a category": YOUTUBE,
    "other titles": YOUTUBE.replace(b"adview", b" Ad Views").replace(b"category", b"CATEGORY"),
    "semicolons and a decimal comma": YOUTUBE.replace(b",", b";").replace(b";30;", b";30,0;"),
    "another encoding in an unused column": YOUTUBE.replace(b"VID_1", b"caf\xe9"),
    "a NUL in an unused column": YOUTUBE.replace(b"VID_1", b"VID\0"),
    "a quoted field of many lines": YOUTUBE.replace(b"VID_2", b'"a, ""b""' + b"\nc" * 99 + b'"'),
}


@pytest.mark.parametrize("copy", COPIES)
def test_every_form_of_a_copy_gives_the_same_videos(saved, out, monkeypatch, copy):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 60)
    download_youtube(saved(COPIES[copy]), out)
    assert rows_of(out) == YOUTUBE_ROWS


def test_a_title_above_the_header_is_skipped_with_a_warning(saved, out, caplog):
    download_youtube(saved(b"Videos, 2016\n\n" + YOUTUBE), out)
    assert rows_of(out) == YOUTUBE_ROWS
    assert "above the header in row 3" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (YOUTUBE_UNLABELLED, r"no adview column, as in the test file\. Use train\.csv"),
        (b"adview,category\n", "no rows"),
        (b"1,A\n2,B\n", "no header"),
        (b"adview,category,adview\n1,A,2\n", "2 columns could be adview"),
        (b"adview,category\n1,A\nF,A\n", "row 3: adview is 'F'"),
        (b"adview,category\n1,A\n,A\n", "row 3: adview is blank"),
        (b"adview,category\n1,A\n-1,A\n", "row 3: adview is '-1'"),
        (b'adview,category\n1,A\n"1,200",A\n', "row 3: adview is '1,200'.*thousands"),
        (b"adview,category\n1,A\n1,\n", "row 3: category is blank"),
        (b"adview,category\n1,A\n1,a\n", "row 3: category is 'a'.*another case"),
        (b"adview,category\n1,\xc3\xa9\n1,\xe9\n", "row 3: .*UTF-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_table_that_would_need_a_guess_is_refused(saved, out, content, message):
    with pytest.raises(InputError, match=message):
        download_youtube(saved(content), out)
    assert not out.exists()

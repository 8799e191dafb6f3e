import bz2
import gzip
import lzma

import pytest

from feedads.datasets import download_criteo, local_source
from feedads.model.errors import InputError
from tests.datasets.samples import (
    CRITEO,
    CRITEO_ROWS,
    CRITEO_UNLABELLED,
    notes_of,
    rows_of,
    tar_gz,
    zipped,
)

FILES = {
    "dac/readme.txt": b"About this data.",
    "dac/index.html": b"<html></html>",
    "dac/._train.txt": b"\0\5\26\7",
    "dac/test.txt": CRITEO_UNLABELLED,
    "dac/train.txt": CRITEO,
}
PACKED = {
    "gz": gzip.compress(CRITEO),
    "bz2": bz2.compress(CRITEO),
    "xz": lzma.compress(CRITEO),
    "zip": zipped(FILES),
    "tar.gz": tar_gz(FILES),
    "tar.gz in a zip": zipped({"dac.tar.gz": tar_gz(FILES)}),
    "another name": tar_gz({"day_0": CRITEO, "test.txt": CRITEO_UNLABELLED}),
}


@pytest.mark.parametrize("packing", PACKED)
def test_packing_is_told_by_content(saved, out, packing):
    download_criteo(saved(PACKED[packing], "misnamed.txt"), out)
    assert rows_of(out) == CRITEO_ROWS


@pytest.mark.parametrize("packing", PACKED)
def test_an_archive_that_lacks_its_last_bytes_is_refused(saved, out, packing):
    with pytest.raises(InputError, match="cut short"):
        download_criteo(saved(PACKED[packing][:-6]), out)
    assert not out.exists()


def test_a_checksum_that_comes_long_after_the_table_is_still_compared(saved, out):
    archive = bytearray(gzip.compress(gzip.decompress(PACKED["tar.gz"]) + bytes(2_000_000)))
    archive[-8] ^= 1
    with pytest.raises(InputError, match="CRC"):
        download_criteo(saved(archive), out)
    assert list(out.parent.iterdir()) == []


def test_of_several_tables_train_is_read_and_the_rest_are_named(saved, out, caplog):
    download_criteo(saved(tar_gz({"valid.txt": CRITEO * 2, "train.txt": CRITEO})), out)
    assert rows_of(out) == CRITEO_ROWS
    assert "read train.txt, and not valid.txt" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"day_0": CRITEO, "day_1": CRITEO}), "day_0, day_1 could each be the table"),
        (tar_gz({"test.txt": CRITEO_UNLABELLED}), "test.txt: .*test file"),
        (b"", "empty"),
        (b'{"error": "expired"}', "server's error"),
        (gzip.compress(b"<html>Moved</html>"), "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text table"),
    ],
    ids=["two tables", "test only", "empty", "json", "packed page", "image"],
)
def test_a_file_without_one_clear_table_is_refused(saved, out, content, message):
    with pytest.raises(InputError, match=message):
        download_criteo(saved(content), out)


def test_a_local_copy_is_labelled_by_its_name_alone(home, saved, out):
    saved(CRITEO, "my copy[1].txt")
    download_criteo("~/my copy[1].txt", out)
    assert local_source("~/my copy[1].txt") == home / "my copy[1].txt"
    assert notes_of(out)["source"] == "file:my copy[1].txt"
    assert str(home).encode() not in out.read_bytes()


@pytest.mark.parametrize("source", ["stand-in", "download", "kaggle:a/b/c", "HTTP://127.0.0.1/a"])
def test_other_kinds_of_source_name_no_path(source):
    assert local_source(source) is None


@pytest.mark.parametrize("source", ["standin", "", "kaggle:ann/ads", "s3://ads/a", "http://[a"])
def test_a_mistyped_source_is_answered_with_the_choices(server, out, source):
    with pytest.raises(InputError, match="A source is one of"):
        download_criteo(source, out)
    assert server.attempts == 0


def test_a_folder_is_refused(tmp_path, out):
    with pytest.raises(InputError, match="is a folder"):
        download_criteo(str(tmp_path), out)

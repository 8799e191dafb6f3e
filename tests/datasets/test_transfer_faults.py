"""Resuming, checksums and pauses, against servers that differ from the usual."""

import gzip
from email.utils import formatdate

import pytest

from feedads.datasets import download_criteo, download_youtube
from feedads.datasets.sources.retries import ATTEMPTS
from feedads.model.errors import InputError
from tests.datasets import samples
from tests.datasets.samples import CRITEO, CRITEO_ROWS, rows_of, tar_gz
from tests.datasets.server import NOT_THE_FILE, NOW
from tests.datasets.test_local_sources import PACKED

ARCHIVE = tar_gz({"train.txt": CRITEO})


@pytest.fixture
def url(server):
    server.content = ARCHIVE
    return f"{server.url}/dac.tar.gz"


def test_a_server_that_honours_only_closed_ranges_is_resumed(url, server, out):
    server.closed_ranges_only, server.faults = True, ["drop", "drop"]
    download_criteo(url, out)
    assert (rows_of(out), server.offsets) == (CRITEO_ROWS, [0, 100, 200])


@pytest.mark.parametrize("reply", [*NOT_THE_FILE, "cut-page", "range-of-page", 202])
def test_a_reply_that_is_not_the_file_leaves_the_partial_file_to_resume(url, server, out, reply):
    server.faults = ["drop"] + [reply] * 20
    with pytest.raises(InputError):
        download_criteo(url, out)
    server.faults = []
    download_criteo(url, out)
    assert (rows_of(out), server.offsets) == (CRITEO_ROWS, [0, 100])


@pytest.mark.parametrize("reply", NOT_THE_FILE)
def test_a_reply_that_is_not_the_file_is_not_cached(url, server, downloads, out, reply):
    server.faults = [reply]
    with pytest.raises(InputError, match=r"not the data|file is empty"):
        download_criteo(url, out)
    assert list(downloads.iterdir()) == []


@pytest.mark.parametrize(
    "content",
    [
        *PACKED.values(),
        gzip.decompress(ARCHIVE),
        gzip.compress(CRITEO[:9]) + gzip.compress(CRITEO[9:]),
        CRITEO.decode().encode("utf-16"),
    ],
    ids=[*PACKED, "tar", "two gzip members", "utf-16"],
)
def test_every_packing_is_taken_for_data(url, server, out, content):
    server.content = content
    download_criteo(url, out)
    assert rows_of(out) == CRITEO_ROWS


def test_the_smallest_tables_are_taken_for_data(server, out):
    server.content = samples.criteo_text([(1, 5)])
    download_criteo(f"{server.url}/criteo", out)
    assert rows_of(out) == [(1, 5, *[None] * 12)]
    server.content = b"category,adview\nF,10\n"
    download_youtube(f"{server.url}/youtube", out)
    assert rows_of(out) == [("F", 10)]


def test_a_file_that_misses_its_content_md5_is_fetched_again(url, server, out):
    server.content, server.checksums, server.faults = CRITEO, "body", ["garble"]
    download_criteo(url, out)
    assert (rows_of(out), server.attempts) == (CRITEO_ROWS, 2)


@pytest.mark.parametrize("checksums", ["body", "file"])
def test_the_content_md5_of_a_sound_range_does_not_restart_the_file(url, server, out, checksums):
    server.checksums, server.faults = checksums, ["drop"]
    download_criteo(url, out)
    assert server.offsets == [0, 100]


def test_a_resumed_file_that_misses_its_content_md5_is_fetched_again(url, server, out):
    server.content, server.checksums, server.faults = CRITEO * 2, "body", ["drop-late", "garble"]
    download_criteo(url, out)
    assert (rows_of(out), server.offsets) == (CRITEO_ROWS * 2, [0, len(CRITEO), 0])


def test_a_new_start_that_gets_further_is_the_one_resumed(url, server, out):
    server.content, server.faults = CRITEO, ["drop", 404, "drop-late"]
    with pytest.raises(InputError):
        download_criteo(url, out)
    server.content = CRITEO * 2
    download_criteo(url, out)
    assert (rows_of(out), server.offsets) == (CRITEO_ROWS * 2, [0, 0, len(CRITEO)])


@pytest.mark.parametrize(("ahead", "taken"), [(50, [50]), (-90, []), (3600, [60])])
def test_a_dated_retry_after_is_honoured(url, server, pauses, out, ahead, taken):
    server.faults, server.retry_after = [503], formatdate(NOW + ahead, usegmt=True)
    download_criteo(url, out)
    assert pauses == taken


@pytest.mark.parametrize("retry_after", ["soon", "-5", "1.5", "Mon, 01 Jan 99999 00:00:00 GMT"])
def test_a_malformed_retry_after_leaves_the_usual_pauses(url, server, pauses, out, retry_after):
    server.faults, server.retry_after = [429] * (ATTEMPTS - 1), retry_after
    download_criteo(url, out)
    assert pauses == [2, 4, 8]

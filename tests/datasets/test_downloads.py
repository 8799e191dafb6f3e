"""The real clients, requests and kagglehub, against a loopback server."""

import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from feedads.datasets import download_criteo, source_label
from feedads.datasets.sources import cache, web
from feedads.datasets.sources.retries import ATTEMPTS
from feedads.model.errors import InputError
from tests.datasets import samples
from tests.datasets.samples import CRITEO, CRITEO_ROWS, notes_of, rows_of, tar_gz, zipped

ARCHIVE = tar_gz({"test.txt": samples.CRITEO_UNLABELLED, "train.txt": CRITEO})


@pytest.fixture(params=["url", "kaggle"])
def source(request, server, monkeypatch):
    monkeypatch.setattr("kagglehub.clients.CHUNK_SIZE", 50)  # it saves only whole chunks
    server.content = ARCHIVE
    return f"{server.url}/dac.tar.gz" if request.param == "url" else "kaggle:ann/ads/dac/train.txt"


def test_a_download_records_its_source_checksum_and_rows(source, out):
    download_criteo(source, out)
    notes = notes_of(out)
    assert rows_of(out) == CRITEO_ROWS
    assert (notes["source"], notes["rows"]) == (source_label(source), 8)
    assert notes["parameters"]["download"]["sha256"] == hashlib.sha256(ARCHIVE).hexdigest()


def test_the_cache_holds_only_the_packed_file_and_spares_a_second_request(
    source, server, downloads, out
):
    server.content = zipped({"train.txt": CRITEO})
    download_criteo(source, out)
    download_criteo(source, out)
    assert [path.read_bytes() for path in downloads.iterdir()] == [server.content]
    assert server.attempts == 1


def test_two_runs_at_once_fetch_the_file_once(source, server, tmp_path, monkeypatch):
    next_fault, overlap = server.next_fault, threading.Barrier(2)

    def late_reply():
        overlap.wait(30)
        return next_fault()

    # The first run gets its reply once the second is waiting for it, or asking too.
    monkeypatch.setattr(server, "next_fault", late_reply)
    monkeypatch.setattr(cache._log, "warning", lambda text, *_: "Wait" in text and overlap.wait(30))
    outs = [tmp_path / "first.parquet", tmp_path / "second.parquet"]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(download_criteo, [source] * 2, outs))
    assert ([rows_of(out) for out in outs], server.attempts) == ([CRITEO_ROWS] * 2, 1)


def test_a_download_resumes_for_as_long_as_each_attempt_gets_further(source, server, out):
    server.faults = ["drop"] * (ATTEMPTS + 1)
    download_criteo(source, out)
    assert rows_of(out) == CRITEO_ROWS
    assert [offset for offset in server.offsets if offset] == [100, 200, 300, 400, 500, 600]


def test_a_later_run_resumes_a_failed_download(source, server, out):
    server.faults = ["drop", 404]
    with pytest.raises(InputError, match="again to resume"):
        download_criteo(source, out)
    download_criteo(source, out)
    assert (rows_of(out), server.offsets[-1]) == (CRITEO_ROWS, 100)


@pytest.mark.parametrize("faults", [[], ["no-if-range"]])
def test_a_file_that_changed_on_the_server_is_not_spliced(source, server, out, faults):
    server.faults = ["drop", 404, *faults]
    with pytest.raises(InputError):
        download_criteo(source, out)
    server.content = CRITEO * 2
    download_criteo(source, out)
    assert rows_of(out) == CRITEO_ROWS * 2


@pytest.mark.parametrize("faults", [["drop", "no-ranges"], [500, 503]])
def test_a_transient_fault_is_overcome(source, server, out, faults):
    server.faults = list(faults)
    download_criteo(source, out)
    assert rows_of(out) == CRITEO_ROWS


def test_a_cut_archive_of_no_stated_length_is_taken_for_a_dropped_connection(server, out):
    server.content, server.faults = ARCHIVE, ["no-length"] * (ATTEMPTS + 1)
    with pytest.raises(InputError, match=f"cut short.*{ATTEMPTS} attempts"):
        download_criteo(f"{server.url}/dac.tar.gz", out)
    download_criteo(f"{server.url}/dac.tar.gz", out)
    assert rows_of(out) == CRITEO_ROWS


def test_bytes_that_miss_the_servers_checksum_are_fetched_again(source, server, out):
    server.content, server.faults = CRITEO, ["garble"]
    download_criteo(source, out)
    assert (rows_of(out), server.attempts) == (CRITEO_ROWS, 2)


def test_a_silent_server_is_given_up(server, out, monkeypatch):
    monkeypatch.setattr(web, "TIMEOUT_SECONDS", (10, 0.05))
    server.faults = ["stall"] * ATTEMPTS
    with pytest.raises(InputError, match="stopped answering"):
        download_criteo(f"{server.url}/dac.tar.gz", out)
    assert server.attempts <= 2


def test_pauses_double_and_honour_retry_after(server, pauses, out):
    server.content, server.faults = ARCHIVE, [500, 500, 429, 500]
    download_criteo(f"{server.url}/dac.tar.gz", out)
    assert pauses == [2, 7, 8]


@pytest.mark.parametrize(
    ("fault", "cause", "attempts"),
    [
        (403, "403 Forbidden", 1),
        (404, "404 Not Found", 1),
        (429, "429 Too Many Requests", ATTEMPTS),
        (500, "500 Internal Server Error", ATTEMPTS),
        ("short", "cut short", 1),
        ("page", "web page", 1),
        ("text", "not the data", 1),
    ],
)
def test_a_failed_download_names_the_cause_and_the_choices_and_leaves_nothing(
    source, server, downloads, out, fault, cause, attempts
):
    server.faults = [fault] * 20
    with pytest.raises(InputError, match=rf"(?s){cause}.*stand-in.*kaggle:OWNER/NAME/FILE"):
        download_criteo(source, out)
    assert server.attempts == attempts
    assert not out.exists()
    assert list(downloads.iterdir()) == []


def test_a_whole_download_with_a_bad_row_says_where_it_is_kept(source, server, downloads, out):
    server.content = CRITEO + samples.criteo_text([(2, 1)])
    with pytest.raises(InputError, match="row 9: label") as refusal:
        download_criteo(source, out)
    assert str(next(downloads.iterdir())) in str(refusal.value)


def test_a_urls_password_path_and_query_are_never_shown_or_stored(server, downloads, out, caplog):
    url = server.url.replace("//", "//ann:s3cret@") + "/s3cret/s3cret?token=s3cret"
    server.content, server.faults = ARCHIVE, ["drop", 403]
    with pytest.raises(InputError) as refusal:
        download_criteo(url, out)
    download_criteo(url, out)
    assert notes_of(out)["source"] == source_label(url)
    assert b"s3cret" not in out.read_bytes()
    assert "s3cret" not in f"{refusal.value} {caplog.text} {list(downloads.iterdir())}"


def test_urls_that_differ_only_in_their_query_are_cached_apart(server, out):
    for copies in (1, 2):
        server.content = CRITEO * copies
        download_criteo(f"{server.url}/get?id={copies}", out)
    assert rows_of(out) == CRITEO_ROWS * 2


def test_criteos_terms_are_shown_even_if_no_byte_arrives(source, server, out, caplog):
    server.faults = [404]
    with pytest.raises(InputError):
        download_criteo(source, out)
    assert "non-commercial" in caplog.text


def test_a_cache_that_cannot_be_written_names_the_setting(source, downloads, out):
    downloads.parent.write_text("a file where the folder should be")
    with pytest.raises(InputError, match="FEEDADS_CACHE"):
        download_criteo(source, out)

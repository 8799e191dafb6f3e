"""The sources `download` and `mirror`, with loopback servers in the place of every address."""

import hashlib
import socket
import threading
from concurrent.futures import Future
from dataclasses import replace
from itertools import product

import pytest

from feedads.datasets import download_criteo, download_youtube, local_source
from feedads.datasets.criteo import download
from feedads.datasets.sources import cache, client_calls
from feedads.datasets.sources.kinds import WebFile
from feedads.model.errors import InputError
from tests.datasets.samples import CRITEO, CRITEO_ROWS, notes_of, rows_of, tar_gz

ARCHIVE = tar_gz({"train.txt": CRITEO})
CAUSES = {
    "404": "404 Not Found",
    "unresolved": "the name dead.invalid does not resolve",
    "redirect": "the name moved.invalid does not resolve",
    "refused": "refused the connection",
    "stall": "stopped answering",
    "stall-in-body": "stopped answering",
    "500": "500 Internal Server Error",
    "503": "503 Service Unavailable and asked for a pause of 3,600 s",
    "429": "429 Too Many Requests and asked for a pause of 20 s",
    "page": "not the data",
    "text": "not the data",
}


def change_criteo(monkeypatch, **changes):
    monkeypatch.setattr(download, "CRITEO", replace(download.CRITEO, **changes))


@pytest.fixture
def break_addresses(servers, clock, monkeypatch):
    """Give each of Criteo's addresses an endless fault. A stall uses up its wait on the clock."""
    stalled = threading.Event()

    class FutureOnTheClock(Future):
        def result(self, timeout=None):
            while not self.done() and not stalled.wait(0.001):
                pass
            if self.done():
                return super().result()
            stalled.clear()
            clock.now += timeout
            raise TimeoutError

    def break_one(server, fault):
        if fault == "unresolved":
            return WebFile(f"http://dead.invalid/{server.server_port}")
        if fault == "refused":
            server.shutdown()
            server.server_close()
        server.faults, server.stalled = [fault] * 100, stalled
        server.retry_after = "3600" if fault == "503" else "20"
        server.location = "http://moved.invalid/dac.tar.gz"
        return WebFile(f"{server.url}/dac.tar.gz")

    def break_both(first, second):
        addresses = break_one(servers.first, first), break_one(servers.second, second)
        change_criteo(monkeypatch, addresses=addresses)
        return addresses

    monkeypatch.setattr(client_calls, "Future", FutureOnTheClock)
    return break_both


def test_the_second_address_is_left_alone_if_the_first_serves(servers, out):
    servers.first.content = ARCHIVE
    download_criteo("download", out)
    assert (rows_of(out), servers.second.attempts) == (CRITEO_ROWS, 0)


@pytest.mark.parametrize("fault", CAUSES)
def test_the_second_address_serves_if_the_first_fails(servers, break_addresses, out, fault):
    break_addresses(fault, "none")
    servers.second.content = ARCHIVE
    download_criteo("download", out)
    assert (rows_of(out), notes_of(out)["source"]) == (CRITEO_ROWS, "download")


@pytest.mark.parametrize(
    "faults", [*zip(CAUSES, CAUSES, strict=True), *product(["404", "429"], ["stall", "500"])]
)
def test_two_dead_addresses_are_reported_within_a_minute_with_the_way_out(
    servers, break_addresses, clock, out, faults
):
    addresses = break_addresses(*faults)
    servers.mirror.content = ARCHIVE
    with pytest.raises(InputError) as refusal:
        download_criteo("download", out)
    first, second, advice = str(refusal.value).split("\n", 2)
    assert clock.now < 60
    for line, address, fault in zip([first, second], addresses, faults, strict=True):
        assert address.label in line
        assert CAUSES[fault] in line
    assert "`python -m pipeline sources --criteo mirror`, then `dvc repro`" in advice
    assert "third party's copy and not Criteo's" in advice
    assert "non-commercial" in advice
    assert servers.mirror.attempts == 0


def test_a_name_lookup_that_hangs_does_not_outlast_the_limit(servers, out, monkeypatch):
    def hang(*_):
        servers.first.closing.wait(60)
        raise socket.gaierror

    monkeypatch.setattr(cache, "SECONDS_TO_START", 0.5)
    monkeypatch.setattr(socket, "getaddrinfo", hang)
    with pytest.raises(InputError, match=r"(?s)stopped answering.*stopped answering"):
        download_criteo("download", out)


def test_a_download_that_has_begun_is_waited_for(servers, pauses, out):
    servers.first.content, servers.first.retry_after = ARCHIVE, "100"
    servers.first.faults = ["drop", 503, 503, 503]
    download_criteo("download", out)
    assert (pauses, servers.second.attempts) == ([1, 100, 100, 100], 0)


def test_a_partial_file_of_an_earlier_run_is_kept_but_does_not_lengthen_the_wait(
    servers, clock, out
):
    servers.second.content, servers.second.retry_after = ARCHIVE, "100"
    servers.first.faults, servers.second.faults = [404, 404], ["drop", 404, 503]
    for _ in range(2):
        clock.now = 0
        with pytest.raises(InputError):
            download_criteo("download", out)
    assert clock.now < 60
    download_criteo("download", out)
    assert (servers.second.offsets, servers.first.attempts) == ([0, 100], 2)


def test_what_a_failed_address_sent_is_deleted_once_the_other_has_served(servers, downloads, out):
    servers.first.content = servers.second.content = ARCHIVE
    servers.first.faults = ["drop", 404]
    download_criteo("download", out)
    assert [path.read_bytes() for path in downloads.iterdir()] == [ARCHIVE]


def test_criteos_addresses_keep_the_cache_names_of_earlier_releases(downloads):
    assert [cache.cached_path(address).name for address in download.CRITEO.addresses] == [
        "f2a1f6c186bd7414-criteo-research-kaggle-display-advertising-challenge-dataset.tar.gz",
        "9893ea87992b64fd-kaggle-display-advertising-challenge-dataset.tar.gz",
    ]


@pytest.mark.parametrize("ending", ["", ".partial"])
def test_the_mirror_is_found_under_the_name_that_earlier_releases_gave_it(downloads, ending):
    downloads.mkdir(parents=True)
    (downloads / f"c23ba0ba29b29ada-10082655{ending}").touch()
    assert cache.cached_path(download.CRITEO.mirror) == downloads / "c23ba0ba29b29ada-10082655"


@pytest.mark.parametrize("address", [0, 1])
def test_a_copy_cached_from_either_address_needs_no_request(servers, downloads, out, address):
    downloads.mkdir(parents=True)
    cache.cached_path(download.CRITEO.addresses[address]).write_bytes(ARCHIVE)
    download_criteo("download", out)
    assert (rows_of(out), servers.first.attempts, servers.second.attempts) == (CRITEO_ROWS, 0, 0)


@pytest.fixture
def mirror(servers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    change_criteo(monkeypatch, md5=hashlib.md5(ARCHIVE).hexdigest())
    servers.mirror.content = ARCHIVE
    return servers.mirror


def test_the_mirror_is_labelled_shows_the_terms_and_is_fetched_once(mirror, servers, out, caplog):
    download_criteo("mirror", out)
    download_criteo("mirror", out)
    assert (rows_of(out), notes_of(out)["source"]) == (CRITEO_ROWS, "mirror")
    assert (mirror.attempts, servers.first.attempts, servers.second.attempts) == (1, 0, 0)
    assert "third party's copy" in caplog.text
    assert "non-commercial" in caplog.text


def test_a_cached_mirror_is_not_passed_off_as_criteos_own(mirror, servers, out):
    download_criteo("mirror", out)
    servers.first.faults, servers.second.faults = [404], [404]
    with pytest.raises(InputError, match="404"):
        download_criteo("download", out)


@pytest.mark.parametrize("cached_as_url", [False, True])
def test_a_mirror_with_another_md5_is_neither_used_nor_kept(
    mirror, downloads, tmp_path, out, cached_as_url
):
    mirror.content = tar_gz({"train.txt": CRITEO * 2})
    if cached_as_url:
        download_criteo(download.CRITEO.mirror.url, tmp_path / "other.parquet")
    found, known = (hashlib.md5(content).hexdigest() for content in (mirror.content, ARCHIVE))
    with pytest.raises(InputError, match=f"MD5 is {found}, not the known {known}"):
        download_criteo("mirror", out)
    assert not out.exists()
    assert list(downloads.iterdir()) == []


def test_an_empty_202_from_the_mirror_is_an_error_with_a_way_out(mirror, downloads, out):
    mirror.faults = [202]
    with pytest.raises(InputError, match=r"202 Accepted and sent no file.*in a browser"):
        download_criteo("mirror", out)
    assert list(downloads.iterdir()) == []


def test_youtube_has_no_mirror(mirror, out):
    with pytest.raises(InputError, match=r"YouTube has no mirror\. Use the source download"):
        download_youtube("mirror", out)


def test_a_file_named_mirror_is_still_a_path(mirror, saved, out, caplog):
    assert local_source("mirror") is None
    saved(CRITEO * 2, "mirror")
    download_criteo("mirror", out)
    assert (rows_of(out), notes_of(out)["source"]) == (CRITEO_ROWS * 2, "file:mirror")
    assert "Rename it to use the mirror" in caplog.text


def test_a_folder_named_mirror_is_not_a_path(mirror, tmp_path):
    (tmp_path / "mirror").mkdir()
    assert local_source("mirror") is None

"""The sources `download` and `mirror`, with loopback servers in the place of every address."""

import hashlib
import re
from dataclasses import replace

import pytest

from feedads.datasets import download_criteo, download_youtube, local_source
from feedads.datasets.criteo import download
from feedads.datasets.sources import cache
from feedads.datasets.sources.kinds import WebFile
from feedads.model.errors import InputError
from tests.datasets.samples import CRITEO, CRITEO_ROWS, notes_of, rows_of, tar_gz

ARCHIVE = tar_gz({"train.txt": CRITEO})
CAUSES = {
    "404": "404 Not Found",
    "unresolved": "the name dead.invalid does not resolve",
    "redirect": "the name moved.invalid does not resolve",
    "refused": "refused the connection",
    "500": "500 Internal Server Error",
    "503": "503 Service Unavailable",
    "429": "429 Too Many Requests",
    "page": "not the data",
    "text": "not the data",
}


def change_criteo(monkeypatch, **changes):
    monkeypatch.setattr(download, "CRITEO", replace(download.CRITEO, **changes))


@pytest.fixture
def servers(servers, monkeypatch):
    """ARCHIVE is the known copy."""
    change_criteo(monkeypatch, md5=hashlib.md5(ARCHIVE).hexdigest(), rows=len(CRITEO_ROWS))
    return servers


@pytest.fixture
def break_addresses(servers, monkeypatch):
    """Give each of Criteo's addresses an endless fault."""

    def break_one(server, fault):
        if fault == "unresolved":
            return WebFile(f"http://dead.invalid/{server.server_port}")
        if fault == "refused":
            server.shutdown()
            server.server_close()
        server.faults = [fault] * 100
        server.location = "http://moved.invalid/dac.tar.gz"
        return WebFile(f"{server.url}/dac.tar.gz")

    def break_both(first, second):
        addresses = break_one(servers.first, first), break_one(servers.second, second)
        change_criteo(monkeypatch, addresses=addresses)
        return addresses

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


@pytest.mark.parametrize("fault", CAUSES)
def test_if_both_fail_it_says_why_gives_the_terms_and_goes_on_to_the_mirror(
    servers, break_addresses, pauses, out, caplog, fault
):
    addresses = break_addresses(fault, fault)
    servers.mirror.content = ARCHIVE
    download_criteo("download", out)
    assert (rows_of(out), notes_of(out)["source"]) == (CRITEO_ROWS, "mirror")
    assert sum(pauses) < 60
    _, first, second, notice = caplog.messages
    for line, address in zip([first, second], addresses, strict=True):
        assert line.startswith(f"Could not download {address.label}")
        assert CAUSES[fault] in line
    assert re.search("own addresses failed.*third party's copy.*non-commercial", notice)


def test_if_the_mirror_fails_too_the_error_gives_every_cause(servers, out):
    servers.first.faults, servers.second.faults, servers.mirror.faults = [404], [410], [403]
    with pytest.raises(InputError, match=r"404 Not.*\n.*410 Gone.*\n.*403 Forb.*\nA source is"):
        download_criteo("download", out)


def test_the_address_that_sent_part_of_the_file_is_tried_first(servers, out):
    servers.second.content = ARCHIVE
    servers.first.faults, servers.second.faults, servers.mirror.faults = [404], ["drop", 404], [404]
    with pytest.raises(InputError):
        download_criteo("download", out)
    download_criteo("download", out)
    assert (servers.second.offsets, servers.first.attempts) == ([0, 100], 1)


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
    servers.mirror.content = ARCHIVE
    return servers.mirror


def test_the_mirror_is_labelled_shows_the_terms_and_is_fetched_once(mirror, servers, out, caplog):
    download_criteo("mirror", out)
    download_criteo("mirror", out)
    assert (rows_of(out), notes_of(out)["source"]) == (CRITEO_ROWS, "mirror")
    assert (mirror.attempts, servers.first.attempts, servers.second.attempts) == (1, 0, 0)
    assert "third party's copy" in caplog.text
    assert "non-commercial" in caplog.text


def test_a_cached_mirror_needs_no_request_and_keeps_its_label(mirror, servers, out):
    download_criteo("mirror", out)
    download_criteo("download", out)
    assert (notes_of(out)["source"], mirror.attempts, servers.first.attempts) == ("mirror", 1, 0)


@pytest.mark.parametrize("source", ["download", "mirror"])
def test_a_copy_with_another_md5_is_refused_each_time_and_its_path_is_a_source(
    mirror, servers, out, source
):
    mirror.content = servers.first.content = tar_gz({"train.txt": CRITEO * 2})
    found, known = (hashlib.md5(content).hexdigest() for content in (mirror.content, ARCHIVE))
    for _ in range(2):
        with pytest.raises(InputError, match=f"MD5 is {found}, not {known}") as refusal:
            download_criteo(source, out)
    assert (out.exists(), mirror.attempts + servers.first.attempts) == (False, 1)
    download_criteo(re.search("set the source to (.*)", str(refusal.value))[1], out)
    assert (rows_of(out), notes_of(out)["source"][:5]) == (CRITEO_ROWS * 2, "file:")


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

"""What is particular to Kaggle, with the real kagglehub against a loopback server."""

import hashlib
from dataclasses import replace
from functools import partial
from pathlib import Path

import psutil
import pytest

from feedads.datasets import download_criteo, download_youtube
from feedads.datasets.sources import kaggle, retries
from feedads.datasets.youtube import download
from feedads.model.errors import InputError
from tests.datasets.children import LoopbackChild
from tests.datasets.samples import (
    CRITEO,
    CRITEO_ROWS,
    YOUTUBE,
    YOUTUBE_ROWS,
    YOUTUBE_UNLABELLED,
    notes_of,
    rows_of,
    zipped,
)
from tests.datasets.server import SECRET

SOURCE = "kaggle:ann/ads/dac/train.txt"


@pytest.fixture
def four_rows(monkeypatch):
    monkeypatch.setattr(download, "YOUTUBE", replace(download.YOUTUBE, rows=4))


def test_youtube_is_found_by_its_columns_and_kept_alone(server, four_rows, downloads, out):
    server.content = zipped({"a.csv": YOUTUBE_UNLABELLED, "b.csv": YOUTUBE})
    download_youtube("download", out)
    assert (rows_of(out), notes_of(out)["source"]) == (YOUTUBE_ROWS, "download")
    assert [path.read_bytes() for path in downloads.iterdir()] == [YOUTUBE]
    assert server.kaggle_request == {
        "ownerSlug": "sidharth178",
        "datasetSlug": "youtube-adview-dataset",
        "datasetVersionNumber": 3,
    }


def test_of_several_tables_train_is_taken(server, four_rows, out):
    server.content = zipped({"a.csv": b"category,adview\nA,1\n", "train.csv": YOUTUBE})
    download_youtube("download", out)
    assert rows_of(out) == YOUTUBE_ROWS


def test_a_youtube_of_another_length_is_refused_and_its_path_is_a_source(server, out):
    server.content = zipped({"train.csv": YOUTUBE})
    with pytest.raises(InputError, match="it has 4 rows, not 14,999") as refusal:
        download_youtube("download", out)
    assert not out.exists()
    download_youtube(str(refusal.value).partition("set the source to ")[2].splitlines()[0], out)
    assert rows_of(out) == YOUTUBE_ROWS


def test_the_archive_that_an_earlier_release_cached_is_used(server, four_rows, downloads, out):
    name = b"KaggleFile(owner='sidharth178', dataset='youtube-adview-dataset', file=None)"
    cached = downloads / f"{hashlib.sha256(name).hexdigest()[:16]}-youtube-adview-dataset"
    downloads.mkdir(parents=True)
    cached.write_bytes(zipped({"train.csv": YOUTUBE}))
    download_youtube("download", out)
    assert (rows_of(out), server.logins_seen) == (YOUTUBE_ROWS, [])


@pytest.mark.slow
class TestInItsOwnProcess:
    @pytest.fixture(autouse=True)
    def _real_child(self, server, monkeypatch):
        monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
        monkeypatch.setattr(kaggle, "Child", partial(LoopbackChild, server.url))
        server.content = CRITEO

    def test_one_file_is_fetched_with_the_login_and_in_silence(
        self, server, out, monkeypatch, capfd
    ):
        monkeypatch.setenv("KAGGLE_API_TOKEN", SECRET)
        download_criteo(SOURCE, out)
        assert (rows_of(out), server.kaggle_request["fileName"]) == (CRITEO_ROWS, "dac/train.txt")
        assert (set(server.logins_seen), capfd.readouterr()) == ({f"Bearer {SECRET}"}, ("", ""))

    def test_a_stalled_client_is_ended(self, server, out, monkeypatch):
        def wait(calls, seconds):
            if server.stalled.is_set():
                monkeypatch.setattr(kaggle, "SILENT_SECONDS", 0)
            return real_wait(calls, seconds)

        real_wait, others = kaggle.wait, psutil.Process().children()
        monkeypatch.setattr(kaggle, "wait", wait)
        monkeypatch.setattr(retries, "ATTEMPTS", 1)
        server.faults = ["stall"]
        with pytest.raises(InputError, match="stopped answering"):
            download_criteo(SOURCE, out)
        assert set(psutil.Process().children()) <= set(others)

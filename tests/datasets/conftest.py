import os
import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest

from feedads.datasets.criteo import download
from feedads.datasets.sources import cache
from feedads.datasets.sources.kinds import WebFile
from tests.datasets.server import Server


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out" / "raw.parquet"


@pytest.fixture
def saved(tmp_path):
    """Save bytes as a file, and return the source that names it."""

    def save(content, name="copy"):
        (tmp_path / name).write_bytes(content)
        return str(tmp_path / name)

    return save


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    return tmp_path


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    """The folder of cached downloads, which starts empty."""
    monkeypatch.setenv("FEEDADS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "downloads"


@pytest.fixture
def pauses(monkeypatch):
    """The pauses between attempts, which are noted and not taken."""
    noted = []
    monkeypatch.setattr(cache, "time", SimpleNamespace(sleep=noted.append))
    return noted


@pytest.fixture
def server(home, downloads, pauses, monkeypatch):
    """A loopback server that takes the place of Kaggle and of Criteo, for a user with no login."""
    for name in [name for name in os.environ if name.startswith("KAGGLE")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Server() as server:
        monkeypatch.setattr("kagglesdk.kaggle_http_client.get_endpoint", lambda _: server.url)
        criteo = replace(download.CRITEO, home=WebFile(f"{server.url}/dac.tar.gz"))
        monkeypatch.setattr(download, "CRITEO", criteo)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()

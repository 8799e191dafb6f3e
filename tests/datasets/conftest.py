import os
import socket
from dataclasses import replace
from types import SimpleNamespace

import pytest

from feedads.datasets.criteo import download
from feedads.datasets.sources import kaggle, retries
from feedads.datasets.sources.kinds import WebFile
from tests.datasets.children import NoChild, loopback_only
from tests.datasets.every_stage import run_every_stage
from tests.datasets.server import NOW, serving


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out" / "raw.parquet"


@pytest.fixture(scope="session")
def every_file(tmp_path_factory):
    """A folder with a file from each stage."""
    run_every_stage(folder := tmp_path_factory.mktemp("stages"))
    return folder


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
    pauses = []
    clock = SimpleNamespace(sleep=pauses.append, time=lambda: NOW)
    monkeypatch.setattr(retries, "time", clock)
    monkeypatch.setattr("urllib3.util.retry.time", clock)
    return pauses


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setattr(kaggle, "Child", None)  # a real one would not be held to loopback
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def servers(home, downloads, pauses, monkeypatch):
    """Loopback servers in the place of every real address, for a user with no login.

    `first` and `second` play Criteo's addresses, and `first` plays Kaggle too.
    """
    for name in [name for name in os.environ if name.startswith(("KAGGLE", "NETRC"))]:
        monkeypatch.delenv(name)
    # kagglehub notes the home folder once, when it is imported.
    monkeypatch.setenv("KAGGLE_CONFIG_DIR", str(home / ".kaggle"))
    with serving() as first, serving() as second, serving() as mirror:
        monkeypatch.setattr(kaggle, "Child", lambda: NoChild(first.url))
        criteo = replace(
            download.CRITEO,
            addresses=tuple(WebFile(f"{server.url}/dac.tar.gz") for server in (first, second)),
            mirror=WebFile(f"{mirror.url}/files/1"),
        )
        monkeypatch.setattr(download, "CRITEO", criteo)
        yield SimpleNamespace(first=first, second=second, mirror=mirror)


@pytest.fixture
def server(servers):
    return servers.first

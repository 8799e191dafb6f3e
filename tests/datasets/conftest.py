import os
import socket
from dataclasses import replace
from types import SimpleNamespace

import pytest

from feedads.datasets.criteo import download
from feedads.datasets.sources import retries
from feedads.datasets.sources.kinds import WebFile
from tests.datasets.server import serving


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
def clock(monkeypatch):
    """The clock of the retries, which moves only by their pauses or when a test moves it."""
    clock = SimpleNamespace(now=0.0, pauses=[])

    def sleep(seconds):
        clock.pauses.append(seconds)
        clock.now += seconds

    monkeypatch.setattr(retries, "time", SimpleNamespace(sleep=sleep, monotonic=lambda: clock.now))
    return clock


@pytest.fixture
def pauses(clock):
    """The pauses between attempts, which are noted and not taken."""
    return clock.pauses


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    """No name is looked up: any host but 127.0.0.1 fails as a name that does not resolve."""
    look_up = socket.getaddrinfo

    def loopback_only(host, *arguments, **options):
        if host != "127.0.0.1":
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def servers(home, downloads, clock, monkeypatch):
    """Loopback servers in the place of every real address, for a user with no login.

    `first` and `second` play Criteo's addresses, and `first` plays Kaggle too.
    """
    for name in [name for name in os.environ if name.startswith(("KAGGLE", "NETRC"))]:
        monkeypatch.delenv(name)
    # kagglehub notes the home folder once, when it is imported.
    monkeypatch.setenv("KAGGLE_CONFIG_DIR", str(home / ".kaggle"))
    with serving() as first, serving() as second, serving() as mirror:
        monkeypatch.setattr("kagglesdk.kaggle_http_client.get_endpoint", lambda _: first.url)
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

from contextlib import nullcontext

import pytest

from feedads.runtime.child import Child
from feedads.study.reporting import figures
from feedads.study.running import grid


@pytest.fixture(scope="session")
def child():
    with Child() as shared:
        yield shared


@pytest.fixture
def one_child_and_no_files(child, monkeypatch):
    """Starting processes and saving figures would take most of an experiment's time."""
    monkeypatch.setattr(grid, "Child", lambda: nullcontext(child))
    monkeypatch.setattr(figures, "export", lambda figure: {"svg": b""})

from contextlib import nullcontext

import pytest

from feedads.study.reporting import figures
from feedads.study.running import grid


@pytest.fixture(scope="session")
def pool():
    with grid.children() as shared:
        yield shared


@pytest.fixture
def one_child_and_no_files(pool, monkeypatch):
    """Starting processes and saving figures would take most of an experiment's time."""
    monkeypatch.setattr(grid, "children", lambda: nullcontext(pool))
    monkeypatch.setattr(figures, "export", lambda figure: {"svg": b""})

from contextlib import nullcontext

import pytest

from feedads.study.reporting import figures
from feedads.study.running import grid


@pytest.fixture(scope="session")
def pool():
    with grid.children() as shared:
        yield shared


@pytest.fixture(autouse=True)
def _shared_children(pool, monkeypatch):
    """Starting them would take most of a test's time."""
    monkeypatch.setattr(grid, "children", lambda: nullcontext(pool))


@pytest.fixture
def no_figure_files(monkeypatch):
    """Saving figures would take most of an experiment's time."""
    monkeypatch.setattr(figures, "export", lambda figure: {"svg": b""})

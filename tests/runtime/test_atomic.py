import shutil
from pathlib import Path

import pytest

from feedads.runtime.atomic import scratch_folder


def test_a_scratch_folder_is_absolute_and_goes_with_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with scratch_folder(Path(), "work-") as folder:
        assert list(tmp_path.glob("work-*")) == [folder]
        (folder / "rows").touch()
    assert list(tmp_path.iterdir()) == []


def test_a_scratch_folder_needs_a_parent_that_exists(tmp_path):
    with pytest.raises(FileNotFoundError), scratch_folder(tmp_path / "absent", "work-"):
        pass


def test_an_interrupt_during_the_removal_does_not_stop_it(tmp_path, monkeypatch):
    def interrupted(*_, **__):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(shutil, "rmtree", interrupted)
    with pytest.raises(KeyboardInterrupt), scratch_folder(tmp_path, "work-"):
        pass
    assert list(tmp_path.iterdir()) == []

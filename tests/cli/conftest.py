import sys
from typing import NamedTuple

import pytest

from feedads.cli.app import main


class Done(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def feedads(tmp_path, monkeypatch, capfd):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["feedads", *line.split(), *more])
        with pytest.raises(SystemExit) as ended:
            main()
        return Done(ended.value.code, *capfd.readouterr())

    return run

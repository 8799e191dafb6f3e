import sys
import tomllib
from pathlib import Path

import polars as pl
import pytest

from feedads.cli import run
from feedads.files import write_table
from feedads.runtime.atomic import atomic_write
from tests.pages import ROOT

FULL_DISK = Path("/dev/full")


def test_the_version_is_the_packages(feedads):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert feedads("--version")[:2] == (0, f"feedads {version}\n")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /dev/full")
@pytest.mark.parametrize("write", [pl.DataFrame.write_parquet, pl.DataFrame.write_csv])
def test_a_full_disk_names_the_file_and_keeps_the_old_one(write, tmp_path, capsys):
    out = tmp_path / "runs"
    out.write_text("kept")

    def stage():
        with atomic_write(out):
            write(pl.DataFrame({"slot": range(100_000)}), FULL_DISK)

    with pytest.raises(SystemExit, match="1"):
        run(stage)
    assert f"{out} cannot be written (No space left on device)" in capsys.readouterr().err
    assert out.read_text() == "kept"


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /dev/full")
def test_a_full_scratch_disk_is_not_blamed_on_the_output(tmp_path, capsys):
    scratch = tmp_path / "scratch"

    def frames():
        with atomic_write(scratch):
            pl.DataFrame({"slot": range(100_000)}).write_parquet(FULL_DISK)
        yield pl.DataFrame({"slot": [1]})

    with pytest.raises(SystemExit, match="1"):
        run(lambda: write_table(frames(), tmp_path / "out.csv"))
    assert f"{scratch} cannot be written (No space left on device)" in capsys.readouterr().err

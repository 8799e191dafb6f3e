import signal
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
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


# The child signals itself. Each `work` would go on for ever if the signal were lost.
STOPPED = """
import itertools, os, signal, time
from pathlib import Path
import polars as pl
from feedads.cli import run
from feedads.datasets.stage_file import write_stage_file
from feedads.files import write_table
from feedads.runtime.atomic import scratch_folder

def stop():
    signal.raise_signal(signal.{name})

def parts(stop=stop):
    with scratch_folder(Path(), "scratch-") as folder:
        (folder / "rows").touch()
        for number in itertools.count():
            if number == 2:
                stop()
            yield pl.DataFrame(dict(slot=[number]))

def in_parts():
    write_table(parts(), Path("out.parquet"))

def between_parts():
    cycle = [parts()]
    cycle.append(cycle)
    next(cycle[0])
    stop()

def in_a_polars_callback():
    frames = parts(lambda: os.kill(os.getpid(), signal.{name}))
    write_stage_file(frames, Path("out.parquet"), made_by="test", source="test", parameters=dict())

def in_a_polars_expression():
    pl.LazyFrame(dict(slot=[1])).select(pl.all().map_batches(lambda _: stop())).collect()

def in_a_destructor():
    type("Doomed", (), dict(__del__=lambda self: stop()))()
    while True:
        time.sleep(0.01)

def twice():
    Path("partial").touch()
    try:
        stop()
    finally:
        stop()
        Path("partial").unlink()

signal.signal(signal.{name}, signal.SIG_DFL)
run({work})
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("work", "name", "status"),
    [
        ("in_parts", "SIGINT", 130),
        ("in_parts", "SIGTERM", 143),
        ("in_parts", "SIGHUP", 129),
        ("between_parts", "SIGTERM", 143),
        ("in_a_polars_callback", "SIGINT", 130),
        ("in_a_polars_callback", "SIGTERM", 143),
        ("in_a_polars_expression", "SIGINT", 130),
        ("in_a_destructor", "SIGTERM", 143),
        ("twice", "SIGTERM", 143),
    ],
)
def test_a_signal_ends_a_command_in_silence_and_leaves_no_file(work, name, status, tmp_path):
    command = [sys.executable, "-c", STOPPED.format(work=work, name=name)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr, list(tmp_path.iterdir())) == (status, "", [])


@pytest.fixture
def on_sigterm():
    before = signal.getsignal(signal.SIGTERM)
    yield lambda handler: signal.signal(signal.SIGTERM, handler)
    signal.signal(signal.SIGTERM, before)


def test_an_ignored_signal_stays_ignored(on_sigterm):
    on_sigterm(signal.SIG_IGN)
    during = []
    run(lambda: during.append(signal.getsignal(signal.SIGTERM)))
    assert during == [signal.SIG_IGN]


def test_the_callers_signal_handler_comes_back(on_sigterm):
    received = []
    on_sigterm(lambda number, _: received.append(number))
    with pytest.raises(SystemExit, match="143"):
        run(lambda: signal.raise_signal(signal.SIGTERM))
    signal.raise_signal(signal.SIGTERM)
    assert received == [signal.SIGTERM]


def test_a_command_runs_outside_the_main_thread():
    ran = []
    with ThreadPoolExecutor(1) as pool:
        pool.submit(run, lambda: ran.append(True)).result()
    assert ran == [True]

"""Whole commands, each in a new process."""

import contextlib
import doctest
import gzip
import os
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import polars as pl

from tests.benchmarks.measuring import child, row
from tests.examples import bid_sessions
from tests.pages import DOCS, ROOT, blocks, console_examples


def start_up():
    """the least of five runs, with compiled kernels in the cache"""
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.csv")
        bid_sessions(1).drop("session").write_csv(small)
        for arguments, target in ((["--help"], 0.5), (["allocate", small, "--q", "0.1"], 2)):
            taken = min(child("-m", "feedads", *arguments)[0] for _ in range(5))
            yield row(f"feedads {arguments[0]}", taken, "s", at_most=target)


def cold_start():
    """the docs' examples from an empty kernel cache, over their time with a full one"""
    commands = [command[1:] for command, _ in console_examples(DOCS / "tutorial.md")]
    examples = {f"tutorial: {words[0]}": ["-m", "feedads", *words] for words in commands}
    examples["tutorial: Python"] = ["-c", *blocks(DOCS / "tutorial.md", "python")]
    session = "\n".join(blocks(ROOT / "README.md", "pycon"))
    examples["README: Python"] = ["-c", doctest.script_from_examples(session)]
    child("-m", "feedads", "compile")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DOCS / "example", folder, dirs_exist_ok=True)
        Path("docs").symlink_to(DOCS)
        for name, arguments in examples.items():
            warm = min(child(*arguments)[0] for _ in range(3))
            with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)):
                yield row(f"{name} ({warm:.1f} s)", child(*arguments)[0] / warm, "times", at_most=3)


def text():
    """`feedads allocate` on a CSV of 3 GB, and on blank lines"""
    with tempfile.TemporaryDirectory() as folder:
        day, out = Path(folder, "day.csv"), Path(folder, "placements.parquet")
        frame, sessions = bid_sessions(5_000), 0
        with day.open("wb") as file:
            while file.tell() < 3e9:
                shifted = frame.with_columns(pl.col("session") + sessions)
                shifted.write_csv(file, include_header=not sessions)
                sessions += 5_000
        taken, peak, _ = child("-m", "feedads", "allocate", day, "--q", "0.1", "--out", out)
        yield row(f"{sessions:,} sessions in {day.stat().st_size / 1e9:.1f} GB: time", taken, "s")
        yield row("  peak memory", peak, "MB", at_most=1500)
        day.write_bytes(gzip.compress(b"ad,slot,reward\n" + b"\n" * (192 << 20) + b"a,1,1\n", 1))
        taken, peak, _ = child("-m", "feedads", "allocate", day, "--q", "0.1")
        yield row("192 MiB of blank lines: time", taken, "s")
        yield row("  peak memory", peak, "MB", at_most=1500)


def files():
    """`feedads allocate` from Parquet to Parquet, on sessions of 20 x 50"""
    with tempfile.TemporaryDirectory() as folder:
        day, out = Path(folder, "day"), Path(folder, "placements.parquet")
        day.mkdir()
        for part in range(20):
            frame = bid_sessions(10_000, seed=part)
            frame.with_columns(pl.col("session") + part * 10_000).write_parquet(
                day / f"{part}.parquet"
            )
            if part + 1 in (1, 2, 20):
                taken, peak, _ = child("-m", "feedads", "allocate", day, "--q", "0.1", "--out", out)
                work = f"{(part + 1) * 10_000:,} sessions"
                yield row(f"{work}: time", taken, "s", at_most=None if part else 60)
                yield row(f"{work}: peak memory", peak, "MB", at_most=2000)

"""Whole commands, each in a new process."""

import tempfile
from pathlib import Path

import polars as pl

from tests.benchmarks.measuring import child, row
from tests.examples import bid_sessions


def start_up():
    """the least of five runs, with compiled kernels in the cache"""
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.csv")
        bid_sessions(1).drop("session").write_csv(small)
        for arguments, target in ((["--help"], 0.5), (["allocate", small, "--q", "0.1"], 2)):
            taken = min(child("-m", "feedads", *arguments)[0] for _ in range(5))
            yield row(f"feedads {arguments[0]}", taken, "s", at_most=target)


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

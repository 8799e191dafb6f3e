"""What all readers and writers of Parquet have in common."""

from pathlib import Path

import polars as pl

# A fixed size makes a file's bytes independent of the number of threads.
ROW_GROUP_SIZE = 262_144


def scan(files: Path | list[Path]) -> pl.LazyFrame:
    """Take paths as they are: `[1]` is no pattern, and a folder `a=b` gives no column."""
    return pl.scan_parquet(files, glob=False, hive_partitioning=False)

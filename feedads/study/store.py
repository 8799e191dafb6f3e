"""The study's Parquet files: runs, their placements and their timings."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import polars as pl

from feedads.model.errors import InputError
from feedads.model.parquet import ROW_GROUP_SIZE
from feedads.runtime.atomic import atomic_write

FORMAT_VERSION = 1
_VERSION_KEY = "feedads.results"

# `experiment` is one of the names below or a sweep's, and `value` is what that one varies.
KEY = pl.Schema(
    {
        "experiment": pl.String,
        "dataset": pl.String,
        "source": pl.String,
        "value": pl.Float64,
        "seed": pl.Int64,
        "algorithm": pl.String,
    }
)
_NUMBERS = (
    "reward",
    "log_reward",
    "upper_bound",
    "gap",
    "readers_mean",
    "readers_error",
    "readers_p10",
    "readers_p50",
    "readers_p90",
)
SCHEMAS = {
    "runs": pl.Schema(
        KEY
        | {"q": pl.Float64, "status": pl.String, "message": pl.String, "ads": pl.Int64}
        | dict.fromkeys(_NUMBERS, pl.Float64)
    ),
    "placements": pl.Schema(
        KEY | {"ad": pl.String, "slot": pl.Int64, "reward": pl.Float64, "reach": pl.Float64}
    ),
    "timings": pl.Schema(KEY | {"seconds": pl.Float64}),
}

OK, STOPPED_EARLY, TIMED_OUT, FAILED = "ok", "stopped-early", "timed-out", "failed"
ANSWERED = pl.col("status").is_in([OK, STOPPED_EARLY])
MAIN, THRESHOLD, REPLICATION = "main", "threshold", "replication"
BAD_CASE, REPEATS = "bad-case", "repeats"


def write_results(frame: pl.DataFrame, path: Path) -> None:
    with atomic_write(path) as partial, partial.open("wb") as file:
        metadata = {_VERSION_KEY: str(FORMAT_VERSION)}
        frame.rechunk().write_parquet(file, metadata=metadata, row_group_size=ROW_GROUP_SIZE)


def read_results(path: Path) -> pl.DataFrame:
    if not path.is_file():
        raise InputError(f"{path} is missing. Run the stage that makes it, or: dvc repro")
    with path.open("rb") as file:
        if int(pl.read_parquet_metadata(file).get(_VERSION_KEY, 0)) > FORMAT_VERSION:
            raise InputError(f"{path} was written by a later feedads. Upgrade feedads.")
    return pl.read_parquet(path.read_bytes())


def read_joined(folders: Iterable[Path], kind: str) -> pl.DataFrame:
    """Return one kind of file from each folder of runs, as one frame."""
    frames = [read_results(folder / f"{kind}.parquet") for folder in folders]
    return pl.concat([pl.DataFrame(schema=SCHEMAS[kind]), *frames])


def describe_run(row: dict[str, Any]) -> str:
    setting = "" if row["value"] is None else f", {row['experiment']} {row['value']:g}"
    detail = row.get("message") or "It may not repeat exactly."
    place = f"{row['algorithm']} on {row['dataset']} (seed {row['seed']}{setting})"
    return f"{place}: {row['status']}. {detail}"

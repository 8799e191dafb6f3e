"""The study's Parquet files: runs, their placements and their timings."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from feedads.model.errors import InputError
from feedads.model.instance_file import read_instance_notes
from feedads.model.parquet import ROW_GROUP_SIZE
from feedads.runtime.atomic import atomic_write
from feedads.runtime.numbers import counted

# 2 added the runs' last four columns, and 3 the origin of experiments' feeds and an ad's `kept`.
FORMAT_VERSION = 3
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
# How the runs of version 1, which had neither settings nor a value on items, get today's columns.
_SINCE_VERSION_1 = {
    "settings": pl.lit(None, pl.String),
    "objective": pl.col("reward"),
    "items_read": pl.lit(None, pl.Float64),
    "ads_seen": pl.lit(None, pl.Float64),
}
SCHEMAS = {
    "runs": pl.Schema(
        KEY
        | {"q": pl.Float64, "status": pl.String, "message": pl.String, "ads": pl.Int64}
        | dict.fromkeys(_NUMBERS, pl.Float64)
        | {"settings": pl.String}
        | dict.fromkeys(["objective", "items_read", "ads_seen"], pl.Float64)
    ),
    "placements": pl.Schema(
        KEY
        | {"ad": pl.String, "slot": pl.Int64}
        | dict.fromkeys(["reward", "reach", "kept"], pl.Float64)
    ),
    "timings": pl.Schema(KEY | {"seconds": pl.Float64}),
}

# The frontier's curves.
BASELINE, KEPT = "baseline", "kept"
BY_VALUE, BY_CAP, BY_INTERVAL = "item-value", "cap", "fixed-interval"

OK, STOPPED_EARLY, TIMED_OUT, FAILED = "ok", "stopped-early", "timed-out", "failed"
REFUSED = "refused"  # the algorithm cannot honour a setting
ANSWERED = pl.col("status").is_in([OK, STOPPED_EARLY])
MAIN, THRESHOLD, REPLICATION = "main", "threshold", "replication"
BAD_CASE, REPEATS = "bad-case", "repeats"
REPEATED = "repeated"  # `optimal` on a main instance, where an ad may appear any number of times
NORMAL = "normal"  # the twin of a resampled instance, which has the paper's rewards
LEARNED = "learned"  # the algorithm, to which the study gives its past feeds
NO_PAST = f"{LEARNED} has no past feeds"  # starts the message of such a refusal
LACKS_A_PAST = pl.col("message").str.starts_with(NO_PAST).fill_null(False)
# Ends the settings of a study that has a page_size.
BUT_FOR_OPTIMAL = "(but optimal sees the whole feed)"
# The run's instance has rates of its own.
BY_EDGE = pl.col("settings").cast(pl.String).str.contains("q_ad by edge").fill_null(False)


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
    frame = pl.read_parquet(path.read_bytes())
    if "reach" in frame and "kept" not in frame:
        return frame.with_columns(kept=1.0)
    is_of_version_1 = "status" in frame and "settings" not in frame
    return frame.with_columns(**_SINCE_VERSION_1) if is_of_version_1 else frame


def read_joined(folders: Iterable[Path], kind: str) -> pl.DataFrame:
    """Return one kind of file from each folder of runs, as one frame."""
    frames = [read_results(folder / f"{kind}.parquet") for folder in folders]
    return pl.concat([pl.DataFrame(schema=SCHEMAS[kind]), *frames])


def source_rows(instance: Path) -> int | None:
    """Return how many rows a stored instance was built from, if it came from a download."""
    notes = read_instance_notes(instance).get("parameters", {})
    rows: int | None = notes.get("download", {}).get("rows")
    return rows


def describe_marked(runs: pl.DataFrame) -> list[str]:
    """Return a line for each algorithm and cause, among the runs that are not simply done."""
    lines = []
    marked = runs.filter(pl.col("status") != OK)
    for _, alike in marked.group_by("algorithm", "status", "message", maintain_order=True):
        run = alike.row(0, named=True)
        varied = "" if run["value"] is None else f", {run['experiment']} {run['value']:g}"
        others = f" and in {counted(alike.height - 1, 'other run')}" if alike.height > 1 else ""
        place = f"{run['algorithm']} on {run['dataset']} (seed {run['seed']}{varied}){others}"
        lines.append(f"{place}: {run['status']}. {run['message'] or 'It may not repeat exactly.'}")
    return lines


def describe_conditions(runs: pl.DataFrame) -> str:
    """Return the rates and rules of the main runs, and name the datasets with their own rates."""
    main = runs.filter(experiment=MAIN)
    rated = main.filter(BY_EDGE)["dataset"].unique(maintain_order=True)
    others = main.filter(~BY_EDGE)
    q, settings = (others if others.height else main).select("q", "settings").row(0)
    exception = f" (q_ad by edge on {', '.join(rated)})" if others.height and len(rated) else ""
    return f"{settings or f'q = {q}'}{exception}"

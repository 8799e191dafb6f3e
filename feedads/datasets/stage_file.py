"""The Parquet files that pass between stages, with their provenance in the metadata."""

import json
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from polars.io.plugins import register_io_source

from feedads.model.errors import InputError
from feedads.model.parquet import ROW_GROUP_SIZE, scan
from feedads.runtime.atomic import atomic_write

FORMAT_VERSION = 1
_KEY = "feedads.dataset"
# Aggregates for the report. No stage builds on them, so they are no part of the data recipe.
_SUMMARY_KEY = "feedads.summary"
_POLL_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait


@dataclass(frozen=True)
class StageFile:
    """A stage's output. `parameters` has an entry for that stage and for each one before it."""

    path: Path
    source: str
    rows: int
    parameters: dict[str, dict[str, Any]]
    summary: dict[str, Any] | None = None

    def read(self) -> pl.DataFrame:
        return scan(self.path).collect()

    def batches(self) -> Iterator[tuple[int, pl.DataFrame]]:
        """Yield one row group at a time, after the index of its first row."""
        for first in range(0, self.rows, ROW_GROUP_SIZE):
            yield first, scan(self.path).slice(first, ROW_GROUP_SIZE).collect()


def open_stage_file(path: Path, made_by: str) -> StageFile:
    """Read the notes of a file, which the function named `made_by` must have written."""
    fix = f"Run the stage that writes it ({made_by})."
    try:
        with Path(path).open("rb") as file:
            metadata = pl.read_parquet_metadata(file)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. {fix}") from error
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{path}: this is not a whole Parquet file. {fix}") from error
    notes = json.loads(metadata.get(_KEY, "{}"))
    if notes.get("made_by") != made_by:
        writer = notes.get("made_by", "something else")
        raise InputError(f"{path}: this file was written by {writer}. {fix}")
    if notes["version"] != FORMAT_VERSION:
        raise InputError(
            f"{path}: this file has format version {notes['version']}, and this feedads reads "
            f"version {FORMAT_VERSION}. {fix}"
        )
    if "download" in notes["parameters"]:
        # The download's row count travels with its checksum to every later file.
        notes["parameters"]["download"].setdefault("rows", notes["rows"])
    summary = json.loads(metadata.get(_SUMMARY_KEY, "null"))
    return StageFile(Path(path), notes["source"], notes["rows"], notes["parameters"], summary)


def write_stage_file(
    frames: Iterable[pl.DataFrame],
    path: Path,
    *,
    made_by: str,
    source: str,
    parameters: Mapping[str, Any],
    summary: Mapping[str, Any] | None = None,
) -> None:
    """Write one or more frames as one file, holding only a few of them in memory at a time."""
    feed = _Feed(frames)
    notes = {"version": FORMAT_VERSION, "made_by": made_by, "source": source}

    def metadata(_: object) -> dict[str, str]:
        # polars calls this after the last frame, when the row count is known.
        ending = {"rows": feed.rows, "parameters": parameters}
        more = {} if summary is None else {_SUMMARY_KEY: json.dumps(summary)}
        return {_KEY: json.dumps(notes | ending, sort_keys=True), **more}

    table = register_io_source(lambda *_: iter(feed), schema=feed.first.schema)
    with atomic_write(Path(path)) as partial, partial.open("wb") as file:
        # Signal handlers run only in the main thread, and not while it is inside polars.
        with ThreadPoolExecutor(1) as pool:
            try:
                sink = pool.submit(
                    table.sink_parquet, file, metadata=metadata, row_group_size=ROW_GROUP_SIZE
                )
                while not wait([sink], _POLL_SECONDS).done:
                    pass
            finally:
                feed.stopped = True
        sink.result()
        if feed.error:
            raise feed.error


class _Feed:
    """Counts the rows handed to polars, and keeps an error that polars would turn into its own."""

    def __init__(self, frames: Iterable[pl.DataFrame]) -> None:
        self._rest = iter(frames)
        self.first = next(self._rest)
        self.rows = self.first.height
        self.error: BaseException | None = None
        self.stopped = False

    def __iter__(self) -> Iterator[pl.DataFrame]:
        yield self.first
        try:
            for frame in self._rest:
                if self.stopped:
                    return
                self.rows += frame.height
                yield frame
        except (Exception, KeyboardInterrupt) as error:
            self.error = error

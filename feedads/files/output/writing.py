"""Writing a table in the format that its suffix names, whole or not at all."""

import gzip
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import polars as pl

from feedads.files.columns.ids import escape
from feedads.files.table import ID_COLUMNS
from feedads.files.wording import cause, safe_text
from feedads.model.errors import InputError
from feedads.model.parquet import ROW_GROUP_SIZE, scan
from feedads.runtime.atomic import NO_ROOM, scratch_folder
from feedads.runtime.outputs import output_file

TABLE_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet", ".json")

# Text is made this many rows at a time, so that it adds little to the frame's own memory.
_SLICE_ROWS = 100_000


def write_table(frames: Iterable[pl.DataFrame], path: Path) -> None:
    """Write one or more frames of one schema as one table, holding one frame at a time."""
    suffix = suffix_of(path, TABLE_SUFFIXES)
    upstream: list[BaseException] = []
    try:
        with output_file(path) as partial, partial.open("wb") as file:
            checked = _of_one_schema(frames, upstream)
            if suffix == ".parquet":
                _write_parquet(checked, file, partial.parent)
            elif suffix == ".json":
                _write_json(checked, file)
            else:
                _write_text(checked, file, suffix)
    except (OSError, pl.exceptions.ComputeError) as error:
        if error in upstream or getattr(error, "errno", None) in NO_ROOM:
            raise
        raise unwritable(path, cause(error)) from error


def suffix_of(path: Path, suffixes: Sequence[str]) -> str:
    for suffix in suffixes:
        if path.name.lower().endswith(suffix):
            return suffix
    raise InputError(
        f"{safe_text(path)}: the name does not say which format to write. "
        f"End it with {' or '.join(suffixes)}."
    )


def unwritable(path: Path, reason: str) -> InputError:
    return InputError(f"{safe_text(path)}: cannot be written ({reason}). Choose another place.")


def _of_one_schema(
    frames: Iterable[pl.DataFrame], upstream: list[BaseException]
) -> Iterator[pl.DataFrame]:
    """Yield the frames. An error in making them is noted in `upstream`: it is not the disk's."""
    schema = None
    try:
        for frame in frames:
            if schema is not None and frame.schema != schema:
                raise ValueError(f"A frame has {frame.schema}, but the first had {schema}.")
            schema = frame.schema
            yield frame
    except Exception as error:
        upstream.append(error)
        raise
    if schema is None:
        raise ValueError("write_table needs at least one frame, which may be empty.")


def _write_text(frames: Iterator[pl.DataFrame], file: BinaryIO, suffix: str) -> None:
    separator = "\t" if suffix.startswith(".tsv") else ","
    # With no name or time in it, the same table always gives the same bytes.
    packer = gzip.GzipFile("", "wb", 6, file, mtime=0) if suffix.endswith(".gz") else None
    with packer or nullcontext(file) as out:
        first = next(frames)
        header = pl.DataFrame([escape(pl.Series(first.columns)).to_list()], orient="row")
        out.write(header.write_csv(separator=separator, include_header=False).encode())
        for rows in _slices(chain([first], frames)):
            text = rows.select(pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String))
            rows = rows.with_columns(escape(column) for column in text)
            out.write(rows.write_csv(separator=separator, include_header=False).encode())


def with_text_ids(frame: pl.DataFrame) -> pl.DataFrame:
    """Prepare a frame for JSON, many of whose readers round a long integer."""
    return frame.cast({name: pl.String for name in ID_COLUMNS if name in frame})


def _write_json(frames: Iterator[pl.DataFrame], file: BinaryIO) -> None:
    """Write a list of objects."""
    file.write(b"[")
    lead = b"\n"
    for rows in _slices(frames):
        lines = with_text_ids(rows).write_ndjson().encode()
        file.write(lead + lines.rstrip(b"\n").replace(b"\n", b",\n"))
        lead = b",\n"
    file.write(b"\n]\n")


def _slices(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    for frame in frames:
        yield from frame.iter_slices(_SLICE_ROWS)


def _write_parquet(frames: Iterator[pl.DataFrame], file: BinaryIO, folder: Path) -> None:
    # polars cannot append to Parquet, and would pull a generator from another thread. So the
    # frames wait on disk, beside the output because the temporary folder may be in memory.
    with scratch_folder(folder, ".feedads-") as scratch:
        paths = []
        for number, frame in enumerate(frames):
            paths.append(scratch / f"{number}.parquet")
            frame.write_parquet(paths[-1], compression="lz4", statistics=False)
        scan(paths).sink_parquet(file, row_group_size=ROW_GROUP_SIZE)

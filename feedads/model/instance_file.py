"""The Parquet format of an instance: a row per edge, and notes in the file's metadata."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from feedads.model.errors import InputError
from feedads.model.parquet import ROW_GROUP_SIZE
from feedads.runtime.atomic import atomic_write

FORMAT_VERSION = 1
_KEY = "feedads.instance"


def write_instance_file(edges: pl.DataFrame, path: Path, notes: Mapping[str, Any]) -> None:
    metadata = {_KEY: json.dumps({"version": FORMAT_VERSION, **notes}, sort_keys=True)}
    with atomic_write(path) as partial:
        edges.write_parquet(partial, metadata=metadata, row_group_size=ROW_GROUP_SIZE)


def read_instance_notes(path: Path) -> dict[str, Any]:
    """Return the notes of a Parquet file, which are empty if another program wrote it."""
    with path.open("rb") as file:
        text = pl.read_parquet_metadata(file).get(_KEY)
    if text is None:
        return {}
    notes: dict[str, Any] = json.loads(text)
    if notes["version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: this instance has format version {notes['version']}, and this feedads "
            f"reads up to {FORMAT_VERSION}. Upgrade feedads."
        )
    return notes

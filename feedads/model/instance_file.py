"""The Parquet format of an instance: a row per edge, and notes in the file's metadata."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from feedads.model.errors import InputError
from feedads.model.parquet import ROW_GROUP_SIZE
from feedads.runtime.outputs import output_file

FORMAT_VERSION = 2  # which added the column q_ad
_KEY = "feedads.instance"


def write_instance_file(edges: pl.DataFrame, path: Path, notes: Mapping[str, Any]) -> None:
    # Release 1.0 would read past the rates, so only a file that has them is kept from it.
    version = FORMAT_VERSION if "q_ad" in edges else 1
    metadata = {_KEY: json.dumps({"version": version, **notes}, sort_keys=True)}
    with output_file(path) as partial:
        # Rewards hardly compress. Snappy skips them, in a third of zstd's time for 7% more bytes.
        edges.write_parquet(
            partial, compression="snappy", metadata=metadata, row_group_size=ROW_GROUP_SIZE
        )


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


def holds_rates(path: Path) -> bool:
    return bool(read_instance_notes(path).get("version", 1) > 1)

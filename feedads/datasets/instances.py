"""Writing an instance file as `Instance.write_parquet` would, with no kernel to compile."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from feedads.model.arrays import Floats
from feedads.model.columns import as_rewards
from feedads.model.errors import InputError, RowError
from feedads.model.instance_file import write_instance_file


def write_matrix(rewards: Floats, out: Path, *, source: str, parameters: Mapping[str, Any]) -> None:
    """Write the instance of an ads x slots matrix, in which NaN means not eligible."""
    n_ads, n_slots = rewards.shape
    edges = pl.DataFrame(
        {
            "ad": np.tile(np.arange(n_ads), n_slots),
            "slot": np.repeat(np.arange(1, n_slots + 1), n_ads),
            "reward": rewards.T.ravel(),
        }
    )
    write_edges(edges.drop_nans("reward"), n_ads, n_slots, out, source, parameters)


def write_edges(
    edges: pl.DataFrame,
    n_ads: int,
    n_slots: int,
    out: Path,
    source: str,
    parameters: Mapping[str, Any],
) -> None:
    """Write edges that are sorted by `slot` and then by `ad`, which counts from 0."""
    try:
        as_rewards(edges["reward"].to_numpy())
    except RowError as error:
        ad, slot, _ = edges.row(error.rows[0])
        raise InputError(f"Ad {ad}, slot {slot}: {error.fault}") from None
    idle = np.flatnonzero(np.bincount(edges["ad"].to_numpy(), minlength=n_ads) == 0)
    notes = {"n_slots": n_slots, "ads_without_edges": idle.tolist()}
    write_instance_file(edges, Path(out), notes | {"source": source, "parameters": parameters})

"""Users' ids, and the integer keys that stand for them.

Keys follow the order that breaks ties: by the id as text, shorter ids first. So neither the
order of rows nor the type of a column changes a result.
"""

from functools import partial
from typing import Any

import numpy as np
import polars as pl

from feedads.model.arrays import Ids, Ints, read_only
from feedads.model.errors import InputError, RowError
from feedads.model.grouping import factorize
from feedads.runtime.forks import polars_works
from feedads.runtime.threads import map_in_threads

_LARGEST_EXACT_FLOAT = 2**53
_FEW = 2_000  # ids, for which Python is quicker than polars
_ROWS_PER_BLOCK = 1_000_000


def as_ids(values: Any, name: str) -> pl.Series:
    """Return an array-like as a column of integers or of text, with nothing missing."""
    ids = values if isinstance(values, pl.Series) else _to_series(values, name)
    # NumPy does these checks, and not polars, so that they work after a fork.
    missing = np.isnan(ids.to_numpy()) if ids.dtype.is_float() else np.zeros(0)
    if missing.any() or ids.has_nulls():
        row = missing.argmax() if missing.any() else ids.to_list().index(None)
        count = max(int(missing.sum()), ids.null_count())
        raise RowError([int(row)], f"{name} is missing. Give every row an id.", count)
    if ids.is_empty() and ids.dtype != pl.String:
        return ids.cast(pl.Int64)
    if ids.dtype.is_float():
        return _whole_floats(ids, name)
    if ids.dtype in (pl.Categorical, pl.Enum, pl.Int128, pl.UInt128) or ids.dtype.is_decimal():
        return ids.cast(pl.String)
    if ids.dtype.is_integer():
        return ids if ids.dtype == pl.UInt64 else ids.cast(pl.Int64)
    if ids.dtype != pl.String:
        raise InputError(f"{name} holds {ids.dtype}, but ids are integers or text. Convert it.")
    return ids


def sort_keys(ids: pl.Series) -> Ints:
    """Return integers that are equal, and sort, as the ids do."""
    if ids.dtype == pl.Int64 and (not len(keys := ids.to_numpy()) or keys.min() >= 0):
        return read_only(keys)
    if len(ids) <= _FEW or not polars_works():
        return text_keys(ids.to_list() if ids.dtype == pl.String else list(map(str, ids.to_list())))
    if (starts := run_starts(ids)) is not None:
        return read_only(np.repeat(sort_keys(ids.gather(starts)), np.diff(starts, append=len(ids))))
    codes, first_row = number_ids(ids)
    ranks = order_key(ids.gather(first_row)).arg_sort().arg_sort().to_numpy()
    return read_only(ranks.astype(np.int64)[codes])


def text_keys(texts: list[str]) -> Ints:
    """Do `sort_keys` without polars, which is quicker for a few."""
    rank = {text: k for k, text in enumerate(sorted(sorted(set(texts)), key=len))}
    return read_only(np.fromiter(map(rank.__getitem__, texts), np.int64, len(texts)))


def ids_at(ids: pl.Series, rows: Ints) -> Ids:
    return ids.gather(rows).to_numpy() if ids.dtype == pl.String else ids.to_numpy()[rows]


def run_starts(ids: pl.Series) -> Ints | None:
    """Return the first row of each run of one id, or None if the runs are too short to help."""
    blocks = map_in_threads(partial(_changes, ids), range(0, len(ids), _ROWS_PER_BLOCK))
    changes = pl.concat(list(blocks))
    if 2 * changes.sum() >= len(ids):
        return None
    return np.append(0, changes.arg_true().to_numpy().astype(np.int64) + 1)


def _changes(ids: pl.Series, start: int) -> pl.Series:
    """Tell for each row of a block whether the next row has another id."""
    block = ids[start : start + _ROWS_PER_BLOCK + 1]
    return block[1:] != block[:-1]


def number_ids(ids: pl.Series) -> tuple[Ints, Ints]:
    """Number the ids in order of appearance, as `factorize` does for integers."""
    if ids.dtype != pl.String:
        return factorize(read_only(ids.to_numpy().view(np.int64)))
    # Hashing and checking is three times as quick as a categorical cast. A collision redraws.
    ids, seed = ids.rechunk(), 0
    while True:
        codes, first_row = factorize(read_only(ids.hash(seed).to_numpy().view(np.int64)))
        if ids.equals(ids.gather(first_row).gather(codes)):
            return codes, first_row
        seed += 1


def order_key(ids: pl.Series) -> pl.Series:
    """Return text that sorts in tie order."""
    text = ids.cast(pl.String)
    return text.str.len_chars().cast(pl.String).str.zfill(10) + text


def id_column(name: str, ids: Ids) -> pl.Series:
    """Return ids as a column that has the right type even when it is empty."""
    return pl.Series(name, ids.tolist(), pl.String) if ids.dtype == object else pl.Series(name, ids)


def _to_series(values: Any, name: str) -> pl.Series:
    if isinstance(values, str | bytes) or not hasattr(values, "__len__"):
        raise InputError(f"{name} must be a list of ids, but is {values!r}.")
    if hasattr(values, "__array__"):
        values = np.asarray(values)
        if values.ndim != 1:
            raise InputError(f"{name} must be a flat list of ids, but has shape {values.shape}.")
        if values.dtype.kind in "iuf":
            return pl.Series(values)
        values = values.tolist()
    try:
        return pl.Series(list(values))
    except (TypeError, OverflowError, pl.exceptions.PolarsError) as error:
        if all(type(value) is int for value in values):
            return pl.Series([str(value) for value in values])
        raise InputError(
            f"{name} mixes kinds of id, or has missing ones. Make them all integers or all text."
        ) from error


def _whole_floats(ids: pl.Series, name: str) -> pl.Series:
    largest = _LARGEST_EXACT_FLOAT if ids.dtype == pl.Float64 else 2**24
    numbers = ids.to_numpy()
    bad = (numbers != np.floor(numbers)) | (np.abs(numbers) >= largest)
    if bad.any():
        raise RowError.among(
            bad,
            lambda row: (
                f"{name} is {ids[row]!r}, a floating-point number that may have lost digits. "
                "Store ids as integers or text."
            ),
        )
    return ids.cast(pl.Int64)

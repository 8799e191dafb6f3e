"""Users' ids, and the dense codes that stand for them.

Codes follow the order that breaks ties: by the id as text, shorter ids first. So neither the
order of rows nor the type of a column changes a result.
"""

from typing import Any

import numpy as np
import polars as pl

from feedads.model.arrays import Ids, Ints, read_only
from feedads.model.errors import InputError, RowError
from feedads.model.grouping import factorize

_LARGEST_EXACT_FLOAT = 2**53


def as_ids(values: Any, name: str) -> pl.Series:
    """Return an array-like as a column of integers or of text, with nothing missing."""
    ids = values if isinstance(values, pl.Series) else _to_series(values, name)
    if ids.dtype.is_float():
        ids = ids.fill_nan(None)
    if ids.has_nulls():
        raise RowError([ids.is_null().arg_true()[0]], f"{name} is missing. Give every row an id.")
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


def encode(ids: pl.Series) -> tuple[Ids, Ints]:
    """Return the distinct ids in tie order, and each row's index among them."""
    codes, first_row = number_ids(ids)
    if is_own_order(ids):
        distinct = ids.to_numpy()[first_row]
        order = distinct.argsort()
    else:
        found = ids.gather(first_row)
        distinct, order = found.to_numpy(), order_key(found).arg_sort().to_numpy()
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    return distinct[order], rank[codes]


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


def find_ids(given: pl.Series, known: pl.Series) -> pl.Series:
    """Return each id's index among the distinct `known` ones, or null. Compares them as text."""
    return given.cast(pl.String).cast(pl.Enum(known.cast(pl.String)), strict=False).to_physical()


def is_own_order(ids: pl.Series) -> bool:
    """Tell whether the ids are integers whose numeric order is their tie order."""
    return ids.dtype.is_integer() and (ids.is_empty() or ids.to_numpy().min() >= 0)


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
    bad = (ids != ids.floor()) | (ids.abs() >= largest)
    if bad.any():
        row = bad.arg_true()[0]
        raise RowError(
            [row],
            f"{name} is {ids[row]!r}, a floating-point number that may have lost digits. "
            "Store ids as integers or text.",
        )
    return ids.cast(pl.Int64)

"""Reading the needed columns of a polars or pandas frame."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from decimal import MAX_PREC, Context, Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import polars as pl

from feedads.files.columns.raw import RawTable
from feedads.files.columns.selection import Selection, Selector
from feedads.files.table import SAMPLE_ROWS
from feedads.files.wording import cause, quoted, rows_named
from feedads.model.errors import InputError

_NAME = "the data frame"
_UNREADABLE = (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError)


def is_pandas(source: object) -> bool:
    # Whoever has a pandas frame has imported pandas, so feedads need not.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame)


def read_polars(frame: pl.DataFrame | pl.LazyFrame, selector: Selector) -> RawTable:
    try:
        selection = selector.select(frame.collect_schema().names(), _NAME)
        cells = frame.select(pl.nth(index).alias(str(index)) for index in selection.indices)
        cells = cells.collect() if isinstance(cells, pl.LazyFrame) else cells
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"The lazy frame's query failed: {cause(error)}.") from error
    unused = sample_of(frame.lazy(), selection, selector)
    return RawTable(_NAME, "typed", selection, [cells], _place, unused=unused)


def sample_of(rows: pl.LazyFrame, selection: Selection, selector: Selector) -> list[pl.Series]:
    """Return the first rows of some unused columns. One that cannot be read must do no harm."""
    wanted = {selection.headers[index]: str(index) for index in selection.sampled(selector.kind)}
    with suppress(OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        flat = [
            pl.nth(at).alias(wanted[name])
            for at, (name, dtype) in enumerate(rows.collect_schema().items())
            if name in wanted and not dtype.is_nested()
        ]
        return rows.head(SAMPLE_ROWS).select(flat).collect().get_columns() if flat else []
    return []


def read_pandas(frame: Any, selector: Selector) -> RawTable:
    """The named levels of the index count as columns, as after a `groupby` or `set_index`."""
    headers = [str(header) for header in frame.columns]
    levels = [name for name in frame.index.names if name is not None and str(name) not in headers]
    selection = selector.select([*headers, *map(str, levels)], _NAME)
    cells, times = {}, [selection.labels[name] for name in selector.kind.times]
    for index in selection.indices:
        level = index - len(headers)
        column = frame.iloc[:, index] if level < 0 else frame.index.get_level_values(levels[level])
        try:
            cells[str(index)] = _instants(column) if index in times else _convert(column)
        except _UNREADABLE as error:
            raise InputError(
                f"{_NAME}: column {quoted(selection.headers[index])} cannot be read "
                f"({cause(error)}). Convert it to numbers or text."
            ) from error
    unused = []
    for index in selection.sampled(selector.kind):
        with suppress(LookupError, *_UNREADABLE):
            unused.append(_convert(frame.iloc[:SAMPLE_ROWS, index]).alias(str(index)))
    return RawTable(_NAME, "typed", selection, [pl.DataFrame(cells)], _place, unused=unused)


def _place(rows: Sequence[int]) -> str:
    return f"{_NAME}, {rows_named(rows)} (counting from 0)" if len(rows) else _NAME


def _instants(column: Any) -> pl.Series:
    """Times with a zone become UTC, without the text that `_convert` would make of each."""
    if column.dtype.kind not in "mM":
        return _convert(column)
    return pl.Series(column.to_numpy(dtype=f"{column.dtype.kind}8[ns]"))


def _convert(column: Any) -> pl.Series:
    """Convert through NumPy, since polars needs pyarrow for all but the plainest columns."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iufb":
        return pl.Series(column.to_numpy())
    if dtype.name == "category":
        codes = pl.Series(column.array.codes)
        return _convert(dtype.categories).gather(codes.set(codes < 0, None))
    missing = np.asarray(column.isna())
    if dtype.kind in "iufb" and hasattr(dtype, "numpy_dtype"):
        plain = dtype.numpy_dtype
        values = pl.Series(column.to_numpy(dtype=plain, na_value=plain.type(0)))
        return values.scatter(np.flatnonzero(missing), None) if missing.any() else values
    objects = np.array(column, dtype=object)
    objects[missing] = None
    return _from_objects(objects.tolist())


def _from_objects(values: list[Any]) -> pl.Series:
    types = set(map(type, values)) - {type(None)}
    if types <= {str} or types == {bytes}:
        return pl.Series(values, dtype=pl.Binary if bytes in types else pl.String)
    if types <= {bool, np.bool_}:
        return pl.Series([None if value is None else bool(value) for value in values])
    if bool not in types and all(issubclass(each, Real) for each in types):
        if not all(issubclass(each, Integral) for each in types):
            return pl.Series([None if value is None else float(value) for value in values])
        if all(value is None or -(2**63) <= value < 2**63 for value in values):
            return pl.Series([None if value is None else int(value) for value in values])
    # Text loses nothing of a huge integer, a UUID or a Decimal, and numbers are parsed from it.
    return pl.Series([None if value is None else _text(value) for value in values], dtype=pl.String)


def _text(value: Any) -> str:
    return f"{value.normalize(Context(MAX_PREC)):f}" if isinstance(value, Decimal) else str(value)

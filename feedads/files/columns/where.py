"""Selecting rows before their cells are parsed, so that the other rows may hold anything."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from feedads.files.columns.flags import FLAG_WORDS
from feedads.files.columns.formula import Formula
from feedads.files.columns.ids import as_text
from feedads.files.columns.missing import is_missing
from feedads.files.columns.numbers import Column, Survey, parse_numbers
from feedads.files.columns.raw import LINES, Cells, RawSlice, RawTable
from feedads.files.columns.selection import Selector
from feedads.files.table import Place, line_place, naming_rows
from feedads.files.wording import safe_text
from feedads.model.errors import InputError

# A bit for each row, and their number. One stays in memory for each piece of a large table.
_Mask = tuple[NDArray[np.uint8], int]


def selected(raw: RawTable, selector: Selector) -> RawTable:
    """Return the rows that `where` selects, still named by their place in the file."""
    if selector.where is None or not raw.selection.tested:
        return raw
    where, masks = selector.where, list[_Mask]()

    def slices() -> Iterator[RawSlice]:
        n_rows = 0
        for cells in raw.slices:
            place = raw.place or partial(
                line_place, raw.name, raw.files, cells[LINES].values.to_numpy()
            )
            with naming_rows(place, n_rows if raw.place else 0, is_whole=False):
                inputs = {name: _input(name, cells, raw, selector, where) for name in where.inputs}
            # An empty slot in the items stands for every slot, so it passes any test.
            mask = where.holds(inputs).fill_null(bool(selector.kind.one_of))
            if not n_rows:
                raw.unused[:] = [each.filter(mask[: len(each)]) for each in raw.unused]
            n_rows += len(mask)
            if raw.place:
                masks.append((np.packbits(mask.to_numpy()), len(mask)))
            yield {
                index: Cells(values.filter(mask), None if numbers is None else numbers.filter(mask))
                for index, (values, numbers) in cells.items()
            }

    return replace(raw, slices=slices(), place=raw.place and partial(_place, raw.place, masks))


def _input(
    name: str, row: RawSlice, raw: RawTable, selector: Selector, where: Formula
) -> pl.Series:
    index, options = raw.selection.tested[name], selector.options
    cells = row[index]
    if cells.values.dtype.is_nested():
        raise InputError(f"{raw.name}: --where cannot test {safe_text(name)}. Flatten it first.")
    if where.reads_as_text(name):
        text = as_text(cells.values)
        return text.set(is_missing(text, options.markers), None)
    if cells.values.dtype == pl.Boolean:
        return cells.values
    if cells.values.dtype == pl.String:
        words = cells.values.str.strip_chars().str.to_lowercase()
        flags = words.replace_strict(FLAG_WORDS, default=None, return_dtype=pl.Boolean)
        if flags.count() == (~is_missing(cells.values, options.markers)).sum():
            return flags
    column, survey = Column(index, safe_text(name), False, options.markers), Survey()
    if raw.origin in ("text", "sheet"):
        survey.add(column, cells)
    numbers = parse_numbers(column, cells, survey.convention(options.decimal, raw.delimiter, []))
    return numbers.cast(pl.Float64).fill_nan(None)


def _place(place: Place, masks: list[_Mask], rows: Sequence[int]) -> str:
    bits = [np.unpackbits(mask, count=length) for mask, length in masks]
    return place(np.flatnonzero(np.concatenate(bits))[list(rows)].tolist())

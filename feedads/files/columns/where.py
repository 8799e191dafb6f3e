"""Selecting rows before their cells are parsed, so that the other rows may hold anything."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from feedads.files.columns.flags import FLAG_WORDS
from feedads.files.columns.formula import Formula
from feedads.files.columns.ids import as_text
from feedads.files.columns.missing import is_missing
from feedads.files.columns.numbers import Column, Convention, parse_numbers
from feedads.files.columns.raw import RawTable
from feedads.files.columns.selection import Selector
from feedads.files.table import Place, naming_rows
from feedads.files.wording import safe_text
from feedads.model.errors import InputError


def selected(raw: RawTable, selector: Selector) -> RawTable:
    """Return the rows that `where` selects, still named by their place in the file."""
    if selector.where is None or not raw.selection.tested:
        return raw
    # A bit for each row stays in memory for each piece of a large table.
    where, masks = selector.where, list[pl.Series]()

    def slices() -> Iterator[pl.DataFrame]:
        n_rows = 0
        for cells in raw.slices:
            place = raw.place or raw.place_by_lines(cells)
            with naming_rows(place, n_rows if raw.place else 0, is_whole=False):
                inputs = {name: _input(name, cells, raw, selector, where) for name in where.inputs}
            # An empty slot in the items stands for every slot, so it passes any test.
            mask = where.evaluate(inputs, cells.height).fill_null(bool(selector.kind.one_of))
            if not n_rows:
                raw.unused[:] = [each.filter(mask[: len(each)]) for each in raw.unused]
            n_rows += len(mask)
            if raw.place:
                masks.append(mask)
            yield cells.filter(mask)

    return replace(raw, slices=slices(), place=raw.place and partial(_place, raw.place, masks))


def _input(
    name: str, cells: pl.DataFrame, raw: RawTable, selector: Selector, where: Formula
) -> pl.Series:
    index, options = raw.selection.tested[name], selector.options
    values = cells[str(index)]
    if values.dtype.is_nested():
        raise InputError(f"{raw.name}: --where cannot test {safe_text(name)}. Flatten it first.")
    if where.reads_as_text(name):
        text = as_text(values)
        return text.set(is_missing(text, options.markers), None)
    if values.dtype == pl.Boolean:
        return values
    if values.dtype == pl.String:
        words = values.str.strip_chars().str.to_lowercase()
        flags = words.replace_strict(FLAG_WORDS, default=None, return_dtype=pl.Boolean)
        if flags.count() == (~is_missing(values, options.markers)).sum():
            return flags
    column, convention = Column(index, safe_text(name), False, options), Convention()
    if raw.origin in ("text", "sheet"):
        convention.add(column, cells)
    convention.settle(raw.delimiter, [])
    return parse_numbers(column, cells, convention).cast(pl.Float64).fill_nan(None)


def _place(place: Place, masks: list[pl.Series], rows: Sequence[int]) -> str:
    return place(pl.concat(masks).arg_true().gather(list(rows)).to_list())

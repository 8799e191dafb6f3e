"""From raw cells to checked columns under our names."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from feedads.files.columns.flags import parse_flags
from feedads.files.columns.formula import Formula
from feedads.files.columns.ids import as_text, check_digits, parse_ids, parse_loose_ids
from feedads.files.columns.numbers import Column, parse_numbers, true_numbers
from feedads.files.columns.raw import RawTable
from feedads.files.columns.selection import Selector
from feedads.files.table import (
    COLUMNS,
    COUNT_COLUMNS,
    FLAG_COLUMNS,
    ID_COLUMNS,
    KEPT,
    LABEL,
    LOOSE_IDS,
    NUMBER,
    POSITION_COLUMNS,
    SERVED,
    TIME,
    refuse_cells,
)
from feedads.files.wording import quoted, safe_text
from feedads.model.arrays import Ints
from feedads.model.columns import as_quit_rates, as_rewards, as_slots
from feedads.model.errors import InputError, RowError
from feedads.model.limits import MAX_REWARD, MAX_SLOT
from feedads.model.terms import ALL_SLOTS

_NUMBER_COLUMNS = (*POSITION_COLUMNS, *COUNT_COLUMNS, "reward", "q_ad", "budget", "q", "item_value")
_MOST_COUNTED = {"length": MAX_SLOT, "sessions": 10**11}  # their product fits in 63 bits


def parse_slice(cells: pl.DataFrame, raw: RawTable, selector: Selector) -> pl.DataFrame:
    """Return the slice as a frame, or raise RowError with its own row numbers."""
    options, columns = selector.options, {}
    numbers = {
        column.index: parse_numbers(column, cells, raw.convention)
        for column in number_columns(cells, raw, selector)
    }
    # An instance file holds ids that were already accepted, and slots from 1.
    is_ours = raw.n_slots is not None
    for ours, index in raw.selection.columns.items():
        values, is_mixed = numbers.get(index, written := cells[str(index)]), index in raw.mixed
        if ours in ID_COLUMNS:
            if (as_numbers := true_numbers(cells, index)) is not None:
                check_digits(as_numbers, ours)
            markers = () if is_ours else options.markers
            ids = parse_ids(written, ours, raw.origin, markers, ours in selector.kind.required)
            columns[ours] = ids.cast(pl.String) if is_mixed else ids
        elif ours in LOOSE_IDS:
            columns[ours] = parse_loose_ids(written, options.markers, is_mixed)
        elif ours == "blocked":
            columns[ours] = parse_flags(_label(written, ours, is_mixed), ours, options.markers)
        elif selector.kind.one_of:
            columns[ours] = _item_column(ours, values, selector)
        elif ours == "q_ad":
            columns[ours] = pl.Series(as_quit_rates(values.cast(pl.Float64).to_numpy()))
        elif ours == "budget":
            columns[ours] = _budgets(values, written)
        elif ours in FLAG_COLUMNS:  # what a blank means is known only from the whole log
            columns[ours] = _label(written, ours, is_mixed)
        elif ours in COUNT_COLUMNS:
            columns[ours] = _counts(values, ours)
        elif ours == "position" and selector.kind.times:
            text = as_text(written).str.strip_chars()
            columns[ours] = text.cast(pl.Float64, strict=False).fill_nan(None)
        elif ours in POSITION_COLUMNS:
            slots = as_slots(values.to_numpy()) if is_ours else _positions(values, ours, selector)
            columns[ours] = pl.Series(slots)
        else:
            columns[ours] = pl.Series(as_rewards(values.to_numpy()))
    for ours, formula in selector.formulas.items():
        inputs = {
            name: _input(name, numbers.get(index, cells[str(index)]), formula)
            for name, index in raw.selection.inputs.items()
            if name in formula.inputs
        }
        columns[ours] = _computed(formula, inputs, len(columns["ad"]))
    for name, index in raw.selection.labels.items():
        values, is_mixed = cells[str(index)], index in raw.mixed
        if name in selector.kind.kept:
            plain = raw.convention.plain.get(index)
            columns[KEPT + name] = _kept(numbers.get(index), values, plain, is_mixed)
        if name in selector.kind.times:
            is_typed = (values.dtype.is_temporal() or values.dtype.is_numeric()) and not is_mixed
            columns[TIME + name] = values if is_typed else _label(values, name, True)
        elif name in selector.kind.numbers:
            columns[NUMBER + name] = numbers[index].cast(pl.Float64).fill_nan(None)
        else:
            columns[LABEL + name] = _label(values, name, is_mixed)
    return pl.DataFrame({ours: columns[ours] for ours in COLUMNS if ours in columns} | columns)


def number_columns(cells: pl.DataFrame, raw: RawTable, selector: Selector) -> list[Column]:
    """Return every column that must hold numbers."""
    selection, formulas = raw.selection, selector.formulas.values()
    # Beside times, a position only tells views apart, so any cell will do.
    needed = set(_NUMBER_COLUMNS) - ({"position"} if selector.kind.times else set())
    indices = [index for ours, index in selection.columns.items() if ours in needed]
    indices += [selection.labels[name] for name in selector.kind.numbers]
    for name, index in selection.inputs.items():
        is_text = any(formula.reads_as_text(name) for formula in formulas)
        if not is_text and cells[str(index)].dtype != pl.Boolean:
            indices.append(index)
    whole = [selection.columns.get(ours) for ours in (*POSITION_COLUMNS, *COUNT_COLUMNS)]
    names = {index: safe_text(selection.headers[index].strip()) for index in indices}
    return [Column(i, name, i in whole, selector.options) for i, name in names.items()]


def _positions(values: pl.Series, name: str, selector: Selector) -> Ints:
    if name == "position":
        fix = "so fill it in, or leave out rows that are no views, such as likes, with --where."
        refuse_cells(values.cast(pl.Float64).fill_nan(None).is_null(), values, name, fix)
    if selector.options.zero_based:
        refuse_cells(values < 0, values, name, "but must be 0 or more. Check the column.")
        return as_slots(values.to_numpy().astype(float) + 1, name)
    flag = "--served-zero-based" if selector.kind.flag == SERVED.flag else "--zero-based"
    fault = f"but {name}s start at 1. Add {flag} if yours start at 0."
    refuse_cells(values == 0, values, name, fault)
    return as_slots(values.to_numpy(), name)


def _counts(values: pl.Series, name: str) -> pl.Series:
    numbers, most = values.cast(pl.Float64), _MOST_COUNTED[name]
    good = numbers.is_between(0, most) & (numbers == numbers.floor())
    fault = f"but must be a whole number from 0 to {most:,}. Check the column."
    refuse_cells(~good.fill_null(False), numbers, name, fault)
    return numbers.cast(pl.Int64)


def _item_column(name: str, values: pl.Series, selector: Selector) -> pl.Series:
    """An empty cell gives nothing: it becomes ALL_SLOTS or NaN."""
    numbers = values.cast(pl.Float64).fill_nan(None)
    if name == "slot":
        slots = _positions(numbers.fill_null(1), name, selector)
        return pl.Series(np.where(numbers.is_null(), ALL_SLOTS, slots))
    below = 1 if name == "q" else MAX_REWARD
    bad = (numbers < 0) | (numbers >= below)
    refuse_cells(bad, numbers, name, f"but must be at least 0 and below {below:g}.")
    return pl.Series(numbers.to_numpy() + 0.0)  # turns -0.0 into 0.0


def _budgets(values: pl.Series, written: pl.Series) -> pl.Series:
    if written.dtype == pl.String:
        fault = "but must be an amount in the reward's units, and not a share."
        refuse_cells(written.str.contains("%"), written, "budget", fault)
    numbers = values.cast(pl.Float64)
    fault = "but must be 0 or more, and finite. For an advertiser with no limit, remove the row."
    refuse_cells(~numbers.is_between(0, MAX_REWARD).fill_null(False), numbers, "budget", fault)
    return pl.Series(numbers.to_numpy() + 0.0)


def _kept(
    numbers: pl.Series | None, values: pl.Series, plain: type[pl.DataType] | None, is_mixed: bool
) -> pl.Series:
    """Text comes as numbers if the reward is computed from it, or if all of it is `plain` ones."""
    if numbers is not None:
        return numbers.cast(pl.Float64)
    if plain is not None:
        return values.cast(plain, strict=False)
    dtype = values.dtype
    is_typed = dtype.is_integer() or dtype.is_float() or dtype == pl.Boolean
    return values if dtype.is_nested() or (is_typed and not is_mixed) else as_text(values)


def _label(values: pl.Series, name: str, is_mixed: bool) -> pl.Series:
    if values.dtype.is_nested():
        raise InputError(f"{quoted(name)} holds {quoted(values.dtype)}. Convert it to text.")
    keeps_type = not is_mixed and (values.dtype == pl.Int64 or values.dtype == pl.Boolean)
    return values if keeps_type else as_text(values)


def _input(name: str, values: pl.Series, formula: Formula) -> pl.Series:
    if formula.reads_as_text(name):
        return values.cast(pl.String) if values.dtype in (pl.Categorical, pl.Enum) else values
    if values.dtype != pl.Boolean:
        # As floats, integers neither overflow nor divide to a whole number.
        values = values.cast(pl.Float64)
        values = values.fill_nan(None) if values.is_nan().any() else values
    # GREATEST and CASE would pass over a missing value without a word.
    if not formula.handles_missing:
        fault = f"and {formula.flag} needs it. Fill it in, or give it a default with COALESCE."
        refuse_cells(values.is_null(), values, safe_text(name), fault)
    return values


def _computed(formula: Formula, inputs: Mapping[str, pl.Series], n_rows: int) -> pl.Series:
    try:
        return pl.Series(as_rewards(formula.evaluate(inputs, n_rows).to_numpy()))
    except RowError as error:
        fault = f"with {formula.flag} {quoted(formula.text)}, {error.fault}"
        raise RowError(error.rows, fault, error.count) from None

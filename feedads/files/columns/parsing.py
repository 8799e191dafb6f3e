"""From raw cells to checked columns under our names."""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from feedads.files.columns.data_rows import check_no_total
from feedads.files.columns.formula import Formula
from feedads.files.columns.ids import parse_ids
from feedads.files.columns.numbers import Convention, parse_numbers
from feedads.files.columns.raw import RawSlice, RawTable
from feedads.files.columns.selection import Selector
from feedads.files.table import (
    COLUMNS,
    FLAG_COLUMNS,
    ID_COLUMNS,
    LABEL,
    POSITION_COLUMNS,
    SERVED,
    Kind,
)
from feedads.files.wording import quoted, safe_text
from feedads.model.columns import as_rewards, as_slots
from feedads.model.errors import InputError, RowError
from feedads.model.limits import MAX_REWARD
from feedads.model.terms import ALL_SLOTS

_NUMBER_COLUMNS = (*POSITION_COLUMNS, "reward", "q", "item_value")
_YES = "true t yes y ja oui si sí sì sim wahr vrai verdadero verdadeiro vero waar sant sann sand"
_YES += " tosi prawda pravda igaz doğru истина"
_NO = "false f no n nein nee nej non não falsch faux falso onwaar falskt usann falsk"
_NO += " epätosi fałsz nepravda hamis yanliş yanl\u0131ş ложь"
_FLAG_WORDS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


def parse_slice(cells: RawSlice, raw: RawTable, selector: Selector) -> pl.DataFrame:
    """Return the slice as a frame, or raise RowError with its own row numbers."""
    numbers = _numbers(cells, raw, selector)
    if raw.origin != "typed" and not selector.kind.one_of:
        _check_no_total(cells, raw, numbers)
    columns = {}
    for ours, index in raw.selection.columns.items():
        if ours in ID_COLUMNS:
            ids = parse_ids(cells[index], ours, raw.origin)
            columns[ours] = ids.cast(pl.String) if index in raw.mixed else ids
        elif selector.kind.one_of:
            columns[ours] = _item_column(ours, numbers.get(index, cells[index].values))
        elif ours in FLAG_COLUMNS:
            columns[ours] = _parse_flags(cells[index].values, ours)
        elif ours in POSITION_COLUMNS:
            columns[ours] = _positions(numbers[index], ours, selector.kind)
        else:
            columns[ours] = pl.Series(as_rewards(numbers[index].to_numpy()))
    for ours, formula in selector.formulas.items():
        indices = {name: raw.selection.inputs[name] for name in formula.inputs}
        inputs = {
            name: _input(name, numbers.get(index, cells[index].values), formula)
            for name, index in indices.items()
        }
        columns[ours] = _computed(formula, inputs, len(columns["ad"]))
    for name, index in raw.selection.labels.items():
        columns[LABEL + name] = _label(cells[index].values, name, index in raw.mixed)
    return pl.DataFrame({ours: columns[ours] for ours in COLUMNS if ours in columns} | columns)


def _positions(numbers: pl.Series, name: str, kind: Kind) -> pl.Series:
    values = numbers.to_numpy()
    if kind.zero_based:
        if (values < 0).any():
            row = int((values < 0).argmax())
            raise RowError([row], f"{name} is {values[row]:g}, but must be 0 or more. Check it.")
        return pl.Series(as_slots(values.astype(float) + 1, name))
    if kind.flag == SERVED.flag and (values == 0).any():
        raise RowError(
            [int((values == 0).argmax())],
            f"{name} is 0, but {name}s start at 1. "
            "Add served_zero_based (--served-zero-based) if yours start at 0.",
        )
    return pl.Series(as_slots(values, name))


def _item_column(name: str, values: pl.Series) -> pl.Series:
    """An empty cell gives nothing: it becomes ALL_SLOTS, False or NaN."""
    if name == "blocked":
        values = values.fill_nan(None) if values.dtype.is_float() else values
        blank = values.cast(pl.String).str.strip_chars().fill_null("") == ""
        filled = values.cast(pl.String).set(blank, "0") if blank.any() else values
        return _parse_flags(filled, name)
    numbers = values.cast(pl.Float64).to_numpy()
    empty = np.isnan(numbers)
    if name == "slot":
        return pl.Series(np.where(empty, ALL_SLOTS, as_slots(np.where(empty, 1, numbers))))
    below = 1 if name == "q" else MAX_REWARD
    if (bad := (numbers < 0) | (numbers >= below)).any():
        row = int(bad.argmax())
        raise RowError(
            [row], f"{name} is {numbers[row]:g}, but must be at least 0 and below {below:g}."
        )
    return pl.Series(numbers + 0.0)  # turns -0.0 into 0.0


def _label(values: pl.Series, name: str, is_mixed: bool) -> pl.Series:
    if values.dtype.is_nested() or values.dtype in (pl.Object, pl.Binary):
        raise InputError(f"{quoted(name)} holds {quoted(values.dtype)}. Convert it to text.")
    keeps_type = not is_mixed and (values.dtype == pl.Int64 or values.dtype == pl.Boolean)
    return values if keeps_type else values.cast(pl.String)


def _check_no_total(cells: RawSlice, raw: RawTable, numbers: Mapping[int, pl.Series]) -> None:
    columns = raw.selection.columns
    labels = [cells[columns[ours]].values for ours in ("session", "ad") if ours in columns]
    amounts = [numbers[index] for index in numbers if not _is_position(index, raw)]
    check_no_total(labels, amounts)


def _is_position(index: int, raw: RawTable) -> bool:
    return any(raw.selection.columns.get(ours) == index for ours in POSITION_COLUMNS)


def _numbers(cells: RawSlice, raw: RawTable, selector: Selector) -> dict[int, pl.Series]:
    """Parse every column that must hold numbers."""
    selection, formulas = raw.selection, selector.formulas.values()
    indices = [index for ours, index in selection.columns.items() if ours in _NUMBER_COLUMNS]
    for name, index in selection.inputs.items():
        is_text = any(formula.reads_as_text(name) for formula in formulas)
        if not is_text and cells[index].values.dtype != pl.Boolean:
            indices.append(index)
    labels = {safe_text(selection.headers[index].strip()): index for index in indices}
    convention = Convention(
        chose=selector.options.decimal,
        # Spreadsheets write semicolons where the comma is the decimal mark.
        assume=None if raw.delimiter == ";" else ".",
        # Pieces of one Parquet source must not come to different conclusions.
        infer=raw.origin != "typed",
    )
    whole = [label for label, index in labels.items() if _is_position(index, raw)]
    numbers = parse_numbers({label: cells[i] for label, i in labels.items()}, convention, whole)
    return {index: numbers[label] for label, index in labels.items()}


def _input(name: str, values: pl.Series, formula: Formula) -> pl.Series:
    if formula.reads_as_text(name):
        return values.cast(pl.String) if values.dtype in (pl.Categorical, pl.Enum) else values
    if values.dtype != pl.Boolean:
        # As floats, integers neither overflow nor divide to a whole number.
        values = values.cast(pl.Float64)
        values = values.fill_nan(None) if values.is_nan().any() else values
    # GREATEST and CASE would pass over a missing value without a word.
    if values.has_nulls() and not formula.handles_missing:
        raise RowError(
            [values.is_null().arg_true()[0]],
            f"{safe_text(name)} is missing, and {formula.flag} needs it. "
            "Fill it in, or give it a default with COALESCE.",
        )
    return values


def _computed(formula: Formula, inputs: Mapping[str, pl.Series], n_rows: int) -> pl.Series:
    try:
        return pl.Series(as_rewards(formula.evaluate(inputs, n_rows).to_numpy()))
    except RowError as error:
        fault = f"with {formula.flag} {quoted(formula.text)}, {error.fault}"
        raise RowError(error.rows, fault) from None


def _parse_flags(values: pl.Series, name: str) -> pl.Series:
    """Return a Boolean column with nothing missing, or raise RowError for the first other cell."""
    if values.dtype == pl.Boolean:
        flags = values
    elif values.dtype.is_numeric():
        flags = (values == 1).set((values != 0) & (values != 1), None)
    elif values.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        values = values.cast(pl.String)
        meanings = {word: _flag_of(word) for word in values.drop_nulls().unique()}
        yes, no = ([word for word in meanings if meanings[word] is flag] for flag in (True, False))
        is_yes = values.is_in(yes)
        flags = is_yes.set(~is_yes & ~values.is_in(no), None)
    else:
        raise InputError(f"{name} holds {quoted(values.dtype)}, but must hold 1 or 0. Convert it.")
    if flags.has_nulls():
        row = flags.is_null().arg_true()[0]
        found = "missing" if values[row] is None else quoted(values[row])
        raise RowError([row], f"{name} is {found}. Write 1 or 0, true or false, or yes or no.")
    return flags


def _flag_of(word: str) -> bool | None:
    word = word.strip().lower()
    if number := re.fullmatch(r"([01])(?:[.,]0+)?(?:e[+-]?0+)?", word):
        return number[1] == "1"
    return _FLAG_WORDS.get(word)

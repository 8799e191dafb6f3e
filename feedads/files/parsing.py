"""From a run of raw cells to checked columns under our names."""

from collections.abc import Mapping

import polars as pl

from feedads.files.flags import parse_flags
from feedads.files.formula import Formula
from feedads.files.ids import parse_ids
from feedads.files.kinds import COLUMNS, FLAG_COLUMNS, ID_COLUMNS, PLACE_COLUMNS
from feedads.files.numbers import Convention, parse_numbers
from feedads.files.raw import Part, RawTable
from feedads.files.selection import Request
from feedads.files.totals import check_no_total
from feedads.files.wording import quoted, shown
from feedads.model.columns import as_rewards, as_slots
from feedads.model.errors import RowError


def parse_part(part: Part, raw: RawTable, request: Request) -> pl.DataFrame:
    """Return the part as a frame, or raise RowError with its own row numbers."""
    numbers = _numbers(part, raw, request)
    if raw.origin != "typed":
        _check_no_total(part, raw, numbers)
    columns = {}
    for ours, index in raw.selection.columns.items():
        if ours in ID_COLUMNS:
            ids = parse_ids(part[index], ours, raw.origin)
            columns[ours] = ids.cast(pl.String) if index in raw.mixed else ids
        elif ours in FLAG_COLUMNS:
            columns[ours] = parse_flags(part[index].values, ours)
        elif ours in PLACE_COLUMNS:
            columns[ours] = pl.Series(as_slots(numbers[index].to_numpy(), ours))
        else:
            columns[ours] = pl.Series(as_rewards(numbers[index].to_numpy()))
    if request.formula:
        inputs = {
            name: _input(name, numbers.get(index, part[index].values), request.formula)
            for name, index in raw.selection.inputs.items()
        }
        columns["reward"] = _computed(request.formula, inputs, len(columns["ad"]))
    return pl.DataFrame({ours: columns[ours] for ours in COLUMNS if ours in columns})


def _check_no_total(part: Part, raw: RawTable, numbers: Mapping[int, pl.Series]) -> None:
    columns = raw.selection.columns
    labels = [part[columns[ours]].values for ours in ("session", "ad") if ours in columns]
    amounts = [numbers[index] for index in numbers if not _is_place(index, raw)]
    check_no_total(labels, amounts)


def _is_place(index: int, raw: RawTable) -> bool:
    return any(raw.selection.columns.get(ours) == index for ours in PLACE_COLUMNS)


def _numbers(part: Part, raw: RawTable, request: Request) -> dict[int, pl.Series]:
    """Parse every column that must hold numbers."""
    selection, formula = raw.selection, request.formula
    indices = [i for ours, i in selection.columns.items() if ours in (*PLACE_COLUMNS, "reward")]
    for name, index in selection.inputs.items():
        if formula and not formula.reads_as_text(name) and part[index].values.dtype != pl.Boolean:
            indices.append(index)
    labels = {shown(selection.headers[index].strip()): index for index in indices}
    convention = Convention(
        chose=request.options.decimal,
        # Spreadsheets write semicolons where the comma is the decimal mark.
        assume=None if raw.delimiter == ";" else ".",
        # Pieces of one Parquet source must not come to different conclusions.
        infer=raw.origin != "typed",
    )
    whole = [label for label, index in labels.items() if _is_place(index, raw)]
    numbers = parse_numbers({label: part[i] for label, i in labels.items()}, convention, whole)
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
            f"{shown(name)} is missing, and --reward needs it. "
            "Fill it in, or give it a default with COALESCE.",
        )
    return values


def _computed(formula: Formula, inputs: Mapping[str, pl.Series], n_rows: int) -> pl.Series:
    try:
        return pl.Series(as_rewards(formula.evaluate(inputs, n_rows).to_numpy()))
    except RowError as error:
        fault = f"with --reward {quoted(formula.text)}, {error.fault}"
        raise RowError(error.rows, fault) from None

"""Parsing numbers as people write them, and refusing those that read two ways."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import polars as pl

from feedads.files.columns.raw import Cells
from feedads.files.columns.selection import key
from feedads.files.wording import quoted
from feedads.model.errors import InputError, RowError

_MARK_NAMES = {".": "a decimal point", ",": "a decimal comma"}
_OTHER = {".": ",", ",": "."}
_GROUPING_SPACES = " \u00a0\u202f\u2009'\u2019"
_AMBIGUOUS = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


class Convention(NamedTuple):
    """The decimal mark that the user `chose`, or else the one to `assume` where nothing shows.

    With `infer`, the values themselves may show the mark.
    """

    chose: str | None
    assume: str | None
    infer: bool


class _Readings(NamedTuple):
    """A text column as read with each decimal mark, and the first row that allows only that."""

    text: pl.Series
    by_mark: dict[str, pl.Series]
    proof: dict[str, int]


def parse_numbers(
    columns: Mapping[str, Cells], convention: Convention, whole: Collection[str] = ()
) -> dict[str, pl.Series]:
    """Return each column as numbers, with null for an empty cell.

    The columns come together because one may show the decimal mark that another leaves open.
    """
    texts = {name: _text(cells) for name, cells in columns.items() if _is_text(cells.values)}
    parsed = _plain(texts, convention) or _written(texts, convention, whole)
    return {name: _merge(name, cells, parsed.get(name)) for name, cells in columns.items()}


def _is_text(values: pl.Series) -> bool:
    return values.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null)


def _text(cells: Cells) -> pl.Series:
    text = cells.values.cast(pl.String)
    return text if cells.numbers is None else text.set(cells.numbers.is_not_null(), None)


def _merge(name: str, cells: Cells, parsed: pl.Series | None) -> pl.Series:
    if parsed is not None:
        return parsed if cells.numbers is None else cells.numbers.fill_null(parsed)
    dtype = cells.values.dtype
    if not dtype.is_numeric():
        raise InputError(f"{name} holds {quoted(dtype)}, but must hold numbers. Convert it.")
    is_wide = dtype.is_decimal() or dtype in (pl.Int128, pl.UInt128)
    return cells.values.cast(pl.Float64) if is_wide else cells.values


def _plain(texts: Mapping[str, pl.Series], convention: Convention) -> dict[str, pl.Series] | None:
    """The quick way, for files in which every number is as a program writes it."""
    if (convention.chose or convention.assume) != ".":
        return None
    numbers = {name: text.cast(pl.Float64, strict=False) for name, text in texts.items()}
    clean = all(numbers[name].null_count() == text.null_count() for name, text in texts.items())
    return numbers if clean else None


def _written(
    texts: Mapping[str, pl.Series], convention: Convention, whole: Collection[str]
) -> dict[str, pl.Series]:
    readings = {name: _read_both_ways(text, name in whole) for name, text in texts.items()}
    proven = {mark for reading in readings.values() for mark in reading.proof}
    if convention.infer and proven:
        convention = convention._replace(assume=proven.pop() if len(proven) == 1 else None)
    return {name: _settle(name, reading, convention) for name, reading in readings.items()}


def _read_both_ways(text: pl.Series, whole: bool) -> _Readings:
    text = text.str.strip_chars()
    text = text.set(text == "", None)
    # A slot of 3.0 is 3 under either mark, and says nothing of the other columns.
    digits = text.str.replace(r"^([0-9]+)[.,]00?$", "$1") if whole else text
    by_mark = {mark: _read(digits, mark) for mark in _OTHER}
    only = {m: by_mark[m].is_not_null() & by_mark[other].is_null() for m, other in _OTHER.items()}
    proof = {mark: rows.arg_true()[0] for mark, rows in only.items() if rows.any()}
    return _Readings(text, by_mark, proof)


def _read(text: pl.Series, mark: str) -> pl.Series:
    """Return null for a cell that is no number under this decimal mark."""
    group = f"[{_OTHER[mark]}{_GROUPING_SPACES}]"
    # Groups of two come before the last three digits in India.
    grouped = rf"^[+-]?[1-9][0-9]{{0,2}}(({group}[0-9]{{3}})*|(,[0-9]{{2}})+){group}[0-9]{{3}}"
    is_grouped = text.str.contains(rf"{grouped}([{mark}][0-9]*)?$")
    if is_grouped.any():
        text = text.str.replace_all(group, "").zip_with(is_grouped, text)
    if mark == ",":
        text = text.set(text.str.contains(".", literal=True), None)
        text = text.str.replace(",", ".", literal=True)
    return text.cast(pl.Float64, strict=False)


def _settle(name: str, readings: _Readings, convention: Convention) -> pl.Series:
    text, by_mark, proof = readings
    unread = text.is_not_null() & by_mark["."].is_null() & by_mark[","].is_null()
    if unread.any():
        raise _not_a_number(name, text, unread.arg_true()[0])
    mark = convention.chose or convention.assume
    if convention.infer and not convention.chose and proof:
        mark = min(proof, key=proof.__getitem__)
    if mark and _OTHER[mark] in proof:
        raise _wrong_mark(name, readings, mark, convention)
    if not convention.chose:
        # A lone mark before three digits is trusted as a decimal mark, never as a separator.
        doubtful = text.str.contains(_AMBIGUOUS)
        if mark:
            doubtful &= text.str.contains(_OTHER[mark], literal=True)
        if doubtful.any():
            raise _ambiguous(name, readings, doubtful.arg_true()[0])
    return by_mark[mark or "."]


def _not_a_number(name: str, text: pl.Series, row: int) -> RowError:
    if key(text[row]) == key(name):
        return RowError([row], "this row repeats the header. Remove it.")
    return RowError(
        [row],
        f"{name} is {quoted(text[row])}, which is not a number. "
        "Write a plain number with no unit or % sign, or remove the row.",
    )


def _wrong_mark(name: str, readings: _Readings, mark: str, convention: Convention) -> RowError:
    other = _OTHER[mark]
    row = readings.proof[other]
    start = f"{name} is {quoted(readings.text[row])}, as written with {_MARK_NAMES[other]}"
    if mark in readings.proof:
        first = readings.proof[mark]
        return RowError(
            sorted([first, row]),
            f"{start}, but also {quoted(readings.text[first])}, as written with "
            f"{_MARK_NAMES[mark]}. Write the whole column one way.",
        )
    setting = f"--decimal is {mark!r}" if convention.chose else f"{_MARK_NAMES[mark]} is assumed"
    return RowError([row], f"{start}, but {setting}. Pass --decimal {other!r}.")


def _ambiguous(name: str, readings: _Readings, row: int) -> RowError:
    point, comma = (f"{readings.by_mark[mark][row]:.15g}" for mark in ".,")
    return RowError(
        [row],
        f"{name} is {quoted(readings.text[row])}, which reads two ways. "
        f"Pass --decimal '.' if it is {point}, or --decimal ',' if it is {comma}.",
    )

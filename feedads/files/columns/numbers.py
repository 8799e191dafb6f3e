"""Parsing numbers as people write them, and refusing those that read two ways."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from feedads.files.columns.missing import NO_NUMBER, is_missing
from feedads.files.columns.names import key
from feedads.files.options import ReadOptions
from feedads.files.table import refuse_cells
from feedads.files.wording import quoted
from feedads.model.errors import InputError, RowError

# A sheet mixes types, so beside a column's text it gives the cells that hold true numbers.
TRUE_NUMBERS = " as numbers"

_MARK_NAMES = {".": "a decimal point", ",": "a decimal comma"}
_IF_ALIKE = "Or, if all your tables write numbers alike, pass --decimal"
_OTHER = {".": ",", ",": "."}
_GROUPING_SPACES = " \u00a0\u202f\u2009'\u2019"
_AMBIGUOUS = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_HUNDREDS = r"^\s*[+-]?[1-9][0-9]{2}\s*$"
_CODES = "USD|EUR|GBP|JPY|CNY|CAD|AUD|CHF|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|KRW|SGD|HKD|NZD|ZAR|TRY"
_CURRENCY = rf"(?:[A-Z]{{0,3}}\p{{Sc}}|{_CODES}|kr\.?|zł|Kč)"
_UNIT = rf"^[+-]?({_CURRENCY})\s*[+-]?[0-9.,]|[0-9]\s*({_CURRENCY}|%)$"
_PLAIN_WHOLE = r"^-?(?:0|[1-9][0-9]{0,14})"
_PLAIN = _PLAIN_WHOLE + r"(?:\.[0-9]+)?(?:[eE][+-][0-9]{1,2})?$"
_SHOWS_A_POINT = r"\.(?:[0-9]{1,2}|[0-9]{4,})(?:[eE]|$)|^[+-]?0?\.[0-9]|[0-9]{4}\."


class Column(NamedTuple):
    """A column of numbers. Those that are `whole` are places in a feed, and take no unit."""

    index: int  # type: ignore[assignment]
    name: str
    whole: bool
    options: ReadOptions


class _Readings(NamedTuple):
    """Text as read with each decimal mark, and the rows that allow only that one."""

    text: pl.Series
    digits: pl.Series
    units: pl.Series
    by_mark: dict[str, pl.Series]
    proof: dict[str, pl.Series]

    def with_unit(self) -> str | None:
        return next(iter(self.text.filter(self.units.is_not_null())), None)


class Convention:
    """How a table writes its numbers, gathered slice by slice.

    A column's own numbers may show one of `marks`, and where they do not, there may be one to
    `assume`. `units` has a cell with each column's unit. `plain` has the type of each kept column
    that holds nothing but plain numbers.
    """

    def __init__(self) -> None:
        self.assume: str | None = "."
        self.marks, self.units = dict[int, str](), dict[int, str]()
        self.plain: dict[int, type[pl.DataType] | None] = {}
        self._hundreds, self._ambiguous = set[int](), set[int]()

    def add_kept(self, index: int, values: pl.Series) -> None:
        """A code such as 007, or an id too long for a float, keeps its whole column as text."""
        so_far = self.plain.get(index, pl.Int64) if values.dtype == pl.String else None
        if so_far and not (text := values.replace("", None)).str.contains(_PLAIN_WHOLE + "$").all():
            so_far = pl.Float64 if text.str.contains(_PLAIN).all() else None
        self.plain[index] = so_far

    def add(self, column: Column, cells: pl.DataFrame) -> None:
        if column.whole:
            return
        text = _text(cells, column.index)
        if column.index not in self.marks:
            for columns, pattern in ((self._hundreds, _HUNDREDS), (self._ambiguous, _AMBIGUOUS)):
                if column.index not in columns and text.str.contains(pattern).any():
                    columns.add(column.index)
        if _plain(text) is not None:
            if column.index not in self.marks and text.str.contains(_SHOWS_A_POINT).any():
                self.marks[column.index] = "."
            return
        readings = _read_both_ways(text, column)
        if readings.proof:
            first = min(readings.proof, key=lambda mark: readings.proof[mark].arg_true()[0])
            self.marks.setdefault(column.index, first)
        if example := readings.with_unit():
            self.units.setdefault(column.index, example)

    def settle(self, delimiter: str | None, unused: Iterable[pl.Series]) -> None:
        """Unused columns can raise a doubt, but only the used ones can settle on a comma."""
        shown = set(self.marks.values())
        currencies = {_unit_of(cell): cell for cell in self.units.values() if "%" not in cell}
        if shown:
            self.assume = shown.pop() if len(shown) == 1 else None
        else:
            shown = {mark for column in unused for mark in _marks_of_numbers(column)}
            # Spreadsheets write semicolons where the comma is the decimal mark, and money seldom
            # has three decimals. Beside 980, 1.250 may well be the next larger number.
            is_doubtful = delimiter == ";" or currencies or self._hundreds & self._ambiguous
            self.assume = None if "," in shown or (is_doubtful and not shown) else "."
        if len(currencies) > 1:
            one, other, *_ = map(quoted, currencies.values())
            raise InputError(f"it mixes currencies, as in {one} and {other}. Convert them to one.")


def _marks_of_numbers(text: pl.Series) -> list[str]:
    if not text.str.contains(r"[0-9][.,][0-9]").any():
        return []
    readings = _read_both_ways(text, Column(0, "", False, ReadOptions()))
    filled = readings.text.str.contains("[0-9]").sum()
    return [mark for mark in readings.proof if readings.by_mark[mark].count() >= filled]


def parse_numbers(column: Column, cells: pl.DataFrame, convention: Convention) -> pl.Series:
    """Return a column as numbers, with null for a missing one."""
    values = cells[str(column.index)]
    if (dtype := values.dtype).is_numeric():
        is_wide = dtype.is_decimal() or dtype in (pl.Int128, pl.UInt128)
        return values.cast(pl.Float64) if is_wide else values
    if dtype not in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        raise InputError(f"{column.name} holds {quoted(dtype)}, but must hold numbers. Convert it.")
    text = _text(cells, column.index)
    mark = column.options.decimal or convention.marks.get(column.index) or convention.assume
    is_simple = mark == "." and column.index not in convention.units
    if not is_simple or (parsed := _plain(text)) is None:
        parsed = _settle(column, _read_both_ways(text, column), mark, convention)
    numbers = true_numbers(cells, column.index)
    return parsed if numbers is None else numbers.fill_null(parsed)


def true_numbers(cells: pl.DataFrame, index: int) -> pl.Series | None:
    return cells[name] if (name := f"{index}{TRUE_NUMBERS}") in cells else None


def _text(cells: pl.DataFrame, index: int) -> pl.Series:
    text, numbers = cells[str(index)].cast(pl.String), true_numbers(cells, index)
    return text if numbers is None else text.set(numbers.is_not_null(), None)


def _plain(text: pl.Series) -> pl.Series | None:
    """The quick way, where every number is as a program writes it."""
    numbers = text.cast(pl.Float64, strict=False)
    return numbers if numbers.null_count() == text.null_count() else None


def _unit_of(cell: str) -> str:
    return re.sub(r"[-+\d\s.,'\u2019]", "", cell)


def _read_both_ways(text: pl.Series, column: Column) -> _Readings:
    text = text.str.strip_chars()
    digits = text = text.set(is_missing(text, [*column.options.markers, *NO_NUMBER]), None)
    units = text.clear(len(text))
    if column.whole:  # a slot of 3.0 is 3 under either mark
        digits = text.str.replace(r"^([0-9]+)[.,]00?$", "$1")
    elif text.str.contains(_UNIT).any():
        before, after = text.str.extract_groups(_UNIT).struct.unnest()
        units = before.fill_null(after)
        digits = text.str.replace(rf"^([+-]?){_CURRENCY}\s*|\s*(?:{_CURRENCY}|%)$", "$1")
    by_mark = {mark: _read(digits, mark, units) for mark in _OTHER}
    only = {m: by_mark[m].is_not_null() & by_mark[other].is_null() for m, other in _OTHER.items()}
    return _Readings(
        text, digits, units, by_mark, {m: rows for m, rows in only.items() if rows.any()}
    )


def _read(text: pl.Series, mark: str, units: pl.Series) -> pl.Series:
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
    if units.count():  # as an exponent, 2.5% is the very float that 0.025 is
        text = (text + "e-2").zip_with(units.eq_missing("%"), text)
    return text.cast(pl.Float64, strict=False)


def _settle(
    column: Column, readings: _Readings, mark: str | None, convention: Convention
) -> pl.Series:
    name, (text, digits, _, by_mark, proof) = column.name, readings
    unread = text.is_not_null() & by_mark["."].is_null() & by_mark[","].is_null()
    if unread.any():
        raise RowError.among(unread, lambda row: _not_a_number(name, text[row]))
    if mark is None and proof:
        mark = next(iter(proof))
    if mark and _OTHER[mark] in proof:
        raise _wrong_mark(column, readings, mark, convention)
    if not column.options.decimal:
        # A lone mark before three digits is trusted as a decimal mark, never as a separator.
        doubtful = digits.str.contains(_AMBIGUOUS)
        if mark:
            doubtful &= digits.str.contains(_OTHER[mark], literal=True)
        if doubtful.any():
            point, comma = (by_mark[each].filter(doubtful)[0] for each in ".,")
            small, large = sorted((point, comma), key=abs)
            written = f"{small:.4f}".replace(".", mark or ".")
            fault = (
                f"which reads two ways. Write such numbers as {written} or {large:.0f}. "
                f"{_IF_ALIKE} '.' if it is {point:.15g}, or --decimal ',' "
                f"if it is {comma:.15g}."
            )
            refuse_cells(doubtful, text, name, fault)
    _check_one_unit(name, readings, by_mark[mark or "."], convention.units.get(column.index))
    return by_mark[mark or "."]


def _check_one_unit(
    name: str, readings: _Readings, numbers: pl.Series, example: str | None
) -> None:
    """A bare number may stand among amounts of money. Among percentages, only 0 may."""
    if example := example or readings.with_unit():
        differs = readings.units.str.replace_all(".", "", literal=True) != _unit_of(example)
        differs = differs.fill_null(numbers != 0) if "%" in example else differs
        fault = f"but also {quoted(example)}. Write the whole column in one currency or unit."
        refuse_cells(differs, readings.text, name, fault)


def _not_a_number(name: str, cell: str) -> str:
    if key(cell) == key(name):
        return "this row repeats the header. Remove it."
    fix = "Correct its formula" if cell.startswith("#") else "Write a plain number"
    return f"{name} is {quoted(cell)}, which is not a number. {fix}, or remove the row."


def _wrong_mark(column: Column, readings: _Readings, mark: str, convention: Convention) -> RowError:
    other, text, chose = _OTHER[mark], readings.text, column.options.decimal
    rows = readings.proof[other].arg_true()
    start = f"{column.name} is {quoted(text[rows[0]])}, as written with {_MARK_NAMES[other]}"
    one_way = f"{_MARK_NAMES[mark]}. Write the whole column one way."
    if mark in readings.proof:
        first = readings.proof[mark].arg_true()[0]
        fault = f"{start}, but also {quoted(text[first])}, as written with {one_way}"
        return RowError(sorted([first, rows[0]]), fault, len(rows))
    if not chose and column.index in convention.marks:
        return RowError([rows[0]], f"{start}, but earlier rows have {one_way}", len(rows))
    setting = f"--decimal is {mark!r}" if chose else f"{_MARK_NAMES[mark]} is assumed"
    fix = f"Save this table with {_MARK_NAMES[mark]}. {_IF_ALIKE} {other!r}."
    return RowError([rows[0]], f"{start}, but {setting}. {fix}", len(rows))

"""Reading ids as they were written, and keeping spreadsheets from changing or running them."""

import shlex
from collections.abc import Callable, Collection
from typing import Any

import polars as pl

from feedads.files.columns.missing import is_missing
from feedads.files.columns.raw import Origin
from feedads.files.options import MARKERS
from feedads.files.table import Place, refuse_cells
from feedads.files.wording import quoted, safe_text
from feedads.model.errors import RowError
from feedads.model.ids import as_ids

# A spreadsheet keeps 15 digits of a number.
_LOSES_DIGITS = 1e15

# How a cell reads once a spreadsheet has taken "3-1" for a day, or "1:30" for a time.
_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2} 00:00:00|1899-12-3[01] [0-9:.]+"

_EXPORT_AGAIN = "Export the table again, with the column formatted as text."

_NOT_PLAIN = r"[^ -~]|^ | $|\.0+$"
_PLAIN_NUMBER = r"^[+-][0-9]+(?:\.[0-9]+)?$"

# What a spreadsheet or pandas leaves of a long number, and of an id that it took for a formula.
# Floats skip whole numbers from about 9e15.
_ROUNDED = r"[0-9](?:[.,][0-9]+)?[eE]\+(?:1[1-9]|[2-9][0-9])|-?(?:9[0-9]{15}|[0-9]{17,})\.0"
_ERROR_VALUE = r"#(?:N/A|NAME\?|REF!|VALUE!|DIV/0!|NUM!|NULL!)"

# Printable UTF-8, as pairs of hexadecimal digits.
_UTF8_IN_HEX = (
    r"^(?:[2-6].|7[^f]|(?:c[2-9a-f]|d.)[89ab].|e(?:0[ab]|d[89]|[1-9abcef][89ab]).[89ab]."
    r"|f(?:0[9ab]|[1-3][89ab]|48).(?:[89ab].){2})*$"
)
_MARKER = "|".join(pl.escape_regex(each) for each in MARKERS if not each.startswith("-"))

# Each rule is what comes before the apostrophe, and what comes after it.
_ESCAPES = (
    # A spreadsheet that expects other delimiters starts a new cell in the middle of an id.
    (r"^|[;\t\r\n]", r'[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20]'),
    # Also the ids that our reader would otherwise refuse as blank or damaged.
    (r"^", rf"[\t\r\n]|(?:\s+|{_ROUNDED}|{_ERROR_VALUE}|\s*(?:{_MARKER})\s*)$"),
)


def parse_ids(
    ids: pl.Series, name: str, origin: Origin, markers: Collection[str], is_needed: bool = False
) -> pl.Series:
    """Return a column of ids with nothing missing or damaged."""
    if origin == "typed":
        if ids.is_empty() and ids.dtype == pl.UInt64:
            return ids  # the type of the table's other pieces
        ids = as_ids(as_text(ids) if ids.dtype.base_type() in _AS_TEXT else ids, name)
        if ids.dtype != pl.String:
            return ids
        bad = ids.is_in(["", *markers])
    else:
        damaged = f"{_ROUNDED}|{_ERROR_VALUE}" + (f"|{_DATE}" if origin == "sheet" else "")
        spellings = "|".join(map(pl.escape_regex, ["", *markers]))
        bad = ids.str.contains(rf"^(?:\s*(?:{spellings})\s*|{damaged})$").fill_null(True)
    if bad.any():
        raise RowError.among(bad, lambda row: _fault(name, ids[row], markers, is_needed))
    return _unescape(ids) if origin == "text" else ids


def parse_loose_ids(values: pl.Series, markers: Collection[str], is_mixed: bool) -> pl.Series:
    """Return ids that are only compared with each other, with null for a missing one."""
    if values.dtype.is_nested():
        return pl.repeat(None, len(values), dtype=pl.String, eager=True)
    if values.dtype.is_signed_integer() and values.dtype != pl.Int128 and not is_mixed:
        return values.cast(pl.Int64)
    text = plain_spelling(as_text(values))
    return text.set(is_missing(text, markers), None)


def plain_spelling(ids: pl.Series) -> pl.Series:
    """Return text ids without what programs add in passing, and with letters encoded one way.

    >>> plain_spelling(pl.Series(["Nike ", "17.0", "007", "1.10"])).to_list()
    ['Nike', '17', '007', '1.10']
    """
    if not ids.str.contains(_NOT_PLAIN).any():
        return ids
    return ids.str.normalize("NFC").str.strip_chars().str.replace(r"^(-?[0-9]+)\.0+$", "$1")


def as_text(values: pl.Series) -> pl.Series:
    """Return a typed column as the text that a person would write for each value."""
    convert = _AS_TEXT.get(values.dtype.base_type())
    return convert(values) if convert else values.cast(pl.String)


def _decimal_text(values: pl.Series) -> pl.Series:
    return values.cast(pl.String).str.replace(r"\.0+$|(\.[0-9]*[1-9])0+$", "$1")


def _binary_text(values: pl.Series) -> pl.Series:
    """Text stays text. Any other 16 bytes are a UUID, and the rest are shown in hexadecimal."""
    digits = values.bin.encode("hex")
    is_text = digits.str.contains(_UTF8_IN_HEX).fill_null(False)
    text = values.to_frame("id").select(pl.when(is_text).then("id").cast(pl.String)).to_series()
    uuids = digits.str.replace(r"^(.{8})(.{4})(.{4})(.{4})(.{12})$", "$1-$2-$3-$4-$5")
    return text.zip_with(is_text, uuids)


def _object_text(values: pl.Series) -> pl.Series:
    return pl.Series([None if each is None else str(each) for each in values], dtype=pl.String)


_AS_TEXT: dict[Any, Callable[[pl.Series], pl.Series]] = {
    pl.Decimal: _decimal_text,
    pl.Binary: _binary_text,
    pl.Duration: lambda values: values.dt.to_string(),
    pl.Object: _object_text,
    pl.Extension: lambda values: as_text(values.ext.storage()),
}


def id_notes(ids: pl.Series, written: pl.Series, place: Place) -> list[str]:
    """Tell of ids that were unescaped."""
    if (changed := written.str.contains("'", literal=True) & (ids != written)).any():
        row = changed.arg_true()[0]
        return [
            f"{place([row])}: read {ids.name} {quoted(written[row])} as {quoted(ids[row])}, and "
            "others likewise, since that apostrophe is there to stop a spreadsheet formula."
        ]
    return []


def merge_spellings(ids: pl.Series) -> tuple[pl.Series, RowError | None]:
    """Give each id that is spelt in two ways its plain spelling, and describe those, if any."""
    if ids.dtype != pl.String:
        return ids, None
    runs = ids.filter(ids.ne_missing(ids.shift()))  # ids mostly come in runs, and a search is slow
    if not runs.str.contains(_NOT_PLAIN).any():
        return ids, None
    distinct = runs.unique(maintain_order=True)
    plain = plain_spelling(distinct)
    if not (twice := plain.is_duplicated()).any():
        return ids, None
    merged = ids.replace(distinct.filter(twice), plain.filter(twice))
    pair = distinct.filter(plain == plain.filter(twice)[0])[:2]
    fault = (
        f"{ids.name} {quoted(pair[0])} and {quoted(pair[1])} differ only in outer spaces, a final "
        ".0 or how a letter is encoded."
    )
    return merged, RowError([(ids == one).arg_true()[0] for one in pair], fault)


def check_digits(numbers: pl.Series, name: str) -> None:
    fault = f"and a spreadsheet keeps only 15 digits of a number. {_EXPORT_AGAIN}"
    refuse_cells(numbers.abs() >= _LOSES_DIGITS, numbers, name, fault)


def _fault(name: str, value: str | None, markers: Collection[str], is_needed: bool) -> str:
    can_go = name == "advertiser" and not is_needed
    off = ", or leave the column out with --column advertiser=" if can_go else ""
    if value is None or not value.strip():
        return f"{name} is missing. Give every row an id{off}."
    if value.strip() in markers:
        return (
            f"{name} is missing: {quoted(value)} stands for no value. Give every row an id{off}. "
            f"Pass --not-missing={safe_text(shlex.quote(value.strip()))} if that is an id."
        )
    return (
        f"{name} is {quoted(value)}, which is what a spreadsheet or pandas leaves of an id that "
        f"it took for a number, a date or a formula. {_EXPORT_AGAIN}"
    )


def escape(ids: pl.Series) -> pl.Series:
    """Return text that a spreadsheet will not run, in a way that can be undone.

    An apostrophe goes wherever a formula could start. Where apostrophes already stand there, one
    more is added, so that taking one away always gives the id back.

    >>> escape(pl.Series(["=1+1", "'=1+1", "'tis", "-44"])).to_list()
    ["'=1+1", "''=1+1", "'tis", '-44']
    """
    escaped = ids
    for before, after in _ESCAPES:
        escaped = escaped.str.replace_all(f"({before})('*(?:{after}))", "${1}'${2}")
    is_number = ids.str.contains(_PLAIN_NUMBER) & ~ids.str.contains(f"^(?:{_ROUNDED})$")
    return ids.zip_with(is_number, escaped)


def _unescape(ids: pl.Series) -> pl.Series:
    """Undo `escape`. A column that it cannot have written is returned as it is."""
    if not ids.str.contains("'", literal=True).any():
        return ids
    plain = ids
    for before, after in reversed(_ESCAPES):
        plain = plain.str.replace_all(f"({before})'('*(?:{after}))", "${1}${2}")
    # A negative number has an apostrophe in the files of earlier releases.
    return plain if ((escape(plain) == ids) | plain.str.contains(_PLAIN_NUMBER)).all() else ids

"""Reading ids as they were written, and keeping spreadsheets from changing or running them."""

import polars as pl

from feedads.files.columns.raw import Cells, Origin
from feedads.files.table import Place
from feedads.files.wording import quoted
from feedads.model.errors import RowError
from feedads.model.ids import as_ids

# A spreadsheet keeps 15 digits of a number.
_LOSES_DIGITS = 1e15

# How a cell reads once a spreadsheet has taken "3-1" for a day, or "1:30" for a time.
_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2} 00:00:00|1899-12-3[01] [0-9:.]+"

_EXPORT_AGAIN = "Export the table again, with the column formatted as text."

# What a spreadsheet leaves of a long number, and of an id that it took for a formula.
_ROUNDED = r"[0-9](?:[.,][0-9]+)?[eE]\+(?:1[1-9]|[2-9][0-9])"
_ERROR_VALUE = r"#(?:N/A|NAME\?|REF!|VALUE!|DIV/0!|NUM!|NULL!)"

# Each rule is what comes before the apostrophe, and what comes after it.
_ESCAPES = (
    # A spreadsheet that expects other delimiters starts a new cell in the middle of an id.
    (r"^|[;\t\r\n]", r'[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20]'),
    # Also the ids that our reader would otherwise refuse as blank or damaged.
    (r"^", rf"[\t\r\n]|(?:\s+|{_ROUNDED}|{_ERROR_VALUE})$"),
)


def parse_ids(cells: Cells, name: str, origin: Origin) -> pl.Series:
    """Return a column of ids with nothing missing or damaged."""
    if origin == "typed":
        ids = as_ids(cells.values, name)
        if ids.dtype == pl.String and (lengths := ids.str.len_bytes()).min() == 0:
            as_ids(ids.set(lengths == 0, None), name)
        return ids
    ids = (
        cells.values if cells.numbers is None else _with_numbers(cells.values, cells.numbers, name)
    )
    damaged = f"{_ROUNDED}|{_ERROR_VALUE}" + (f"|{_DATE}" if origin == "sheet" else "")
    bad = ids.str.contains(rf"^(?:\s*|{damaged})$").fill_null(True)
    if bad.any():
        row = bad.arg_true()[0]
        raise RowError([row], _fault(name, ids[row]))
    return _unescape(ids) if origin == "text" else ids


def id_notes(ids: pl.Series, written: pl.Series, place: Place) -> list[str]:
    """Tell of ids that were unescaped, and of two that a person would take for one."""
    notes = []
    if (changed := written.str.contains("'", literal=True) & (ids != written)).any():
        row = changed.arg_true()[0]
        notes.append(
            f"{place([row])}: read {ids.name} {quoted(written[row])} as {quoted(ids[row])}, and "
            "others likewise, since that apostrophe is there to stop a spreadsheet formula."
        )
    distinct = ids.unique(maintain_order=True)
    looks = distinct.str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    looks = looks.str.replace(r"^([0-9]+)\.0+$", "$1")
    if looks.n_unique() < len(looks):
        pair = distinct.filter(looks == looks.filter(looks.is_duplicated())[0])[:2]
        rows = [(ids == one).arg_true()[0] for one in pair]
        notes.append(
            f"{place(rows)}: {ids.name} {quoted(pair[0])} and {quoted(pair[1])} count as two ids, "
            "though they differ only in case, spaces, a final .0 or how a letter is encoded."
        )
    return notes


def _with_numbers(text: pl.Series, numbers: pl.Series, name: str) -> pl.Series:
    if (long := numbers.abs() >= _LOSES_DIGITS).any():
        row = long.arg_true()[0]
        raise RowError(
            [row],
            f"{name} is the number {numbers[row]:.15g}, and a spreadsheet keeps only 15 digits "
            f"of a number. {_EXPORT_AGAIN}",
        )
    has_fraction = (numbers != numbers.floor()).fill_null(False)
    return numbers.cast(pl.String).zip_with(has_fraction, text)


def _fault(name: str, value: str | None) -> str:
    if value is None or not value.strip():
        off = ", or leave the column out with --column advertiser=" if name == "advertiser" else ""
        return f"{name} is missing. Give every row an id{off}."
    return (
        f"{name} is {quoted(value)}, which is what a spreadsheet leaves of an id that it took "
        f"for a number, a date or a formula. {_EXPORT_AGAIN}"
    )


def escape(ids: pl.Series) -> pl.Series:
    """Return text that a spreadsheet will not run, in a way that can be undone.

    An apostrophe goes wherever a formula could start. Where apostrophes already stand there, one
    more is added, so that taking one away always gives the id back.

    >>> escape(pl.Series(["=1+1", "'=1+1", "'tis"])).to_list()
    ["'=1+1", "''=1+1", "'tis"]
    """
    for before, after in _ESCAPES:
        ids = ids.str.replace_all(f"({before})('*(?:{after}))", "${1}'${2}")
    return ids


def _unescape(ids: pl.Series) -> pl.Series:
    """Undo `escape`. A column that it cannot have written is returned as it is."""
    if not ids.str.contains("'", literal=True).any():
        return ids
    plain = ids
    for before, after in reversed(_ESCAPES):
        plain = plain.str.replace_all(f"({before})'('*(?:{after}))", "${1}${2}")
    return plain if escape(plain).equals(ids) else ids

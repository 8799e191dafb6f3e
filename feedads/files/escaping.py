"""Keeping ids in CSV from running as spreadsheet formulas, in a way that can be undone.

An apostrophe goes before each risky spot. Where apostrophes already stand before one, one more is
added, so that taking one away always gives the id back.
"""

import polars as pl

# What a spreadsheet leaves of a long number, and of an id that it took for a formula.
ROUNDED = r"[0-9](?:[.,][0-9]+)?[eE]\+(?:1[1-9]|[2-9][0-9])"
ERROR_VALUE = r"#(?:N/A|NAME\?|REF!|VALUE!|DIV/0!|NUM!|NULL!)"

# Each rule is what comes before the spot, and what comes after it.
_RULES = (
    # A spreadsheet that expects other delimiters starts a new cell in the middle of an id.
    (r"^|[;\t\r\n]", r'[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20]'),
    # Also the ids that our reader would otherwise refuse as blank or damaged.
    (r"^", rf"[\t\r\n]|(?:\s+|{ROUNDED}|{ERROR_VALUE})$"),
)


def escape(ids: pl.Series) -> pl.Series:
    """Return text that a spreadsheet will not run.

    >>> escape(pl.Series(["=1+1", "'=1+1", "'tis"])).to_list()
    ["'=1+1", "''=1+1", "'tis"]
    """
    for before, after in _RULES:
        ids = ids.str.replace_all(f"({before})('*(?:{after}))", "${1}'${2}")
    return ids


def unescape(ids: pl.Series) -> pl.Series:
    """Undo `escape`. A column that it cannot have written is returned as it is."""
    if not ids.str.contains("'", literal=True).any():
        return ids
    plain = ids
    for before, after in reversed(_RULES):
        plain = plain.str.replace_all(f"({before})'('*(?:{after}))", "${1}${2}")
    return plain if escape(plain).equals(ids) else ids

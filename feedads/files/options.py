"""What a user can tell the reader about a table."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from feedads.files.table import COLUMNS
from feedads.files.wording import listed, quoted
from feedads.model.errors import InputError
from feedads.model.scalars import flag

# How warehouses, ad platforms and data frames spell a missing value.
MARKERS = (
    *("\\N", "NULL", "null", "Null", "(null)", "<null>", "(not set)", "(none)", "--", "---"),
    *("(NULL)", "[NULL]", "<NULL>", "\\\\N", "(blank)"),
    *("None", "NaN", "nan", "N/A", "n/a", "<NA>", "undefined", ".", "[]", "{}", '[""]', "[null]"),
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a table. Each field is also a command-line option; most files need none.

    columns: our name for a column -> yours. None or "" leaves that column unused.
    reward: a SQL expression of one row's columns that gives the reward.
    where: a SQL condition on one row's columns. Only the rows that meet it are read.
    decimal: the decimal mark, for numbers such as 1,234 that read two ways.
    delimiter: the character between the cells of a text file, or "tab".
    encoding: the encoding of a text file that has no byte-order mark, if it is not UTF-8.
    sheet: the name of the workbook's sheet that holds the table.
    zero_based: slots and positions start at 0 in the table. Results still count from 1.
    totals: "auto" skips plain totals and refuses doubtful ones, "skip" skips both, "keep" neither.
    missing, not_missing: further spellings of a missing value, and usual ones that are ids here.
    exact_ids: keep ids apart that differ only in outer spaces, a final .0 or Unicode form, and
        match fitted levels in their letter case.

    >>> options = ReadOptions(columns={"ad": "creative_id"}, reward="bid * pctr")
    >>> options.columns
    {'ad': 'creative_id'}
    """

    columns: Mapping[str, str | None] = field(default_factory=dict, hash=False)
    reward: str | None = None
    where: str | None = None
    decimal: Literal[".", ","] | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    zero_based: bool = False
    totals: Literal["auto", "skip", "keep"] = "auto"
    missing: Sequence[str] = ()
    not_missing: Sequence[str] = ()
    exact_ids: bool = False

    def __post_init__(self) -> None:
        for name in ("reward", "where", "decimal", "delimiter", "encoding", "sheet"):
            value = getattr(self, name)
            if not isinstance(value, str | None):
                raise InputError(f"{name} (--{name}) is {quoted(value)}, but must be text.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {quoted(self.decimal)}, but must be '.' or ','.")
        object.__setattr__(self, "columns", _checked_columns(self.columns))
        object.__setattr__(self, "delimiter", _checked_delimiter(self.delimiter))
        _check_encoding(self.encoding)
        if self.reward is not None and self.columns.get("reward"):
            raise InputError("--reward and --column reward=... both give the reward. Keep one.")
        flag("zero_based", self.zero_based)
        flag("exact_ids", self.exact_ids)
        if self.totals not in ("auto", "skip", "keep"):
            raise InputError(f"--totals is {quoted(self.totals)}, but must be auto, skip or keep.")
        for name in ("missing", "not_missing"):
            object.__setattr__(self, name, _checked_spellings(name, getattr(self, name)))

    @property
    def markers(self) -> list[str]:
        """The spellings of a missing value that are in force."""
        return [each for each in (*MARKERS, *self.missing) if each not in self.not_missing]


def _checked_spellings(name: str, given: object) -> tuple[str, ...]:
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(each, str) and each.isprintable() for each in texts):
        raise InputError(f"{name} is {quoted(given)}, but must be a list of text, such as ['NA'].")
    return tuple(str(each).strip() for each in texts)


def _checked_columns(columns: object) -> dict[str, str | None]:
    if not isinstance(columns, Mapping):
        raise InputError(f"columns is {quoted(columns)}, but must be a dict: {{'ad': 'creative'}}.")
    for ours, theirs in columns.items():
        if ours not in COLUMNS:
            raise InputError(
                f"--column names {quoted(ours)}, but feedads' columns are {listed(COLUMNS)}. "
                "Put ours first and yours second, as in --column ad=creative_id."
            )
        if not isinstance(theirs, str | None):
            raise InputError(f"--column {ours} is {quoted(theirs)}, but must be a column's name.")
    return {ours: theirs or None for ours, theirs in columns.items()}


def _checked_delimiter(delimiter: str | None) -> str | None:
    if delimiter is None:
        return None
    if delimiter.lower() in ("tab", r"\t"):
        return "\t"
    if re.fullmatch(r"\\x[0-7][0-9a-fA-F]", delimiter):  # as messages show a control character
        delimiter = chr(int(delimiter[2:], 16))
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise InputError(
            f"--delimiter is {quoted(delimiter)}, but must be 'tab' or one character, such as ';'."
        )
    return delimiter


def _check_encoding(encoding: str | None) -> None:
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"--encoding is {quoted(encoding)}, which is not a known encoding. "
            "Use a name such as utf-8, utf-16, cp1252 or shift_jis."
        ) from error

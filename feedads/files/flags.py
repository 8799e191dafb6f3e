"""Parsing yes and no as people and their spreadsheets write them."""

import re

import polars as pl

from feedads.files.wording import quoted
from feedads.model.errors import InputError, RowError

_YES = "true t yes y ja oui si sí sì sim wahr vrai verdadero verdadeiro vero waar sant sann sand"
_YES += " tosi prawda pravda igaz doğru истина"
_NO = "false f no n nein nee nej non não falsch faux falso onwaar falskt usann falsk"
_NO += " epätosi fałsz nepravda hamis yanliş yanl\u0131ş ложь"
_WORDS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


def parse_flags(values: pl.Series, name: str) -> pl.Series:
    """Return a Boolean column with nothing missing, or raise RowError for the first other cell."""
    if values.dtype == pl.Boolean:
        flags = values
    elif values.dtype.is_numeric():
        flags = (values == 1).set((values != 0) & (values != 1), None)
    elif values.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        values = values.cast(pl.String)
        meanings = {word: _meaning(word) for word in values.drop_nulls().unique()}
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


def _meaning(word: str) -> bool | None:
    word = word.strip().lower()
    if number := re.fullmatch(r"([01])(?:[.,]0+)?(?:e[+-]?0+)?", word):
        return number[1] == "1"
    return _WORDS.get(word)

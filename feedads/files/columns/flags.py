"""Reading yes and no as people write them, and telling an ad by the name of its kind."""

import re
from collections.abc import Collection

import polars as pl

from feedads.files.columns.missing import is_missing
from feedads.files.options import MARKERS
from feedads.files.table import refuse_cells

_YES = "true t yes y ja oui si sí sì sim wahr vrai verdadero verdadeiro vero waar sant sann sand"
_YES += " tosi prawda pravda igaz doğru истина"
_NO = "false f no n nein nee nej non não falsch faux falso onwaar falskt usann falsk"
_NO += " epätosi fałsz nepravda hamis yanliş yanl\u0131ş ложь"
FLAG_WORDS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_ADS = {"ad", "ads", "advert", "advertisement", "advertising", "sponsored", "promoted", "paid"}
_NOT = {"no", "non", "not"}


def parse_flags(values: pl.Series, name: str, markers: Collection[str]) -> pl.Series:
    """Return a Boolean column with nothing missing, or raise RowError for the first other cell."""
    if name == "is_ad" and (ads := marked_ads(values)) is not None:
        return ads
    distinct = values.unique()
    words = distinct.cast(pl.String)
    meanings = pl.Series([flag_of(word or "") for word in words], dtype=pl.Boolean)
    # A flag that is only ever set is blank where it is not, and so is any item that is not blocked.
    if name == "blocked" or (meanings.any() and meanings.all()):
        meanings = meanings.set(meanings.is_null() & is_missing(words, markers), False)
    bad = values.is_in(distinct.filter(meanings.is_null()).implode(), nulls_equal=True)
    refuse_cells(bad, values, name, "but must be 1 or 0, true or false, or yes or no.")
    return values.is_in(distinct.filter(meanings).implode(), nulls_equal=True)


def flag_of(word: str) -> bool | None:
    word = word.strip().lower()
    if number := re.fullmatch(r"([01])(?:[.,]0+)?(?:e[+-]?0+)?", word):
        return number[1] == "1"
    return FLAG_WORDS.get(word)


def marked_ads(values: pl.Series) -> pl.Series | None:
    """Tell the ads by each row's kind, or by an id that only ads have. Return None for neither.

    >>> marked_ads(pl.Series(["post", "ad"])).to_list(), marked_ads(pl.Series(["photo", "video"]))
    ([False, True], None)
    """
    distinct = values.unique().cast(pl.String)
    words = distinct.filter(~is_missing(distinct, MARKERS)).to_list()
    if any(flag_of(word) is not None for word in words):
        return None
    ads = list(filter(names_an_ad, words))
    if not ads and 2 < len(words) < len(distinct):
        ads = words
    return values.cast(pl.String).is_in(ads).fill_null(False) if ads else None


def names_an_ad(kind: str) -> bool:
    """Tell whether a kind of row is an ad.

    >>> [names_an_ad(each) for each in ("videoAd", "SPONSORED", "non-ad", "thread")]
    [True, True, False, False]
    """
    words = words_in(kind)
    return bool(_ADS.intersection(words)) and not _NOT.intersection(words)


def words_in(name: str) -> list[str]:
    return [each.lower() for each in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]

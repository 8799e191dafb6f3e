"""The clicks on a log's ads, and the clicks that were predicted."""

import re

import polars as pl

from feedads.attention.choices import Choices, Said
from feedads.files import Table
from feedads.files.columns.flags import flag_of
from feedads.files.table import LABEL, NUMBER, refuse_cells
from feedads.files.wording import quoted, safe_text
from feedads.model.effects import NO_LEVEL
from feedads.model.errors import InputError
from feedads.runtime.numbers import counted

_UNIT = 10**9  # whole numbers have the same sum in any order
_CLICKS, _PCTR = pl.col("clicks"), pl.col("pctr")


def with_clicks(log: Table, clicks: str, pctr: str | None) -> pl.DataFrame:
    """Return the frame with `clicks` and `pctr`. They are null on items, and where unknown."""
    if "is_ad" not in log.frame or not (is_ad := log.frame["is_ad"]).any():
        raise InputError(
            f"{log.name}: --clicks uses {quoted(clicks)}, but the log shows no ads. Use a row for "
            "each thing seen, with the ads marked in an is_ad column, or leave out --clicks."
        )
    cells = log.frame.select(pl.when("is_ad").then(LABEL + clicks)).to_series().cast(pl.String)
    counts = {word: _count(word) for word in cells.drop_nulls().unique()}
    # A column that is only ever set is blank where it is not.
    counts[NO_LEVEL] = None if 0 in counts.values() else 0
    bad = cells.is_in([word for word, count in counts.items() if count is None and word])
    rates = log.frame[NUMBER + pctr] if pctr else pl.ones(len(cells), eager=True)
    with log.naming_rows():
        fault = "but --clicks needs 1 or 0, true or false, or a count of clicks. Check the column."
        refuse_cells(bad, cells, safe_text(clicks), fault)
        fault = "but --pctr needs the chance of a click, as in 0.02 or 2%. Check the column."
        refuse_cells(is_ad & ~rates.is_between(0, 100), rates, safe_text(pctr), fault)
    if not (is_ad & (rates > 0)).any():
        raise InputError(
            f"{log.name}: {quoted(pctr)} is empty or 0 for every ad. Name the column with each "
            "ad's predicted chance of a click, or leave out --pctr."
        )
    return log.frame.drop(LABEL + clicks, f"{NUMBER}{pctr}", strict=False).with_columns(
        clicks=cells.replace_strict(counts, default=None, return_dtype=pl.Int64),
        pctr=(pl.when("is_ad").then(rates) * _UNIT).round().cast(pl.Int64),
    )


def _count(word: str) -> int | None:
    if (flag := flag_of(word)) is not None:
        return int(flag)
    whole = re.fullmatch(r"([0-9]{1,3})(?:[.,]0{1,2})?", word)  # more is an id or a time
    return int(whole[1]) if whole else None


def known_clicks(rows: pl.DataFrame, choices: Choices, said: Said) -> tuple[pl.DataFrame, float]:
    """Give 0 to the rows that lack either, and return them with the clicks' `Log.clumping`."""
    is_known = (_CLICKS.is_not_null() & (_PCTR > 0)).fill_null(False)
    if unknown := rows.select((pl.col("is_ad") & ~is_known).sum()).item():
        no_pctr = f", or {quoted(choices.pctr)} is empty or 0" if choices.pctr else ""
        said.notes.append(
            f"The share of the reward leaves out {counted(unknown, 'ad')} for which "
            f"{quoted(choices.clicks)} is empty{no_pctr}."
        )
    rows = rows.with_columns(pl.when(is_known).then(pl.col("clicks", "pctr")).otherwise(0))
    squares, total = rows.select(squares=(_CLICKS**2).sum(), total=_CLICKS.sum()).row(0)
    return rows, squares / total if total else 1.0

"""Gives a part's sessions and ads the effects that were fitted for their columns."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.files import Table
from feedads.files.columns.levels import levels_of
from feedads.files.table import LABEL
from feedads.files.wording import listed, quoted
from feedads.model.arrays import Floats, Ints
from feedads.model.attention import Attention
from feedads.model.effects import NO_LEVEL, Effects
from feedads.model.errors import RowError
from feedads.runtime.numbers import counted
from feedads.solve.sessions.counts import Counts

ASKER = "the fit of the quit rates"  # in an error about a missing column
_UNSEEN, _RECASED, _UNRATED = "unseen level of ", "level in another case of ", "no q_ad"


class Fitted(NamedTuple):
    effects: Effects
    markers: Collection[str]
    exact_ids: bool = False


class Grouped(NamedTuple):
    """Session s has the table's rows `rows[cuts[s]:cuts[s + 1]]`, or that range if it is None."""

    cuts: Ints
    rows: Ints | None


class Odds(NamedTuple):
    """Each is empty if no column has such an effect."""

    of_sessions: Floats
    of_rows: Floats
    counts: Counts


def odds_of(table: Table, fitted: Fitted | None, grouped: Grouped) -> Odds:
    """Multiply the odds ratios of each session's levels, and of each row's."""
    counts, frame = Counts(), table.frame
    effects, markers, exact_ids = fitted or Fitted(Effects(), ())
    ad_by, is_rated = effects.ad_by, None
    if "q_ad" in frame:  # which wins, so the ads' effects are only for its empty cells
        is_rated = frame["q_ad"].is_not_nan()
        counts.add(_UNRATED, ~is_rated.to_numpy(), lambda row: table.place([row]))
        ad_by = {} if is_rated.all() else ad_by
        if absent := [quoted(column) for column in ad_by if LABEL + column not in frame]:
            fault = f"q_ad is missing, and the fitted rate needs {listed(absent)}. Add either."
            with table.naming_rows():
                raise RowError.among(~is_rated, lambda row: fault)

    def ratios(levels: pl.Series, column: str) -> Floats:
        found = {
            each: effects.odds_of(column, each, exact_ids) for each in levels.drop_nulls().unique()
        }
        unseen = [level for level, (_, fitted) in found.items() if fitted is None]
        recased = [level for level, (_, fitted) in found.items() if fitted not in (level, None)]
        for kind, some in ((_RECASED, recased), (_UNSEEN, unseen)):
            rows = levels.is_in(some).fill_null(False).to_numpy()
            counts.add(kind + column, rows, lambda index: levels[index])
        odds = {level: ratio for level, (ratio, _) in found.items()}
        return levels.replace_strict(odds, default=1.0, return_dtype=pl.Float64).to_numpy()

    def levels(column: str) -> pl.Series:
        return levels_of(frame[LABEL + column], markers).alias(LABEL + column)

    fix = "The rates were fitted by it as a column that describes whole sessions, so keep one."
    of_sessions = [
        ratios(one_per_session(table, levels(column), grouped, fix), column)
        for column in effects.by
    ]
    of_rows = [
        ratios(levels(column) if is_rated is None else levels(column).set(is_rated, None), column)
        for column in ad_by
    ]
    reader, ad = (np.prod(each, axis=0) if each else np.empty(0) for each in (of_sessions, of_rows))
    return Odds(reader, ad, counts)


def one_per_session(table: Table, column: pl.Series, grouped: Grouped, fix: str) -> pl.Series:
    """Return each session's value of a label, which must hold in all of its rows."""
    cuts, rows = grouped.cuts, np.arange(len(column)) if grouped.rows is None else grouped.rows
    first = np.repeat(rows[cuts[:-1]], np.diff(cuts))
    differs = column.gather(rows).ne_missing(column.gather(first)).to_numpy()
    if differs.any():
        pair = [int(each[differs.argmax()]) for each in (first, rows)]
        with table.naming_rows():
            raise RowError(
                pair,
                f"one session has two values of {column.name.removeprefix(LABEL)!r}, "
                f"{column[pair[0]]!r} and {column[pair[1]]!r}. {fix}",
            )
    return column.gather(rows[cuts[:-1]])


def effect_warnings(counts: Counts, attention: Attention) -> list[str]:
    effects, warnings = attention._effects, []
    for columns, unit in ((effects.by, "session"), (effects.ad_by, "row")):
        for column in columns:
            if count := counts.of[_RECASED + column]:
                warnings.append(
                    f"In {counted(count, unit)} of the candidates, {quoted(column)} is taken for "
                    "the fitted level in another letter case (first: "
                    f"{quoted(counts.example[_RECASED + column])}). --exact-ids keeps them apart."
                )
            if count := counts.of[_UNSEEN + column]:
                level = counts.example[_UNSEEN + column]
                first = "an empty cell" if level == NO_LEVEL else quoted(level)
                warnings.append(
                    f"In {counted(count, unit)} of the candidates, {quoted(column)} has a level "
                    f"that the fitted log lacks (first: {first}), so that column's average "
                    "effect is used there."
                )
    if count := counts.of[_UNRATED]:
        where = f"{counted(count, 'row')} (first: {counts.example[_UNRATED]})"
        warnings.append(attention._standing_in(where))
    return warnings

"""Tells which rows of a report hold the sum, or the mean, of other rows."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from feedads.files.columns.footers import Grid
from feedads.model.arrays import Flags, Floats, Ints

_AVERAGE = re.compile(r"(?i)average|avg|mean")
_SUM_TOLERANCE = 0.01  # the cells that were added up are often rounded
_PATIENCE = 50  # labels in a row that do not add up, after which the rest are data too


def amounts_of(grid: Grid, columns: Iterable[int]) -> Floats:
    """Return the columns' numbers under each decimal mark, as rows x readings. Text counts as 0."""
    readings = [np.zeros(len(grid.lines))]
    for index in columns:
        text = grid.cells.to_series(index).str.replace_all(r"[\s\p{Sc}%']", "")
        for grouping, mark in (",.", ".,"):
            plain = text.str.replace_all(grouping, "", literal=True).str.replace(
                mark, ".", literal=True
            )
            readings.append(plain.cast(pl.Float64, strict=False).to_numpy())
    return np.nan_to_num(np.column_stack(readings), posinf=0, neginf=0)


def is_sum_of_the_rest(amounts: Floats) -> Flags:
    return agree(amounts, amounts.sum(axis=0) - amounts) & (len(amounts) > 2)


def agree(values: Floats, sums: Floats) -> Flags:
    return np.asarray(
        ((values != 0) & (abs(values - sums) <= _SUM_TOLERANCE * abs(values))).any(-1)
    )


def adding_up(amounts: Floats, marked: Flags, known: Flags, labels: pl.Series, grid: Grid) -> Flags:
    """Return the marked rows that sum the data since an earlier total, or up to a later one."""
    found = np.zeros(len(marked), np.bool_)
    for rows in (np.arange(len(marked)), np.arange(len(marked))[::-1]):
        stops = np.flatnonzero((marked | known)[rows])
        is_average = [bool(_AVERAGE.search(each)) for each in labels.gather(rows[stops])]
        found[rows] |= _sums_above(amounts[rows], stops, (known | found)[rows], is_average)
    if not (grid.is_first and grid.is_last):  # the sum of a longer table is larger still
        edge = -1 if grid.is_last else 0
        rest = amounts[~marked].sum(axis=0)
        found[edge] |= (grid.is_first or grid.is_last) and (
            (amounts[edge] >= rest) & (rest > 0)
        ).any()
    return found & marked


def _sums_above(amounts: Floats, stops: Ints, known: Flags, is_average: Sequence[bool]) -> Flags:
    found, so_far = np.zeros(len(amounts), np.bool_), np.cumsum(amounts, axis=0) - amounts
    taken, n_taken, misses = np.zeros(amounts.shape[1]), 0, 0
    # The sum and the number of the rows of data, at the top and at each total.
    sums, counts, is_proven = [taken], [0], False
    for row, averages in zip(stops.tolist(), is_average, strict=True):
        if misses > _PATIENCE and row < len(amounts) - 1:
            continue
        total, count = so_far[row] - taken, row - n_taken
        kept = slice(max(len(sums) - _PATIENCE, 1), None)
        sizes = count - np.array([0, *counts[kept]])
        spans = (total - np.array([sums[0], *sums[kept]])) / np.maximum(
            sizes if averages else 1, 1
        ).reshape(-1, 1)
        agreeing = agree(amounts[row], spans)
        if known[row] or agreeing.any():
            found[row], taken, n_taken, misses = True, taken + amounts[row], n_taken + 1, 0
            sums.append(total)
            counts.append(count)
            is_proven |= bool((agreeing & (sizes > 1)).any())
        else:
            misses += 1
    # One row that equals its neighbour is no evidence.
    return found if is_proven or (found & ~known).sum() > 1 else np.zeros_like(found)

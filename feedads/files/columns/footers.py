"""A block of a report's rows, and the footers and remarks among them."""

from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.model.arrays import Flags, Ints

_REMARK = r"(?i)^\s*(?:#|//|```|--\s|[-+=]{3}[-+= ]*$|\(?\d+ rows?\b|page \d+)"
_SIGNATURE = (
    r"(?i)^(?:©|copyright\b|(?:report )?(?:generated|exported|downloaded) (?:by|on|at|from) )"
)
_MOST_FOOTER_ROWS = 50


class Grid(NamedTuple):
    """Rows with all their cells, as text. Blank rows are left out."""

    cells: pl.DataFrame
    lines: Ints
    ragged: Flags
    is_first: bool = True
    is_last: bool = True
    is_cut: bool = False  # the file ends within a line


def find_footers(grid: Grid, lacks_an_ad: Flags) -> Flags:
    """Remarks anywhere, and at the end whatever is no row of data and no row that was cut."""
    cells = grid.cells.select(pl.all().str.strip_chars().replace("", None))
    filled = cells.select(pl.sum_horizontal(pl.all().is_not_null())).to_series().to_numpy()
    first = cells.select(pl.coalesce(pl.all()).fill_null("")).to_series()
    # The commas of prose have a space after them, unlike those between the first row's cells.
    rest = pl.all_horizontal(True, pl.exclude("0").str.starts_with(" ").fill_null(True))
    is_spaced = grid.cells.with_columns(rest=rest)["rest"].to_numpy() & (filled > 1)
    is_signed = first.str.contains(_SIGNATURE).to_numpy()
    filled = np.where(is_spaced & (is_signed | (grid.ragged & ~is_spaced[0])), 1, filled)
    footer: Flags = (filled == 1) & (first.str.contains(_REMARK).to_numpy() | is_signed)
    gaps = np.flatnonzero(np.diff(grid.lines) > 1) + 1
    below = gaps[-1] if 0 < len(gaps) <= len(footer) / 2 else len(footer)
    end = len(footer) - 1 if grid.is_last else 0
    for row in range(end, max(end - _MOST_FOOTER_ROWS, 0), -1):
        # Two words where an ad's id belongs may be an ad with no numbers, or a row that was cut.
        is_no_ad = row >= below or (not grid.is_cut if grid.ragged[row] else lacks_an_ad[row])
        is_prose = filled[row] == 1 and len(first[row].split()) > (1 if is_no_ad else 3)
        is_keyed = first[row].endswith(":") and (cells.width > 2 or row >= below)
        is_listed = grid.ragged[row] and below <= min(row, end - 1)  # one short row may be an ad's
        if not (footer[row] or is_prose or (filled[row] <= 2 and (is_keyed or is_listed))):
            break
        footer[row] = True
    return footer

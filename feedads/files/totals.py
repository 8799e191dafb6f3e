"""Noticing a row of totals, which would otherwise pass for a very good ad."""

import math
import re
from collections.abc import Sequence

import polars as pl

from feedads.files.wording import quoted
from feedads.model.errors import RowError

_LABEL = re.compile(
    r"\W*((grand |sub)?tota(l|ls|le|al|lt)( général| general)?|sum|summe|summa|somme|suma"
    r"|gesamt(summe|ergebnis)?|ergebnis|итого|合计|合計)\W*(:.*)?",
    re.IGNORECASE,
)

# The cells that were added up are often shown rounded.
_TOLERANCE = 0.01


def check_no_total(ids: Sequence[pl.Series], numbers: Sequence[pl.Series]) -> None:
    """Refuse a first or last row with a label such as Total, and a gap or the others' sum.

    The label alone is not enough, since an ad may be called that.
    """
    height = len(ids[0])
    for row in (height - 1, 0) if height > 1 else ():
        cells = [(column[row] or "").strip() for column in ids]
        label = next((cell for cell in cells if _LABEL.fullmatch(cell)), None)
        if label and (not all(cells) or any(_is_sum(column, row) for column in numbers)):
            raise RowError(
                [row],
                f"{quoted(label)} looks like a row of totals. Remove it, "
                "or move it between other rows if that is an id.",
            )


def _is_sum(numbers: pl.Series, row: int) -> bool:
    value = numbers[row]
    return bool(value) and math.isclose(value, numbers.sum() - value, rel_tol=_TOLERANCE)

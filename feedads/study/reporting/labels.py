"""The names in a column's figure. It cannot widen, so it grows taller to hold long ones."""

from collections.abc import Sequence

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feedads.charts.style import legend_below, plain
from feedads.charts.text import wrapped
from feedads.study.tabulating.shares import INCOMPLETE

_NAME_EMS = 9.5  # a third of the column
_LABEL_EMS = 14  # the width of the axes beside such names
_LINE_INCHES = 0.13
_ROW_GAP_INCHES = 0.03
_USUAL_LEGEND_INCHES = 0.6  # four rows


def name_of(text: str, whole: bool = True) -> str:
    return plain(wrapped(text, _NAME_EMS)) + ("" if whole else INCOMPLETE)


def algorithm_names(rows: pl.DataFrame) -> list[str]:
    return [name_of(row["algorithm"], row.get("whole", True)) for row in rows.to_dicts()]


def fit_rows(figure: Figure, names: Sequence[str], margin: float, least_lines: int = 1) -> None:
    """Give each name a row as tall as the tallest, and leave `margin` inches for the rest."""
    lines = max(least_lines, *(name.count("\n") + 1 for name in names))
    figure.set_figheight(margin + (_ROW_GAP_INCHES + _LINE_INCHES * lines) * len(names))


def label_below(axes: Axes, label: str, rows: pl.DataFrame) -> None:
    """Label the x axis, and explain any mark there, since a PDF has no caption."""
    if "whole" in rows and not rows["whole"].all():
        label += f"\n{INCOMPLETE} lacks some runs"
    axes.set_xlabel(text := plain(wrapped(label, _LABEL_EMS)))
    _grow(axes, _LINE_INCHES * (text.count("\n") - 1))


def legend(axes: Axes, *others: Axes) -> None:
    legend_below(axes, *others)
    for box in axes.figure.legends:
        _grow(axes, box.get_window_extent().height / axes.figure.dpi - _USUAL_LEGEND_INCHES)


def _grow(axes: Axes, inches: float) -> None:
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.set_figheight(figure.get_figheight() + max(inches, 0))

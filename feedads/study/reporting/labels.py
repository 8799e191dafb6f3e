"""The names in a paper's figure. It cannot widen, so it grows taller to hold long ones."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feedads.charts.style import legend_below, paper_figure, plain
from feedads.charts.text import wrapped
from feedads.study.printing import INCHES, PLAINLY, Printing
from feedads.study.reporting.narrow import squeeze, stack_panels
from feedads.study.tabulating.shares import INCOMPLETE

_POINTS = {"half-column": 7, "column": 8, "page": 8}
_NAME_EMS = {"half-column": 5.6, "column": 9.5, "page": 20}  # a third of the width
_LABEL_EMS = 14  # the width of a column's axes beside such names
_LINE_INCHES, _TIGHT_LINE_INCHES = 0.13, 0.1
_ROW_GAP_INCHES = 0.03
_LEAST_INCHES = 0.6  # for the rows together, however few are chosen
_USUAL_LEGEND_INCHES = 0.6  # four rows

printing: ContextVar[Printing] = ContextVar("printing", default=PLAINLY)
"""That of the figure being drawn, which any plot can read as it does Matplotlib's settings."""


@contextmanager
def printed_as(chosen: Printing) -> Iterator[Figure]:
    """Yield a blank figure. Call `finish` and then `export` inside the block."""
    token = printing.set(chosen)
    try:
        with paper_figure(INCHES[chosen.width], _POINTS[chosen.width]) as figure:
            yield figure
    finally:
        printing.reset(token)


def finish(figure: Figure) -> None:
    """Set the highlighted name in bold, and fit the figure to its width."""
    if is_narrow():
        stack_panels(figure)
    if name := printing.get().highlight:
        ticks = [label for axes in figure.axes for label in axes.get_yticklabels()]
        for text in (*ticks, *(label for box in figure.legends for label in box.get_texts())):
            if text.get_text() in (name_of(name), name_of(name, whole=False)):
                text.set_fontweight("bold")
    if is_narrow():
        squeeze(figure)


def is_narrow() -> bool:
    return printing.get().width == "half-column"


def name_of(text: str, whole: bool = True) -> str:
    chosen = printing.get()
    name = plain(wrapped(chosen.renamed(text), _NAME_EMS[chosen.width]))
    return name if whole else name + INCOMPLETE


def algorithm_names(rows: pl.DataFrame) -> list[str]:
    return [name_of(row["algorithm"], row.get("whole", True)) for row in rows.to_dicts()]


def fit_rows(figure: Figure, names: Sequence[str], margin: float, least_lines: int = 1) -> None:
    """Give each name a row as tall as the tallest, and leave `margin` inches for the rest."""
    lines = max(least_lines, *(name.count("\n") + 1 for name in names))
    line = _TIGHT_LINE_INCHES if is_narrow() else _LINE_INCHES
    figure.set_figheight(margin + max((_ROW_GAP_INCHES + line * lines) * len(names), _LEAST_INCHES))


def label_below(axes: Axes, label: str, rows: pl.DataFrame) -> None:
    """Label the x axis, and explain any mark there, since a PDF has no caption."""
    if "whole" in rows and not rows["whole"].all():
        label += f"\n{INCOMPLETE} lacks some runs"
    axes.set_xlabel(text := plain(wrapped(label, _LABEL_EMS)))
    _grow(axes, _LINE_INCHES * (text.count("\n") - 1))


def legend(axes: Axes, *others: Axes) -> None:
    width = printing.get().width
    legend_below(axes, *others, room=72 * INCHES[width] / _POINTS[width])
    for box in axes.figure.legends:
        _grow(axes, box.get_window_extent().height / axes.figure.dpi - _USUAL_LEGEND_INCHES)


def _grow(axes: Axes, inches: float) -> None:
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.set_figheight(figure.get_figheight() + max(inches, 0))

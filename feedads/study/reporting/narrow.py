"""Rearranges any figure for half a column, so that no plot has to know of that width."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import IdentityTransform, blended_transform_factory

from feedads.charts.style import lay_out
from feedads.charts.text import wrapped

_LINE_EMS = 15.5  # of the 17 that half a column has at 7 points
_PANEL_SHARE = 0.7  # of the figure's height, which a further column of panels adds to it
_TICK_GAP_POINTS = 3
_MARGIN_INCHES = 0.02


def squeeze(figure: Figure) -> None:
    """Trim the margins, let each label use the whole width, and thin out crowded ticks."""
    figure.set_layout_engine("constrained", w_pad=_MARGIN_INCHES, hspace=0.04)
    every = [each for axes in figure.axes for each in (axes, *axes.child_axes)]
    for axes in every:
        axes.tick_params(axis="y", length=0, pad=2)
    centred = blended_transform_factory(figure.transFigure, IdentityTransform())
    for label in (axes.xaxis.label for axes in every):
        label.set(transform=centred, text=wrapped(label.get_text(), _LINE_EMS))
    for text in figure.texts:
        if not text.get_rotation():
            text.set_text(wrapped(text.get_text(), _LINE_EMS))
    lay_out(figure)
    for axes in every:
        _thin_ticks(axes, _TICK_GAP_POINTS * figure.dpi / 72)


def stack_panels(figure: Figure) -> None:
    """Put them in one column. One that relied on its left neighbour's labels gets its own."""
    old = figure.axes[0].get_gridspec()
    if old is None or old.ncols == 1:
        return
    rows = np.reshape(np.array(figure.axes, object), old.get_geometry())
    grid = figure.add_gridspec(rows.size, 1)
    for (row, column), axes in np.ndenumerate(rows):
        axes.set_subplotspec(grid[column * old.nrows + row])
        axes.set_ylabel(rows[row, 0].get_ylabel())
        axes.tick_params(labelleft=True)
    figure.set_figheight(figure.get_figheight() * (1 + _PANEL_SHARE * (old.ncols - 1)))


def _thin_ticks(axes: Axes, gap: float) -> None:
    """Label every second tick, or every third, until no two labels touch."""
    low, high = sorted(axes.get_xlim())
    labels = [
        label
        for label in axes.get_xticklabels()
        if label.get_text() and not label.get_rotation() and low <= label.get_position()[0] <= high
    ]
    spans = np.array(sorted(tuple(label.get_window_extent().intervalx) for label in labels))
    for step in range(1, len(labels) + 1):
        if (spans[::step][1:, 0] - spans[::step][:-1, 1] >= gap).all():
            for label in {*labels} - {*labels[::step]}:
                label.set_visible(False)
            return

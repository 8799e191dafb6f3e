"""Rearranges any figure for half a column, so that no plot has to know of that width."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import IdentityTransform, blended_transform_factory

from feedads.charts.text import wrapped

_LINE_EMS = 15.5  # of the 17 that half a column has at 7 points
_PANEL_SHARE = 0.7  # of the figure's height, which a further column of panels adds to it
_MARGIN_INCHES = 0.02


def squeeze(figure: Figure) -> None:
    """Trim the margins, and let each label use the whole width."""
    figure.set_layout_engine("constrained", w_pad=_MARGIN_INCHES, hspace=0.04)
    every = [each for axes in figure.axes for each in (axes, *axes.child_axes)]
    for axes in every:
        axes.tick_params(axis="y", length=0, pad=3)
    centred = blended_transform_factory(figure.transFigure, IdentityTransform())
    for label in (axes.xaxis.label for axes in every):
        label.set(transform=centred, text=wrapped(label.get_text(), _LINE_EMS))
    for text in figure.texts:
        if not text.get_rotation():
            text.set_text(wrapped(text.get_text(), _LINE_EMS))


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

"""Each algorithm's colour and marker, and the look of a figure."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle, pairwise
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from feedads.charts.text import PAPER_FONTS, ems

ALONE = ", pages alone"  # follows the name of an algorithm that could have planned for later ones

# Paul Tol's muted scheme, made for colour-blind readers. Markers say the same again.
_LOOKS = {
    "optimal": ("#000000", "*"),
    "refined": ("#332288", "o"),
    "backward-greedy": ("#117733", "<"),
    "backward-proxy": ("#44AA99", ">"),
    "global-greedy": ("#88CCEE", "s"),
    "forward-greedy": ("#DDCC77", "^"),
    "online": ("#999933", "v"),
    "learned": ("#EE3377", "x"),
    "matching": ("#CC6677", "D"),
    "flow": ("#882255", "P"),
    "flow-greedy": ("#AA4499", "X"),
    "fixed-interval": ("#888888", "h"),
    "random-interval": ("#555555", "8"),
    "refined-capped": ("#6699CC", "s"),
    f"refined{ALONE}": ("#6699CC", "o"),
    f"optimal{ALONE}": ("#888888", "*"),
}
_SPARE_LOOKS = [("#EE7733", "p"), ("#0077BB", "d"), ("#CC3311", "H"), ("#663300", "8")]

_SETTINGS: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 11,
    "font.size": 10.5,
    "grid.color": "#e6e6e6",
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "svg.hashsalt": "feedads",
}

# For a two-column paper. Type 42 keeps the text as text, as publishers require.
_PAPER_SETTINGS: dict[Any, Any] = _SETTINGS | {
    "axes.linewidth": 0.6,
    "figure.dpi": 144,  # at which the layout measures text, and rounds it to pixels
    "font.family": PAPER_FONTS,
    "grid.linewidth": 0.5,
    "legend.fontsize": "medium",
    "legend.handlelength": 1.5,
    "legend.labelspacing": 0.15,
    "lines.linewidth": 0.8,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.6,
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,
}
_COLUMN_EMS, _BESIDE_A_LABEL_EMS = 29.7, 2.8  # the second holds a legend's marker and gaps
_TICK_GAP_POINTS = 2
_NO_DATES = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}

Looks = dict[str, dict[str, Any]]


def looks_of(algorithms: Iterable[str]) -> Looks:
    """Return plot settings by name. Users' algorithms get the spare colours in order."""
    others = dict.fromkeys(name for name in algorithms if name not in _LOOKS)
    looks = _LOOKS | dict(zip(others, cycle(_SPARE_LOOKS)))
    return {name: {"color": color, "marker": marker} for name, (color, marker) in looks.items()}


def plain(text: str) -> str:
    """Keep a user's name from being read as mathematics, or hidden from a legend."""
    return text.replace("$", r"\$").replace("_", "\N{ZERO WIDTH SPACE}_", text.startswith("_"))


@contextmanager
def new_axes(title: str, height: float = 4.2) -> Iterator[Axes]:
    """Yield axes narrow enough to read on a phone. Call `to_svg` inside the block."""
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure(figsize=(5.2, height), layout="constrained")
        figure.suptitle(plain(title), x=0.01, ha="left", fontsize=11, fontweight="bold", wrap=True)
        yield figure.add_subplot()


@contextmanager
def paper_figure(inches: float, points: float) -> Iterator[Figure]:
    """Yield a blank figure of this width and size of text. Call `export` inside the block."""
    with matplotlib.rc_context(_PAPER_SETTINGS | {"font.size": points}):
        yield Figure(figsize=(inches, 2.8), layout="constrained")


def legend_below(axes: Axes, *others: Axes, room: float = _COLUMN_EMS) -> None:
    """Use as many columns as fit into `room` ems."""
    handles, labels = axes.get_legend_handles_labels()
    for more, their_labels in map(Axes.get_legend_handles_labels, others):
        handles, labels = handles + more, labels + their_labels
    if handles:
        columns = max(1, int(room / (max(map(ems, labels)) + _BESIDE_A_LABEL_EMS)))
        spacing = {"ncols": columns, "columnspacing": 1, "handletextpad": 0.4}
        axes.figure.legend(handles, labels, loc="outside lower center", **spacing)


def to_svg(axes: Axes) -> bytes:
    figure = axes.get_figure(root=True)
    assert figure is not None
    return _saved(figure, "svg")


def lay_out(figure: Figure) -> None:
    """Fix the layout. With its engine, each format would do that again, and draw it twice."""
    for text in figure.findobj(Text):
        text.set_linespacing(1.0)  # STIX leaves room for tall mathematics
        if hasattr(text, "set_fontfeatures"):  # from Matplotlib 3.11 on, which makes ligatures
            text.set_fontfeatures(["-liga"])  # for which a PDF would embed the font a second time
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    for axes in figure.axes:
        for each in (axes, *axes.child_axes):
            _thin_ticks(each, _TICK_GAP_POINTS * figure.dpi / 72)


def _thin_ticks(axes: Any, gap: float) -> None:
    """Label every second tick along x, or every third, until no two labels touch."""
    low, high = sorted(axes.get_xlim())
    level = [each for each in axes.get_xticklabels() if each.get_text() and not each.get_rotation()]
    labels = [each for each in level if low <= each.get_position()[0] <= high]
    spans = sorted(tuple(label.get_window_extent().intervalx) for label in labels)
    for step in range(1, len(labels) + 1):
        if all(end + gap <= start for (_, end), (start, _) in pairwise(spans[::step])):
            for label in {*labels} - {*labels[::step]}:
                label.set_visible(False)
            return


def export(figure: Figure) -> dict[str, bytes]:
    """Return the figure as SVG and as PDF, with the same bytes every time."""
    lay_out(figure)
    return {kind: _saved(figure, kind) for kind in ("svg", "pdf")}


def _saved(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata=_NO_DATES[kind])
    return buffer.getvalue()

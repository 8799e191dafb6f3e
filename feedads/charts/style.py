"""Each algorithm's colour and marker, and the look of a figure."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Paul Tol's muted scheme, made for colour-blind readers. Markers say the same again.
_LOOKS = {
    "optimal": ("#000000", "*"),
    "refined": ("#332288", "o"),
    "backward-greedy": ("#117733", "<"),
    "backward-proxy": ("#44AA99", ">"),
    "global-greedy": ("#88CCEE", "s"),
    "forward-greedy": ("#DDCC77", "^"),
    "online": ("#999933", "v"),
    "matching": ("#CC6677", "D"),
    "flow": ("#882255", "P"),
    "flow-greedy": ("#AA4499", "X"),
    "fixed-interval": ("#888888", "h"),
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


def legend_below(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.figure.legend(loc="outside lower center", ncols=3, columnspacing=1, handletextpad=0.4)


def to_svg(axes: Axes) -> bytes:
    figure, buffer = axes.get_figure(root=True), io.BytesIO()
    assert figure is not None
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()

"""A small table of text, which the page and LaTeX both show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from feedads.runtime.numbers import shown, shown_share
from feedads.study.tabulating.intervals import Estimate

_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "\n": " ", "\r": " "}
)
# The longest line of a cell, in ems, with which the widest tables fit 7 inches at 10 points.
_WIDEST_HEADER, _WIDEST_CELL = 7.6, 10


@dataclass(frozen=True)
class Table:
    """A cell may have a second line, for its interval."""

    name: str
    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # those at the left, which hold words and not numbers

    def to_latex(self) -> str:
        """Return a `tabular` for booktabs, with the caption as a comment."""
        aligned = "l" * self.text_columns + "r" * (len(self.headers) - self.text_columns)
        head = _row(self.headers, aligned, {"l": _WIDEST_HEADER, "r": _WIDEST_HEADER})
        body = [_row(row, aligned, {"l": _WIDEST_CELL, "r": math.inf}) for row in self.rows]
        return "\n".join(
            [
                f"% {self.caption.translate(_LATEX)}",
                r"% Needs \usepackage{booktabs}.",
                rf"\begin{{tabular}}{{{aligned}}}",
                *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
                "\\end{tabular}\n",
            ]
        )

    def to_text(self) -> str:
        """Return the figures on one line."""
        lines = [
            f"{name}: " + ", ".join(map(" ".join, zip(self.headers[1:], cells, strict=True)))
            for name, *cells in self.rows
        ]
        return "; ".join(lines).replace("\n", " ")


def _row(cells: Sequence[str], aligned: str, widths: dict[str, float]) -> str:
    pairs = zip(cells, aligned, strict=True)
    return " & ".join(_cell(text, side, widths[side]) for text, side in pairs) + r" \\"


def _cell(text: str, side: str, width: float) -> str:
    from feedads.charts.text import wrapped  # Matplotlib is slow to import

    first, _, second = text.partition("\n")
    # At the start of a line, LaTeX would take a bare * for part of the \\ before it.
    lines = [line.translate(_LATEX) for line in wrapped(first, width).splitlines()]
    lines = [f"{{}}{line}" if line.startswith("*") else line for line in lines]
    if second:
        lines.append(rf"{{\scriptsize {second.translate(_LATEX)}}}")
    stacked = r"\\".join(lines)
    if len(lines) < 2:
        return stacked
    return rf"\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"


def share_cell(share: Estimate) -> str:
    """Format a share above its interval, whose ends are rounded outwards."""
    if share.low is None or share.high is None:
        return shown_share(share.mean)
    ends = (shown_share(share.low), shown_share(share.high, up=True))
    return f"{shown_share(share.mean)}\n[{', '.join(end.removesuffix('%') for end in ends)}]"


def percent_cell(ratio: Estimate) -> str:
    mean, low, high = (shown(each, ".1%") for each in ratio)
    return mean if ratio.low is None else f"{mean}\n[{low[:-1]}, {high[:-1]}]"


def reward_cell(reward: Estimate) -> str:
    mean, low, high = map(shown, reward)
    return mean if reward.low is None else f"{mean}\n[{low} to {high}]"


def points_cell(difference: Estimate) -> str:
    """Format a difference of shares in percentage points, above its interval."""
    mean, low, high = ("-" if end is None else f"{100 * end:+z.3f}" for end in difference)
    return mean if difference.low is None else f"{mean}\n[{low}, {high}]"

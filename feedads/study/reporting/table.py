"""A small table of text, which the page and LaTeX both show."""

from collections.abc import Sequence
from dataclasses import dataclass

from feedads.runtime.numbers import shown_share
from feedads.study.tabulating.intervals import Estimate

_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "\n": " ", "\r": " "}
)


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
        head, *body = (" & ".join(map(_cell, row)) + r" \\" for row in [self.headers, *self.rows])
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


def _cell(text: str) -> str:
    first, _, second = (part.translate(_LATEX) for part in text.partition("\n"))
    if not second:
        return first
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{first}\\{{\scriptsize {second}}}\end{{tabular}}"


def share_cell(share: Estimate) -> str:
    """Format a share above its interval, whose ends are rounded outwards."""
    if share.low is None or share.high is None:
        return shown_share(share.mean)
    ends = (shown_share(share.low), shown_share(share.high, up=True))
    return f"{shown_share(share.mean)}\n[{', '.join(end.removesuffix('%') for end in ends)}]"


def points_cell(difference: Estimate) -> str:
    """Format a difference of shares in percentage points, above its interval."""
    mean, low, high = ("-" if end is None else f"{100 * end:+z.3f}" for end in difference)
    return mean if difference.low is None else f"{mean}\n[{low}, {high}]"

"""A table as LaTeX, in as many files as it takes for each to fit a paper's column."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from feedads.charts.text import wrapped
from feedads.runtime.atomic import atomic_write_text
from feedads.study.reporting.table import Table

_ESCAPES = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "\n": " ", "\r": " ", "\xa0": "~"}
)

# Widths are in ems at 10 points. Those of letters are Computer Modern's, rounded up, which are
# wider than those of Times and Libertine. Any other letter counts as a whole em.
_LETTERS = {
    letter: width
    for letters, width in {
        "il.,:;[]'!": 0.28,
        "fj -\xa0": 0.34,
        "rst()_I": 0.4,
        "cez": 0.45,
        "0123456789ago*/$?": 0.5,
        "bdhknpquvxyJS": 0.56,
        "wABCDEFGHKLNOPQRTUVXYZ+=<>&": 0.79,
        "m%#": 0.84,
        "W@": 1.03,
    }.items()
    for letter in letters
}
_SMALL = 0.82  # \scriptsize has 7 points, in wider letters
_COLUMN = 24.0  # 3.33 inches
_GAP = 0.7
# Where a name or small print is wrapped. The narrow lines serve only to save a split, or to fit.
_NAME, _PRINT, _NARROW = 8.6, 7.5, 5.6


class _Column(NamedTuple):
    side: str
    cells: list[str]  # from the header down
    width: float


def write_latex(tables: Iterable[Table], folder: Path) -> None:
    for table in tables:
        for name, text in latex_files(table).items():
            atomic_write_text(folder / name, text)


def latex_files(table: Table) -> dict[str, str]:
    """Return a `tabular` for booktabs by its file's name: NAME.tex, and then NAME-2.tex."""
    parts = _split(table, _NAME, _PRINT)
    if len(parts) > 1 and len(narrower := _split(table, _NAME, _NARROW)) == 1:
        parts = narrower
    if not all(map(_fits, parts)):
        parts = _split(table, _NARROW, _NARROW)
    names = [f"{table.name}{f'-{n + 1}' if n else ''}.tex" for n in range(len(parts))]
    more = f" Its columns are in {', '.join(names)}." if len(parts) > 1 else ""
    texts = [_tabular(part, table.caption + more, table.note) for part in parts]
    return dict(zip(names, texts, strict=True))


def _split(table: Table, line: float, small_line: float) -> list[list[_Column]]:
    """Each part repeats the columns of words, and has as many of the others as fit."""
    columns = [
        _column(cells, "l" if index < table.text_columns else "r", line, small_line)
        for index, cells in enumerate(zip(table.headers, *table.rows, strict=True))
    ]
    count = max(table.text_columns, 1)
    names, figures = columns[:count], columns[count:]
    parts = [names + figures[:1]]
    for column in figures[1:]:
        if _fits([*parts[-1], column]):
            parts[-1].append(column)
        else:
            parts.append([*names, column])
    return parts


def _column(texts: Sequence[str], side: str, line: float, small_line: float) -> _Column:
    """A number is never broken, and a header is as narrow as its words and its cells allow."""
    header, *body = texts
    cells = [_cell(text, side, line if side == "l" else _COLUMN / 2, small_line) for text in body]
    words = header.replace("-", "- ").split()
    narrow = max([min(max(map(_ems, words), default=0), line), *(width for _, width in cells)])
    cells.insert(0, _cell(header, side, narrow, small_line))
    return _Column(side, [text for text, _ in cells], max(width for _, width in cells))


def _cell(text: str, side: str, line: float, small_line: float) -> tuple[str, float]:
    """Return the LaTeX and its width."""
    first, _, rest = text.partition("\n")
    large = wrapped(first, line, _ems).split("\n")
    rest = rest.replace("seed ", "seed\xa0")
    small = wrapped(rest, small_line / _SMALL, _ems).splitlines()
    width = max([*map(_ems, large), *(_SMALL * _ems(each) for each in small)])
    # At the start of a line, LaTeX would take a bare * for part of the \\ before it.
    lines = [("{}" if each.startswith("*") else "") + each.translate(_ESCAPES) for each in large]
    lines += [rf"{{\scriptsize {each.translate(_ESCAPES)}}}" for each in small]
    stacked = r"\\".join(lines)
    if len(lines) > 1:
        stacked = rf"\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
    return stacked, width


def _tabular(columns: list[_Column], caption: str, note: str) -> str:
    sides = rf"@{{\hspace{{{_GAP}em}}}}".join(column.side for column in columns)
    head, *body = (
        " & ".join(row) + r" \\" for row in zip(*(each.cells for each in columns), strict=True)
    )
    across = rf"\multicolumn{{{len(columns)}}}{{@{{}}l@{{}}}}"
    notes = [
        rf"{across}{{\scriptsize {each.translate(_ESCAPES)}}} \\"
        for each in wrapped(note, _width(columns) / _SMALL, _ems).splitlines()
    ]
    return "\n".join(
        [
            f"% {caption.translate(_ESCAPES)}",
            r"% Needs \usepackage{booktabs}.",
            rf"\begin{{tabular}}{{@{{}}{sides}@{{}}}}",
            *(r"\toprule", head, r"\midrule", *body, r"\bottomrule", *notes),
            "\\end{tabular}\n",
        ]
    )


def _fits(columns: list[_Column]) -> bool:
    return _width(columns) <= _COLUMN


def _width(columns: list[_Column]) -> float:
    return sum(column.width + _GAP for column in columns) - _GAP


@lru_cache(maxsize=4096)
def _ems(text: str) -> float:
    return sum(_LETTERS.get(letter, 1.0) for letter in text)

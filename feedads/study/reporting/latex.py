"""A table as LaTeX, in as many files as it takes for each to fit its width in a paper."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from feedads.charts.text import wrapped
from feedads.runtime.atomic import atomic_write_text
from feedads.study.printing import INCHES, Printing, Width
from feedads.study.reporting.table import Table

# pdfLaTeX knows these only as mathematics. Unicode spells lambda without its b.
_GREEK = {
    letter: spelled(unicodedata.name(letter).split()[-1]).replace("amda", "ambda")
    for letters, spelled in {"αβγδεζηθικλμνξπρστυφχψω": str.lower, "ΓΔΘΛΞΠΣΦΨΩ": str.title}.items()
    for letter in letters
} | {"ε": "varepsilon"}
_MINUS, _NEGATIVE = "\N{MINUS SIGN}", re.compile(r"(?<![\w%])-(?=\d)")
_ESCAPES = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "\n": " ", "\r": " ", "\xa0": "~", _MINUS: "$-$"}
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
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
        "wABCDEFGHKLNOPQRTUVXYZ+=<>&" + _MINUS: 0.79,
        "m%#": 0.84,
        "W@": 1.03,
    }.items()
    for letter in letters
}
_SMALL = 0.82  # \scriptsize has 7 points, in wider letters
_BOLD = 1.17
_EMS_IN_AN_INCH = 7.227
_GAP = 0.7
# Where a name or small print is wrapped. The narrow lines serve only to save a split, or to fit.
_NAME, _PRINT, _NARROW, _NARROWEST = 8.6, 7.5, 5.6, 5.0


class _Type(NamedTuple):
    """How a table is set. Its widths are in those ems, as if its text had 10 points."""

    room: float
    line: float = _NAME
    small_line: float = _PRINT
    is_all_small: bool = False
    header_line: float = 0  # the least at which a header is wrapped

    def small(self, latex: str) -> str:
        return latex if self.is_all_small else rf"{{\scriptsize {latex}}}"

    @property
    def small_size(self) -> float:
        return 1 if self.is_all_small else _SMALL


_TYPES = {
    "half-column": _Type(INCHES["half-column"] * _EMS_IN_AN_INCH / _SMALL, 6.0, 7.8, True),
    "column": _Type(24.0),  # 3.33 inches
    "page": _Type(INCHES["page"] * _EMS_IN_AN_INCH, 2 * _NAME, 2 * _PRINT, header_line=_NAME),
}


class _Column(NamedTuple):
    side: str
    cells: list[str]  # from the header down
    width: float


def write_latex(tables: Iterable[Table], folder: Path, printing: Printing) -> None:
    for table in (each.printed(printing) for each in tables):
        for name, text in latex_files(table, printing.width).items() if table.rows else ():
            atomic_write_text(folder / name, text)


def latex_files(table: Table, width: Width = "column") -> dict[str, str]:
    """Return a `tabular` for booktabs by its file's name: NAME.tex, and then NAME-2.tex."""
    usual = _TYPES[width]
    parts = _split(table, usual)
    tight = usual._replace(small_line=_NARROW, header_line=0)
    if len(parts) > 1 and len(narrower := _split(table, tight)) == 1:
        parts = narrower
    for line in (_NARROW, _NARROWEST):
        if any(_width(part) > usual.room for part in parts):
            parts = _split(table, tight._replace(line=line, small_line=line))
    names = [f"{table.name}{f'-{n + 1}' if n else ''}.tex" for n in range(len(parts))]
    more = f" Its columns are in {', '.join(names)}." if len(parts) > 1 else ""
    texts = [_tabular(part, table.caption + more, table.note, usual) for part in parts]
    return dict(zip(names, texts, strict=True))


def _split(table: Table, kind: _Type) -> list[list[_Column]]:
    """Each part repeats the columns of words, and has as many of the others as fit."""
    columns = [
        _column(cells, "l" if index < table.text_columns else "r", kind, table.bold)
        for index, cells in enumerate(zip(table.headers, *table.rows, strict=True))
    ]
    count = max(table.text_columns, 1)
    names, figures = columns[:count], columns[count:]
    parts = [names + figures[:1]]
    for column in figures[1:]:
        if _width([*parts[-1], column]) <= kind.room:
            parts[-1].append(column)
        else:
            parts.append([*names, column])
    return parts


def _column(texts: Sequence[str], side: str, kind: _Type, bold: Collection[int]) -> _Column:
    """A number is never broken, and a header is as narrow as its words and its cells allow."""
    header, *body = texts
    body = [_NEGATIVE.sub(_MINUS, text) for text in body] if side == "r" else body
    of_body = kind if side == "l" else kind._replace(line=_TYPES["column"].room / 2)
    cells = [_cell(text, side, of_body, row in bold) for row, text in enumerate(body)]
    words = header.replace("-", "- ").split()
    longest = min(max(map(_ems, words), default=0), kind.line)
    narrow = max([longest, kind.header_line, *(width for _, width in cells)])
    cells.insert(0, _cell(header, side, kind._replace(line=narrow), False))
    return _Column(side, [text for text, _ in cells], max(width for _, width in cells))


def _cell(text: str, side: str, kind: _Type, is_bold: bool) -> tuple[str, float]:
    """Return the LaTeX and its width."""
    first, _, rest = text.partition("\n")
    weight = _BOLD if is_bold else 1
    large = wrapped(first, kind.line / weight, _ems).split("\n")
    rest = rest.replace("seed ", "seed\xa0")
    small = wrapped(rest, kind.small_line / kind.small_size, _ems).splitlines()
    width = max(weight * max(map(_ems, large)), kind.small_size * max(map(_ems, ["", *small])))
    lines = [rf"\textbf{{{each}}}" if is_bold else each for each in map(_escaped, large)]
    lines += map(kind.small, map(_escaped, small))
    stacked = r"\\".join(lines)
    if len(lines) > 1:
        stacked = rf"\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
    return stacked, width


def _escaped(text: str) -> str:
    # At the start of a line, LaTeX would take a bare * for part of the \\ before it.
    return ("{}" if text.startswith("*") else "") + text.translate(_ESCAPES)


def _tabular(columns: list[_Column], caption: str, note: str, kind: _Type) -> str:
    sides = rf"@{{\hspace{{{_GAP}em}}}}".join(column.side for column in columns)
    head, *body = (
        " & ".join(row) + r" \\" for row in zip(*(each.cells for each in columns), strict=True)
    )
    across = rf"\multicolumn{{{len(columns)}}}{{@{{}}l@{{}}}}"
    size = r"\fontsize{7}{8}\selectfont" if kind.is_all_small else ""
    if size:  # with no smaller print to tell where a row ends
        body = [rf"{row}\addlinespace[2pt]" for row in body[:-1]] + body[-1:]
    notes = [
        rf"{across}{{{kind.small(_escaped(each))}}} \\"
        for each in wrapped(note, _width(columns) / kind.small_size, _ems).splitlines()
    ]
    return "\n".join(
        [
            f"% {caption.translate(_ESCAPES)}",
            r"% Needs \usepackage{booktabs}.",
            (size and "{" + size) + rf"\begin{{tabular}}{{@{{}}{sides}@{{}}}}",
            *(
                r"\toprule",
                head,
                r"\midrule",
                *body,
                r"\bottomrule" + (size and r"\addlinespace[2pt]"),
            ),
            *notes,
            r"\end{tabular}" + (size and "}") + "\n",
        ]
    )


def _width(columns: list[_Column]) -> float:
    return sum(column.width + _GAP for column in columns) - _GAP


@lru_cache(maxsize=4096)
def _ems(text: str) -> float:
    return sum(_LETTERS.get(letter, 1.0) for letter in text)

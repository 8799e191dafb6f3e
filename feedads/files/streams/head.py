"""What the first lines of delimited text say about the rest."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

from feedads.files.streams.encoding import Text
from feedads.files.streams.records import Shape

DELIMITERS = ",;\t|"
MAX_HEADER_LINE = 1_000

_HEAD_BYTES = 1 << 20
_LONGEST_HEADER = 20  # lines
_ROWS_JUDGED = 100
# Excel's way to declare the delimiter, on a first line of its own.
_DECLARATION = re.compile(r'"?sep=([\t -!#-~])"?[,;\t]*\s*', re.IGNORECASE)


class Row(NamedTuple):
    """The cells that start on a line, and the lines that they take."""

    line: int
    cells: Sequence[str]
    height: int = 1


class Head:
    """The first rows, under the delimiter that gives the best header, or else the evenest rows."""

    def __init__(
        self,
        texts: Iterator[Text],
        delimiters: Callable[[str], str] = lambda usual: usual,
        fit: Callable[[Sequence[str]], Any] = lambda cells: 0,
    ) -> None:
        self._texts, self._first = texts, [next(texts)]
        while sum(len(t.data) for t in self._first) < _HEAD_BYTES and not self._first[-1].is_last:
            self._first.append(next(texts))
        start = b"".join(text.data for text in self._first)[:_HEAD_BYTES]
        self._lines = start.splitlines(keepends=True)[: MAX_HEADER_LINE + _LONGEST_HEADER]
        self.lines = [line.decode(errors="ignore") for line in self._lines]
        declared = _DECLARATION.fullmatch(self.lines[0]) if self.lines else None
        self._top = 2 if declared else 1

        def rank(delimiter: str) -> tuple[Any, ...]:
            rows = [row.cells for row in self.rows(delimiter)]
            width = usual_width(rows[:_ROWS_JUDGED])
            even = sum(len(cells) == width for cells in rows[:_ROWS_JUDGED])
            return max(map(fit, rows), default=0), width > 1, even, width

        # A delimiter that is on no line splits none, so one of those stands for them all.
        tried = delimiters(declared[1] if declared else DELIMITERS)
        present = [each for each in tried if any(each in line for line in self.lines)] or [tried[0]]
        self.delimiter = max(present, key=rank) if len(present) > 1 else present[0]

    def sample(self, line: int) -> list[Row]:
        """Return the first rows from that line on, without the blank ones."""
        rows = (row for row in self.rows() if row.line >= line and any(map(str.strip, row.cells)))
        return list(islice(rows, _ROWS_JUDGED))

    def shape(self, line: int, width: int, used: Sequence[int]) -> Shape:
        """Where most rows end with more or fewer delimiters than the header, the writer did so."""
        usual = usual_width([row.cells for row in self.sample(line)])
        above = [row.cells for row in islice(self.rows(), line - 1) if len(row.cells) == width]
        is_spare = usual > max(used, default=0) and above and not "".join(above[-1][usual:]).strip()
        return Shape(self.delimiter, width, usual if usual > width or is_spare else width, used)

    def rows(self, delimiter: str = "") -> Iterator[Row]:
        """Read each line afresh, so that a stray quote in a title cannot swallow the header."""
        delimiter = delimiter or self.delimiter
        for number in range(self._top, min(len(self.lines), MAX_HEADER_LINE) + 1):
            rest = self.lines[number - 1 : number - 1 + _LONGEST_HEADER]
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=delimiter != " ")
            with suppress(csv.Error):
                yield Row(number, next(reader), reader.line_num)

    def texts_from(self, line: int) -> Iterator[Text]:
        """Return the blocks, from that line on."""
        skip, first = sum(map(len, islice(self._lines, line - 1))), []
        for text in self._first:
            first.append(text._replace(data=text.data[skip:]))
            skip = max(skip - len(text.data), 0)
        return chain(first, self._texts)


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """Return the commonest number of cells, leaving out blank rows."""
    widths = Counter(len(row) for row in rows if any(map(str.strip, row)))
    return max(widths, key=lambda width: (widths[width], width), default=0)

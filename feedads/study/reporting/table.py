"""A small table of text, which the page and LaTeX both show."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from feedads.runtime.numbers import shown, shown_share
from feedads.study.printing import Printing, algorithm_of
from feedads.study.tabulating.intervals import Estimate
from feedads.study.tabulating.shares import INCOMPLETE, INCOMPLETE_NOTE


@dataclass(frozen=True)
class Table:
    """A cell may have further lines, in small print, such as its interval."""

    name: str
    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # those at the left, which hold words and not numbers
    note: str = ""  # what the figures rest on. Unlike the caption, LaTeX prints it.
    keeps_rows: bool = False  # whichever algorithms `figures` chooses
    bold: Collection[int] = ()  # rows

    def printed(self, printing: Printing) -> "Table":
        """Choose among its rows if they are algorithms, and give those their printed names."""
        of_algorithms = self.headers[0] == "Algorithm"
        keeps_all = self.keeps_rows or not of_algorithms
        rows = [row for row in self.rows if keeps_all or printing.shows(row[0])]
        is_marked = any(INCOMPLETE in cell for row in (self.headers, *rows) for cell in row)
        note = self.note if is_marked else self.note.replace(f" {INCOMPLETE_NOTE}", "")
        names = [algorithm_of(row[0]) for row in rows if of_algorithms]
        words = self.text_columns
        return replace(
            self,
            headers=[*map(printing.renamed, self.headers)],
            rows=[[*map(printing.renamed, row[:words]), *row[words:]] for row in rows],
            note=printing.renamed(note),
            bold=[at for at, name in enumerate(names) if name == printing.highlight],
        )

    def to_text(self) -> str:
        """Return the figures on one line."""
        lines = [
            f"{name}: " + ", ".join(map(" ".join, zip(self.headers[1:], cells, strict=True)))
            for name, *cells in self.rows
        ]
        return "; ".join(lines).replace("\n", " ")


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

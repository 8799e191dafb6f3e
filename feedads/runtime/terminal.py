"""Tables on the terminal, in which users' text is never markup or a control sequence."""

from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print the first column to the left and the others, numbers, to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        justify = "right" if index else "left"
        # A break after a hyphen keeps a wide table within the terminal.
        title = printable(header).replace("-", "-\n") if index else printable(header)
        table.add_column(Text(title), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 10_000  # a log or a pipe gets whole lines
    console.print(table)

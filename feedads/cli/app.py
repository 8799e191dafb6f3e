"""The `feedads` command. Each command imports the library only when it runs, so help is quick."""

from typing import Annotated

import typer

from feedads.cli.allocate import allocate
from feedads.cli.command import Group, StrictCommand, leading_with
from feedads.cli.compare import compare
from feedads.cli.compile import compile_kernels
from feedads.cli.console import run
from feedads.cli.fit_attention import fit_attention
from feedads.cli.init import init
from feedads.cli.serve import serve
from feedads.cli.worst_case import worst_case

app = typer.Typer(
    help="Decide which ads go where in a content feed that the reader may leave at any time.",
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
_USUAL = "attention", "q", "slots", "column", "reward"
app.command(cls=leading_with("policy", *_USUAL, "out"))(allocate)
app.command(cls=leading_with("served", *_USUAL, "min_gap", "write_policy", "html"))(compare)
for command in (fit_attention, serve, init, worst_case):
    app.command(cls=StrictCommand)(command)
app.command("compile", cls=StrictCommand)(compile_kernels)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"feedads {version('feedads')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    run(app)

"""Runs one stage: python -m pipeline STAGE."""

import atexit
import gc
import sys
from collections.abc import Callable
from importlib.util import find_spec

if find_spec("typer") is None or find_spec("feedads") is None:
    sys.exit("This Python lacks feedads. Activate the environment that has it.")

import typer

from feedads.cli import run
from feedads.runtime.child import SELDOM
from pipeline.allocate import allocate, own_algorithm
from pipeline.build import build, own_dataset, own_instance
from pipeline.cluster import cluster
from pipeline.download import download, sources
from pipeline.experiments import experiment, own_experiments, sweep, theorems
from pipeline.export import export
from pipeline.report import report
from pipeline.simulate import simulate
from pipeline.stamp import check, stamp
from pipeline.tables import show, tables
from pipeline.trying import try_function

app = typer.Typer(
    help="The stages of the study. `dvc repro` runs those that are out of date, in order.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
panels: dict[str, list[Callable[..., None]]] = {
    "The paper's study": [stamp, download, simulate, cluster, build, allocate, tables],
    "Further runs, and the report": [sweep, theorems, experiment, report],
    "What you add": [own_dataset, own_instance, own_algorithm, own_experiments],
    "Not stages": [check, sources, show],
}
for panel, commands in panels.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.command("try", rich_help_panel="Not stages")(try_function)
app.command(rich_help_panel="Not stages")(export)

if __name__ == "__main__":
    gc.set_threshold(SELDOM)
    atexit.register(gc.freeze)  # which spares a last scan of all that the libraries hold
    run(app)

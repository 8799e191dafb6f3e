"""Runs one stage: python -m pipeline STAGE."""

import sys
from importlib.util import find_spec

if find_spec("typer") is None or find_spec("feedads") is None:
    sys.exit(
        f"{sys.executable} lacks feedads. Activate the environment that has it, and try again."
    )

import typer

from feedads.cli import run
from pipeline.allocate import allocate
from pipeline.build import build
from pipeline.check import check
from pipeline.cluster import cluster
from pipeline.download import download
from pipeline.experiment import experiment
from pipeline.frontier import frontier
from pipeline.own_algorithm import own_algorithm
from pipeline.own_dataset import own_dataset
from pipeline.own_instance import own_instance
from pipeline.report import report
from pipeline.restore import restore
from pipeline.simulate import simulate
from pipeline.sources import sources
from pipeline.stamp import stamp
from pipeline.sweep import sweep
from pipeline.tables import show, tables
from pipeline.theorems import theorems

app = typer.Typer(
    help="The stages of the study. `dvc repro` runs those that are out of date, in order.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
stages = (
    stamp,
    download,
    simulate,
    cluster,
    build,
    allocate,
    sweep,
    theorems,
    frontier,
    experiment,
)
own_stages = (own_dataset, own_instance, own_algorithm)
for command in (*stages, *own_stages, tables, report, check, restore, sources, show):
    app.command()(command)

if __name__ == "__main__":
    run(app)

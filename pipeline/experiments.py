"""The runs that go beyond the main table. They import the algorithms only when they run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from feedads import study
from feedads.study.project import paths
from feedads.study.project.running import Run, stage

Grid = Annotated[Literal["ads", "slots", "q", "cap"], typer.Argument(help="What to vary.")]


def sweep(over: Grid) -> None:
    """Run the algorithms along one of the grids under `sweeps`."""
    with stage("sweep", over) as run:
        _sweep(run, [over], paths.sweep_runs(over))


def theorems() -> None:
    """Run the paper's own bad cases, and Algorithm 1 where ads may repeat."""
    with stage("theorems") as run:
        study.run_theorems(run.out(paths.sweep_runs("theorems")))


def experiment(name: Annotated[str, typer.Argument(help="Such as one-rate, or pages.")]) -> None:
    """Run one of the experiments that have a section in params.yaml."""
    from feedads.study.compiling import compile_kernels

    with stage("experiment", name) as run:
        if run.params.scheduler is None:
            compile_kernels()
        _experiment(run, name)


def own_experiments(name: Annotated[str, typer.Argument(help="A key of own_algorithms.")]) -> None:
    """Run one of your algorithms along the sweeps, and in the experiments that rank algorithms."""
    from feedads.study.experiments.registry import EXPERIMENTS
    from feedads.study.running.sweeps import SWEEPS

    with stage("own-experiments", name) as run:
        _sweep(run, SWEEPS, paths.own_sweep_runs(name), name)
        for title, each in EXPERIMENTS.items():
            if each.takes_own:
                _experiment(run, title, name)


def _sweep(run: Run, grids: Sequence[str], out: Path, own: str | None = None) -> None:
    from feedads.study.running.sweeps import Sweeps

    setup, section = run.setup(own), run.params.section("sweeps", Sweeps)
    kept = {name: spec for name, spec in setup.algorithms.items() if name not in section.leave_out}
    study.run_sweep(
        {grid: getattr(section, grid) for grid in grids},
        run.out(out),
        replace(setup, algorithms=kept),
        seeds=run.params.seeds[: section.seeds],
        constants=dict(run.params.synthetic),
        families=section.families,
        stored=run.instances(),
    )


def _experiment(run: Run, name: str, own: str | None = None) -> None:
    from feedads.study.experiments.registry import EXPERIMENTS
    from feedads.study.running.feeds import Datasets

    chosen, out = EXPERIMENTS[name], run.out(paths.experiment_runs(name, own))
    datasets = Datasets(run.instances(), dict(run.params.synthetic))
    chosen.run(out, run.setup(own), run.params.section(name, chosen.section), datasets)

from typing import Annotated

import typer

from feedads import study
from feedads.study.project import paths
from feedads.study.project.running import stage


def allocate(dataset: Annotated[str, typer.Argument(help="A folder in data/instances/.")]) -> None:
    """Run the algorithms on a dataset's instances, and simulate readers on each answer."""
    with stage("allocate", dataset) as run:
        instances, params = run.instances()[dataset], run.params
        study.run_dataset(
            {dataset: instances},
            run.out(paths.dataset_runs(dataset)),
            run.setup(),
            readers=params.readers,
            threshold_factors=params.threshold_factors,
            with_repeats=True,
            twins=run.twins(),
        )
        if dataset == "youtube-paper":
            study.run_replication(instances[0], run.out(paths.replication_runs(dataset)))


def own_algorithm(name: Annotated[str, typer.Argument(help="A key of own_algorithms.")]) -> None:
    """Run one of your algorithms on every dataset."""
    with stage("own-algorithm", name) as run:
        out, readers = run.out(paths.own_runs(name)), run.params.readers
        study.run_dataset(run.instances(), out, run.setup(name), readers=readers, twins=run.twins())

from typing import Annotated

import typer

from feedads.study import run_dataset, run_replication
from pipeline import paths
from pipeline.params import PAPER_INSTANCE, pick, read_params
from pipeline.running import built_in, setup_of


def allocate(dataset: Annotated[str, typer.Argument(help="A folder in data/instances/.")]) -> None:
    """Run the algorithms on a dataset's instances, and simulate readers on each answer."""
    params = read_params()
    run_dataset(
        {dataset: pick(dataset, paths.instances(params), "dataset")},
        paths.dataset_runs(dataset),
        setup_of(params, built_in(params)),
        readers=params.readers,
        threshold_factors=params.threshold_factors,
        with_repeats=True,
    )
    if dataset == PAPER_INSTANCE:
        run_replication(paths.instance(dataset, 0), paths.REPLICATION_RUNS)

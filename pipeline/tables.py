from feedads.study import show_rewards, write_tables
from pipeline import paths
from pipeline.params import read_params


def tables() -> None:
    """Join the runs into datasets.csv, rewards.csv and metrics.json in data/results/."""
    params = read_params()
    instances = paths.instances(params)
    folders = [*instances, *map(paths.by_algorithm, params.own_algorithms)]
    write_tables(instances, [paths.dataset_runs(name) for name in folders], paths.RESULTS)


def show() -> None:
    """Print the main table of the last run. This is not a stage."""
    show_rewards(paths.RESULTS)

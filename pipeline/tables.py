from feedads.study import show_rewards, write_tables
from pipeline import paths
from pipeline.params import PAPER_INSTANCE, read_params


def tables() -> None:
    """Join the runs into the CSV tables and metrics.json in data/results/."""
    params = read_params()
    instances = paths.instances(params)
    folders = [paths.dataset_runs(name) for name in instances]
    folders += [paths.own_runs(own, name) for own in params.own_algorithms for name in instances]
    if PAPER_INSTANCE in instances:
        folders.append(paths.REPLICATION_RUNS)
    write_tables(instances, folders, paths.RESULTS)


def show() -> None:
    """Print the main table of the last run. This is not a stage."""
    show_rewards(paths.RESULTS)

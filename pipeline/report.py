from feedads.study import show_rewards, write_report
from pipeline import paths
from pipeline.params import read_params


def report() -> None:
    """Judge the paper's findings, draw the figures, and write data/results/report.html."""
    folders = [*paths.SWEEPS, *map(paths.by_algorithm, read_params().own_algorithms)]
    write_report(paths.RESULTS, [paths.sweep_runs(name) for name in folders])
    show_rewards(paths.RESULTS)

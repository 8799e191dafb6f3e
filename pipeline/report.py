import shutil

from feedads.study import show_rewards, write_report
from pipeline import paths
from pipeline.params import SWEEPS, OfAlgorithms, read_params


def report() -> None:
    """Judge the paper's findings, draw the figures, and write data/results/report.html."""
    params = read_params()
    folders = [paths.sweep_runs(name) for name in (*SWEEPS, "theorems")]
    folders += map(paths.own_sweep_runs, params.own_algorithms)
    experiments = {name: [paths.experiment_runs(name)] for name in params.experiments}
    for name, section in params.experiments.items():
        if isinstance(section, OfAlgorithms):
            experiments[name] += [paths.experiment_runs(name, own) for own in params.own_algorithms]
    write_report(
        paths.RESULTS,
        folders,
        parameters=params.for_the_record(),
        frontier=paths.FRONTIER,
        experiments=experiments,
    )
    # `dvc plots` takes a whole folder, so that it names no figure that a study may lack.
    shutil.rmtree(paths.PLOTS, ignore_errors=True)
    others = shutil.ignore_patterns("*.csv", "*.pdf")
    shutil.copytree(paths.RESULTS / "figures", paths.PLOTS, ignore=others)
    show_rewards(paths.RESULTS)

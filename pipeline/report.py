import shutil

from feedads import study
from feedads.study.project import paths
from feedads.study.project.running import stage


def report() -> None:
    """Judge the paper's claims, draw the figures, and write data/results/report.html."""
    from feedads.study.experiments.registry import EXPERIMENTS
    from feedads.study.running.sweeps import SWEEPS

    with stage("report") as run:
        results, own = run.out(paths.RESULTS), run.params.own_algorithms
        shutil.copytree(paths.LATEX, results / "tables")
        tables = [file for file in run.files_of("tables") if file.parent == paths.RESULTS]
        copies = [shutil.copyfile(file, run.out(file)) for file in tables]
        experiments = {
            name: [
                paths.experiment_runs(name, by) for by in (None, *own) if not by or each.takes_own
            ]
            for name, each in EXPERIMENTS.items()
        }
        (frontier,) = experiments.pop("frontier")
        study.write_report(
            results,
            [*map(paths.sweep_runs, (*SWEEPS, "theorems")), *map(paths.own_sweep_runs, own)],
            parameters=run.params.for_the_record(),
            frontier=shutil.copyfile(frontier, results / "frontier.parquet"),
            experiments=experiments,
            printing=run.params.printing(),
            instances=run.instances(),
            sessions=[paths.feed("youtube", seed) for seed in run.params.seeds_of("youtube")],
            clusters=[paths.clusters(seed) for seed in run.params.seeds_of("criteo")],
        )
        for copy in copies:
            copy.unlink()
        # `dvc plots` takes a whole folder, so that it names no figure that a study may lack.
        others = shutil.ignore_patterns("*.csv", "*.pdf")
        shutil.copytree(results / "figures", run.out(paths.PLOTS), ignore=others)
    print(f"The report is {paths.RESULTS / 'report.html'}")

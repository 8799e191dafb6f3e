import shutil

from feedads import study
from feedads.study.project import paths
from feedads.study.project.running import stage


def tables() -> None:
    """Join the runs into the tables in data/results/, and print the main one."""
    with stage("tables") as run:
        instances = run.instances()
        folders = [
            *map(paths.dataset_runs, instances),
            *map(paths.own_runs, run.params.own_algorithms),
        ]
        if "youtube-paper" in instances:
            folders.append(paths.replication_runs("youtube-paper"))
        out, printing = run.out(paths.RESULTS), run.params.printing()
        study.write_tables(instances, folders, out, apart=run.params.apart, printing=printing)
        # The report owns results/tables/, so DVC keeps this stage's LaTeX in a place of its own.
        shutil.copytree(run.out(paths.RESULTS / "tables"), run.out(paths.LATEX))
        run.withdraw("report")
    show()


def show() -> None:
    """Print the main table of the last run."""
    study.show_rewards(paths.RESULTS)

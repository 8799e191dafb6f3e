import shutil
import subprocess
import sys
from typing import Annotated

import typer

from feedads import datasets
from feedads.study.project import paths
from feedads.study.project.params import WITH_ROWS, WithRows, read_params
from feedads.study.project.rows import fetch_rows, receipt_of
from feedads.study.project.running import stage
from feedads.study.project.sources import hide_from_git, spelled, swap_sources

Source = Annotated[
    str | None,
    typer.Option(
        help="stand-in, download, mirror, kaggle:OWNER/NAME/FILE, a URL, env:NAME or a path."
    ),
]


def download(dataset: Annotated[WithRows, typer.Argument(help="Which to fetch.")]) -> None:
    """Fetch and check a dataset's source, and keep the columns that are used in data/raw/."""
    with stage("download", dataset) as run:
        if dataset in run.params.datasets:
            rows = fetch_rows(run, dataset)
            run.out(paths.receipt(dataset)).write_bytes(str(receipt_of(rows)).encode())
            if run.params.push_rows:
                shutil.copyfile(rows, run.out(paths.pushed_rows(dataset)))


def sources(
    youtube: Source = None,
    criteo: Source = None,
    repro: Annotated[
        bool, typer.Option("--repro", help="Run `dvc repro`, and put the old back if it fails.")
    ] = False,
) -> None:
    """Set the datasets' sources in params.yaml."""
    read_params()
    given = {"youtube": youtube, "criteo": criteo}
    before = swap_sources({name: spelled(name, text) for name, text in given.items() if text})
    try:
        hide_from_git(params := read_params())
        for dataset in WITH_ROWS:
            print(
                f"{dataset}.source: {datasets.source_label(params.source_of(dataset))}", flush=True
            )
        if repro and subprocess.run([sys.executable, "-m", "dvc", "repro"]).returncode:
            raise typer.Exit(1)
    except BaseException:
        swap_sources(before)
        print("The sources in params.yaml are as they were.", file=sys.stderr)
        raise

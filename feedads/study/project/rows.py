"""The rows of YouTube and Criteo stay in data/raw, out of DVC's reach. It tracks a receipt."""

import shutil
import subprocess
from pathlib import Path

import polars as pl

from feedads.model.errors import InputError
from feedads.study.project import paths
from feedads.study.project.params import Params
from feedads.study.project.running import Run


def fetch_rows(run: Run, dataset: str) -> Path:
    """Read a dataset's source into data/raw, and return that file."""
    params, raw = run.params, paths.raw(dataset)
    if raw.exists() and not receipt_of(raw):
        raise InputError(f"{raw} is where the rows go, but feedads did not write it. Move it away.")
    source, fetched = (
        str(params.source_file(dataset) or params.source_of(dataset)),
        run.scratch / "rows",
    )
    try:
        _download(params, dataset, source, fetched)
    except InputError as error:
        if not raw.exists() and _is_in_git(dataset):
            raise InputError(f"{error}\n{_way_back(run, dataset)}") from None
        raise
    raw.parent.mkdir(parents=True, exist_ok=True)
    return Path(shutil.move(fetched, raw))


def rows_of(run: Run, dataset: str) -> Path:
    """Return the file of the rows that the receipt identifies, and fetch them if need be."""
    if not (receipt := paths.receipt(dataset)).is_file():
        raise InputError(f"{receipt} is missing. Run: dvc repro download@{dataset}")
    wanted = receipt.read_text("utf-8")
    for path in (paths.users_file(paths.raw(dataset)), paths.pushed_rows(dataset)):
        if receipt_of(path) == wanted:
            return path
    if receipt_of(raw := fetch_rows(run, dataset)) != wanted:
        raise InputError(
            f"{dataset}.source no longer gives the rows that {receipt} records. "
            f"To use the new ones, run: dvc repro --force download@{dataset}"
        )
    return raw


def receipt_of(rows: Path) -> str | None:
    """Return the file's own notes: the source's label and checksum, and the number of rows."""
    try:
        with rows.open("rb") as file:
            return pl.read_parquet_metadata(file)["feedads.dataset"] + "\n"
    except (OSError, KeyError, pl.exceptions.PolarsError):
        return None


def _is_in_git(dataset: str) -> bool:
    search = ["git", "grep", "--quiet", f"build@{dataset}:", "HEAD", "--", "dvc.lock"]
    return bool(shutil.which("git")) and not subprocess.run(search, capture_output=True).returncode


def _way_back(run: Run, dataset: str) -> str:
    """A dataset that was left out has lost its files, which DVC's cache still has."""
    kinds = ("download", "simulate", "cluster", "build")
    names = [s.name for s in run.inputs.stages if s.command[0] in kinds and f"@{dataset}" in s.name]
    return (
        "If you pulled this study and lack its source, undo any change to the seeds or to this "
        f"dataset's parameters. If you had left {dataset} out, also run: "
        f"git restore dvc.lock && dvc checkout --force stamp {' '.join(names)}"
    )


def _download(params: Params, dataset: str, source: str, out: Path) -> None:
    from feedads.datasets import download_criteo, download_youtube  # slow, and seldom needed

    if dataset == "youtube":
        download_youtube(source, out, stand_in_seed=params.youtube.stand_in.seed)
    else:
        rows, seed = params.criteo.stand_in.rows, params.criteo.stand_in.seed
        download_criteo(source, out, stand_in_rows=rows, stand_in_seed=seed)

"""The rows stay in data/raw/, out of DVC's reach. DVC tracks a receipt that identifies them."""

import shutil
import subprocess
from pathlib import Path
from typing import Annotated

import polars as pl
import typer

from feedads import InputError
from feedads.datasets import download_criteo, download_youtube, local_source
from pipeline import paths
from pipeline.params import Params, WithRows, read_params

_WITHOUT_THE_SOURCE = (
    "If you pulled this study and lack its source, undo any change to the seeds or to this "
    "dataset's parameters. Then get back the instances that you pulled with: "
    "python -m pipeline restore"
)


def download(dataset: Annotated[WithRows, typer.Argument(help="Which to fetch.")]) -> None:
    """Fetch and check a dataset's source, and keep the columns that are used in data/raw/."""
    params, folder = read_params(), paths.receipt(dataset).parent
    if is_dropped(params, dataset, folder):
        return
    fetch(params, dataset, paths.raw(dataset))
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    paths.receipt(dataset).write_text(_identity(paths.raw(dataset)), encoding="utf-8")
    if params.push_rows:
        shutil.copyfile(paths.raw(dataset), paths.pushed_rows(dataset))


def rows_of(params: Params, dataset: str) -> Path:
    """Return the file of the rows that the receipt identifies, and fetch them if need be."""
    receipt, raw = paths.receipt(dataset), paths.raw(dataset)
    if not receipt.is_file():
        raise InputError(f"{receipt} is missing. Run: dvc repro download@{dataset}")
    wanted = receipt.read_text("utf-8")
    for path in (raw, paths.pushed_rows(dataset)):
        if path.is_file() and _identity(path) == wanted:
            return path
    fetch(params, dataset, raw)
    if _identity(raw) != wanted:
        raise InputError(
            f"{dataset}.source no longer gives the rows that {receipt} records. "
            f"To use the new ones, run: dvc repro --force download@{dataset}"
        )
    return raw


def fetch(params: Params, dataset: str, out: Path) -> None:
    source = params.source_of(dataset)
    try:
        if dataset == "youtube":
            download_youtube(source, out, stand_in_seed=params.youtube.stand_in.seed)
        else:
            rows, seed = params.criteo.stand_in.rows, params.criteo.stand_in.seed
            download_criteo(source, out, stand_in_rows=rows, stand_in_seed=seed)
    except InputError as error:
        if lacks_rows(params, dataset) and _is_in_git(dataset):
            raise InputError(f"{error}\n{_WITHOUT_THE_SOURCE}") from None
        raise


def lacks_rows(params: Params, dataset: str) -> bool:
    """Tell whether this machine has never read the dataset's source, and cannot generate it."""
    return params.source_of(dataset) != "stand-in" and not paths.raw(dataset).exists()


def _is_in_git(dataset: str) -> bool:
    """Tell whether instances were committed. DVC deletes those of a stage before it runs it."""
    search = ["git", "grep", "--quiet", f"build@{dataset}:", "HEAD", "--", "dvc.lock"]
    return bool(shutil.which("git")) and not subprocess.run(search, capture_output=True).returncode


def is_absent(source: str) -> bool:
    """Tell whether a source is a file that this machine lacks."""
    path = local_source(source)
    return path is not None and not path.exists()


def is_dropped(params: Params, dataset: str, out: Path) -> bool:
    """Tell whether a stage has nothing to do, and if so leave a note: DVC expects an output."""
    note = out / "skipped.txt"
    if dataset in params.datasets:
        note.unlink(missing_ok=True)
        return False
    out.mkdir(parents=True, exist_ok=True)
    text = f"{dataset} is not among the datasets in params.yaml, so there is nothing to do."
    note.write_text(f"{text}\n", encoding="utf-8")
    print(text)
    return True


def _identity(rows: Path) -> str:
    """The file's own notes: the source's label and checksum, and the number of rows."""
    with rows.open("rb") as file:
        return pl.read_parquet_metadata(file)["feedads.dataset"] + "\n"

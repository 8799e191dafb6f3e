"""Where a project's files are. dvc.yaml names the same places."""

import os
from pathlib import Path

PARAMS = Path("params.yaml")
STAGES = Path("dvc.yaml")

DATA = Path("data")
STAMPS = DATA / "stamps"
RECORDS = DATA / "records"
INTERIM = DATA / "interim"
INSTANCES = DATA / "instances"
RESULTS = DATA / "results"
MADE_BY_STAGES = (STAMPS, RECORDS, INTERIM, INSTANCES, RESULTS)

UNPUSHED = ".unpushed.parquet"

SCRATCH = INTERIM / ".scratch"
LATEX = INTERIM / "tables"
PLOTS = INTERIM / "plots"
_RUNS = INTERIM / "runs"
TRIES = Path(".dvc/tmp/tries")  # which neither git nor DVC tracks

PACKAGE = Path(__file__).parents[2]
# A wheel carries the repository's own files. In a checkout they lie beside the package.
TEMPLATE = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parent


def raw(dataset: str) -> Path:
    return DATA / "raw" / f"{dataset}.parquet"


def receipt(dataset: str) -> Path:
    return INTERIM / dataset / "source" / "receipt.json"


def pushed_rows(dataset: str) -> Path:
    return INTERIM / dataset / "source" / "rows.parquet"


def feed(dataset: str, seed: int) -> Path:
    return INTERIM / dataset / "feeds" / f"{seed}.parquet"


def clusters(seed: int) -> Path:
    return INTERIM / "criteo" / "clusters" / f"{seed}.parquet"


def instance(dataset: str, seed: int) -> Path:
    return INSTANCES / dataset / f"{seed}.parquet"


def unpushed_instance(dataset: str, seed: int) -> Path:
    """.dvcignore hides it. DVC sees its `normal_twin`, which changes whenever it does."""
    return INSTANCES / dataset / f"{seed}{UNPUSHED}"


def normal_twin(dataset: str, seed: int) -> Path:
    """The same session as a resampled instance has, with the paper's rewards."""
    return INSTANCES / dataset / f"{seed}.normal.parquet"


def dataset_runs(dataset: str) -> Path:
    return _RUNS / "datasets" / dataset


def own_runs(algorithm: str) -> Path:
    return dataset_runs(f"by-{algorithm}")


def replication_runs(dataset: str) -> Path:
    return dataset_runs(dataset) / "replication"


def sweep_runs(sweep: str) -> Path:
    return _RUNS / "sweeps" / sweep


def own_sweep_runs(algorithm: str) -> Path:
    return _RUNS / "experiments" / f"by-{algorithm}" / "sweeps"


def experiment_runs(name: str, own_algorithm: str | None = None) -> Path:
    folder = _RUNS / "experiments"
    return (folder / f"by-{own_algorithm}" if own_algorithm else folder) / f"{name}.parquet"


def users_file(path: Path) -> Path:
    """`dvc exp run --temp` works in a copy that lacks what git ignores, and names the original."""
    original = Path(os.environ.get("DVC_ROOT", ""), path)
    return original if original.exists() and not path.exists() else path

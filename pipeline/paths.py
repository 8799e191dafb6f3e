"""Where the study's files are. dvc.yaml names the same places."""

from pathlib import Path

from pipeline.params import PAPER_INSTANCE, Params

DATA = Path("data")
STAMPS = DATA / "stamps"
RESULTS = DATA / "results"
FRONTIER = RESULTS / "frontier.parquet"
PLOTS = DATA / "interim" / "plots"
_RUNS = DATA / "interim" / "runs"
REPLICATION_RUNS = _RUNS / "datasets" / PAPER_INSTANCE / "replication"


def raw(dataset: str) -> Path:
    return DATA / "raw" / f"{dataset}.parquet"


def interim(dataset: str) -> Path:
    return DATA / "interim" / dataset


def build_params(dataset: str) -> Path:
    """Every build stage depends on its dataset's interim folder, so its parameters go there."""
    return interim(dataset) / "params.json"


def receipt(dataset: str) -> Path:
    return interim(dataset) / "source" / "receipt.json"


def pushed_rows(dataset: str) -> Path:
    return interim(dataset) / "source" / "rows.parquet"


def feed(dataset: str, seed: int) -> Path:
    return interim(dataset) / "feeds" / f"{seed}.parquet"


def clusters(seed: int) -> Path:
    return interim("criteo") / "clusters" / f"{seed}.parquet"


def instance(dataset: str, seed: int) -> Path:
    return DATA / "instances" / dataset / f"{seed}.parquet"


def dataset_runs(name: str) -> Path:
    return _RUNS / "datasets" / name


def sweep_runs(name: str) -> Path:
    return _RUNS / "sweeps" / name


def own_runs(algorithm: str, dataset: str) -> Path:
    return dataset_runs(f"by-{algorithm}") / dataset


def own_sweep_runs(algorithm: str) -> Path:
    return sweep_runs(f"by-{algorithm}")


def experiment_runs(name: str, own_algorithm: str | None = None) -> Path:
    folder = _RUNS / "experiments"
    return (folder / f"by-{own_algorithm}" if own_algorithm else folder) / f"{name}.parquet"


def instances(params: Params) -> dict[str, dict[int, Path]]:
    """Return the instance files by dataset and seed. A single feed has only seed 0."""
    single = (PAPER_INSTANCE, *params.own_instances)
    return {
        name: {seed: instance(name, seed) for seed in ([0] if name in single else params.seeds)}
        for name in (*params.datasets, *params.own_datasets, *params.own_instances)
    }

"""Where the study's files are. dvc.yaml names the same places."""

from pathlib import Path

from ruamel.yaml import YAML

from pipeline.params import Params

DATA = Path("data")
STAMPS = DATA / "stamps"
RESULTS = DATA / "results"
SWEEPS = ("ads", "slots", "q", "cap")


def raw(dataset: str) -> Path:
    return DATA / "raw" / f"{dataset}.parquet"


def feed(dataset: str, seed: int) -> Path:
    return DATA / "interim" / dataset / "feeds" / f"{seed}.parquet"


def clusters(seed: int) -> Path:
    return DATA / "interim" / "criteo" / "clusters" / f"{seed}.parquet"


def instance(dataset: str, seed: int) -> Path:
    return DATA / "instances" / dataset / f"{seed}.parquet"


def dataset_runs(name: str) -> Path:
    return DATA / "interim" / "runs" / "datasets" / name


def sweep_runs(name: str) -> Path:
    return DATA / "interim" / "runs" / "sweeps" / name


def by_algorithm(name: str) -> str:
    """The name of the folders that hold the runs of a user's algorithm."""
    return f"by-{name}"


def instances(params: Params) -> dict[str, dict[int, Path]]:
    """Return the instance files by dataset and seed. A user's instance has only seed 0."""
    variables = YAML(typ="safe").load(Path("dvc.yaml"))["vars"]
    built = next(entry["datasets"] for entry in variables if "datasets" in entry)
    seeds = dict.fromkeys(built, params.seeds) | {name: [0] for name in params.own_instances}
    return {name: {seed: instance(name, seed) for seed in each} for name, each in seeds.items()}

import shutil
from pathlib import Path

from feedads.datasets import local_source
from feedads.study import stamp_algorithm, stamp_file, stamp_library
from pipeline.params import read_params
from pipeline.paths import STAMPS


def stamp() -> None:
    """Check params.yaml, and note the state of local sources, your own files and the library."""
    params = read_params()
    shutil.rmtree(STAMPS, ignore_errors=True)
    stamp_library(STAMPS / "library")
    stamp_file(local_source(params.youtube.source), STAMPS / "sources" / "youtube")
    stamp_file(local_source(params.criteo.source), STAMPS / "sources" / "criteo")
    for name, path in params.own_instances.items():
        stamp_file(Path(path).expanduser(), STAMPS / "instances" / name)
    for name, spec in params.own_algorithms.items():
        stamp_algorithm(spec, Path.cwd(), STAMPS / "algorithms" / name)

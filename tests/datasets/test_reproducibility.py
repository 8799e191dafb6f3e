import os
import subprocess
import sys

from feedads.datasets.chance import random_stream

# The log spans two row groups, and its copy several blocks of text.
EVERY_STAGE = """
import sys
from pathlib import Path
import polars as pl
from feedads.datasets import *

assert not {"sklearn", "kagglehub"} & sys.modules.keys(), "a heavy library was loaded early"
download_youtube("stand-in", Path("videos"))
simulate_youtube(Path("videos"), Path("session"), seed=1)
build_youtube(Path("videos"), Path("session"), Path("youtube"), seed=1, advertisers=3)
download_criteo("stand-in", Path("log"), stand_in_rows=280_000)
pl.read_parquet("log").write_csv("copy.csv")
download_criteo("copy.csv", Path("copy"))
cluster_criteo(Path("copy"), Path("clusters"), seed=1, clusters=10, sample_rows=20_000)
simulate_criteo(Path("blocks"), seed=1)
build_criteo(Path("clusters"), Path("blocks"), Path("criteo"))
build_synthetic("sparse-bids", Path("synthetic"), seed=1)
"""


def files_made_on(threads, folder):
    folder.mkdir()
    settings = dict.fromkeys(["POLARS_MAX_THREADS", "OMP_NUM_THREADS"], str(threads))
    command = [sys.executable, "-c", EVERY_STAGE]
    subprocess.run(command, cwd=folder, env=os.environ | settings, check=True)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_seed_gives_the_same_bytes_on_any_number_of_threads(tmp_path):
    one, three = (files_made_on(threads, tmp_path / str(threads)) for threads in (1, 3))
    assert len(one) == 10
    assert [name for name in one if one[name] != three[name]] == []


def test_each_stage_and_seed_has_its_own_stream():
    draws = {random_stream(seed, stage).random() for seed in (1, 2) for stage in ("one", "two")}
    assert len(draws) == 4

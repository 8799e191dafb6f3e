import os
import subprocess
import sys
from pathlib import Path

import polars as pl

from feedads.datasets.rng import random_stream
from tests.datasets.every_stage import run_every_stage

ROOT = Path(__file__).parents[2]


def test_a_seed_gives_the_same_bytes_on_another_number_of_threads(tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    run_every_stage(here)
    threads = "1" if pl.thread_pool_size() > 1 else "3"
    settings = dict.fromkeys(["POLARS_MAX_THREADS", "OMP_NUM_THREADS"], threads)
    command = [sys.executable, "-m", "tests.datasets.every_stage", there]
    subprocess.run(command, cwd=ROOT, env=os.environ | settings, check=True)
    same = {
        path.name: path.read_bytes() == (there / path.name).read_bytes() for path in here.iterdir()
    }
    assert list(same.values()) == [True] * 10, same


def test_each_stage_and_seed_has_its_own_stream():
    draws = {random_stream(seed, stage).random() for seed in (1, 2) for stage in ("one", "two")}
    assert len(draws) == 4

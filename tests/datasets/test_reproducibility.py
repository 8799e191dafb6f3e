import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from feedads.datasets import cluster_criteo
from feedads.datasets.rng import random_stream

ROOT = Path(__file__).parents[2]


def test_a_seed_gives_the_same_bytes_on_another_number_of_threads(every_file, tmp_path):
    here, there = every_file, tmp_path
    threads = "1" if pl.thread_pool_size() > 1 else "3"
    settings = dict.fromkeys(["POLARS_MAX_THREADS", "OMP_NUM_THREADS"], threads)
    command = [sys.executable, "-m", "tests.datasets.every_stage", there]
    subprocess.run(command, cwd=ROOT, env=os.environ | settings, check=True)
    same = {
        path.name: path.read_bytes() == (there / path.name).read_bytes() for path in here.iterdir()
    }
    assert list(same.values()) == [True] * 19, same


def test_seeds_that_run_at_once_give_what_they_give_alone(every_file, tmp_path):
    def cluster(seed):
        out = tmp_path / str(seed)
        cluster_criteo(every_file / "log", out, seed=seed, clusters=9, slots=30, sample_rows=3000)
        return out.read_bytes()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(cluster, [1, 2])) == [cluster(1), cluster(2)]


def test_each_stage_and_seed_has_its_own_stream():
    draws = {random_stream(seed, stage).random() for seed in (1, 2) for stage in ("one", "two")}
    assert len(draws) == 4

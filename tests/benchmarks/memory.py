"""The peak memory behind the limits in feedads/model/limits.py."""

import sys

import numpy as np
import polars as pl

import feedads
from feedads.model.limits import BYTES_EACH
from tests.benchmarks.measuring import child, row

COUNT = 4_000_000
ALGORITHMS = ("refined", "backward-greedy", "matching", "flow-greedy")


def bytes_each():
    """what a process's peak grows by for each cell, row, slot and placement, at worst"""
    for kind, limit in BYTES_EACH.items():
        small, large = (child("-m", __name__, kind, count)[1] for count in (COUNT // 100, COUNT))
        yield row(kind, (large - small) * 2**20 / (0.99 * COUNT), "bytes", at_most=limit)
    yield row("40 ads, 10,000,000 slots", child("-m", __name__, "long", 10**7)[1], "MB", 500)


def _work(kind, count):
    random = np.random.default_rng(0)
    if kind == "cells":
        matrix = random.lognormal(size=(count // 400, 400))
        matrix[0, 0] = np.nan
        instance = feedads.Instance.from_matrix(matrix)
        for algorithm in (*ALGORITHMS, "optimal"):
            feedads.allocate(instance, 0.02, algorithm, floor=0.01, time_limit=5)
    elif kind == "rows":
        ad, slot = np.divmod(random.permutation(count), 400)
        rows = pl.DataFrame({"ad": ad, "slot": slot + 1, "reward": random.lognormal(size=count)})
        rows = rows.with_columns(pl.col("ad").cast(pl.String), advertiser=pl.col("ad") // 2)
        feedads.allocate_sessions(rows, 0.02)
    else:
        instance = feedads.Instance.from_edges(range(40), None, random.random(40), n_slots=count)
        for algorithm in ALGORITHMS if kind == "slots" else ["refined"]:
            feedads.allocate(instance, 0.1, algorithm, repeat=kind == "placements").to_frame()


if __name__ == "__main__":
    _work(sys.argv[1], int(sys.argv[2]))

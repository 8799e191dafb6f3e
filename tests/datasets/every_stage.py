"""Runs each stage once. As a program, it writes to the folder that its argument names."""

import sys
from pathlib import Path

import polars as pl

from feedads import datasets


def run_every_stage(folder):
    videos, session, log, copy, clusters, blocks = (
        folder / name for name in ("videos", "session", "log", "copy", "clusters", "blocks")
    )
    datasets.download_youtube("stand-in", videos)
    datasets.simulate_youtube(videos, session, seed=1)
    datasets.build_youtube(videos, session, folder / "youtube", seed=1, advertisers=3)
    # Enough rows for two row groups, and for two blocks of text.
    datasets.download_criteo("stand-in", log, stand_in_rows=280_000)
    pl.read_parquet(log).write_csv(folder / "copy.csv")
    datasets.download_criteo(str(folder / "copy.csv"), copy)
    datasets.cluster_criteo(copy, clusters, seed=1, clusters=10, sample_rows=50_000)
    datasets.simulate_criteo(blocks, seed=1)
    datasets.build_criteo(clusters, blocks, folder / "criteo")
    datasets.build_synthetic("sparse-bids", folder / "synthetic", seed=1)


if __name__ == "__main__":
    run_every_stage(Path(sys.argv[1]))

"""Runs each stage once. As a program, it writes to the folder that its argument names."""

import sys
from pathlib import Path

import polars as pl

from feedads import datasets
from tests.datasets.samples import INPUTS


def run_every_stage(folder):
    videos, log = folder / "videos", folder / "log"
    session, clusters, blocks = folder / "session", folder / "clusters", folder / "blocks"
    datasets.download_youtube(str(INPUTS / "youtube-letter-f.csv"), folder / "videos-copy")
    datasets.download_youtube("stand-in", videos, stand_in_seed=1)
    datasets.simulate_youtube(videos, session, seed=1)
    datasets.build_youtube(videos, session, folder / "youtube", seed=1, advertisers=2)
    datasets.build_youtube_paper(folder / "youtube-paper")
    datasets.download_criteo(str(INPUTS / "criteo-clean.txt"), folder / "log-copy")
    # More rows than a row group holds, and a sample larger than a step of k-means.
    datasets.download_criteo("stand-in", log, stand_in_rows=270_000, stand_in_seed=1)
    pl.read_parquet(log).write_csv(text := folder / "log.csv")  # two blocks of text
    datasets.download_criteo(str(text), folder / "log-from-text")
    text.unlink()
    datasets.cluster_criteo(log, clusters, seed=1, clusters=12, slots=30, sample_rows=40_000)
    datasets.cluster_criteo(
        log, folder / "scaled", seed=2, clusters=5, slots=30, sample_rows=900, scaling="signed-log"
    )
    datasets.simulate_criteo(blocks, seed=1, slots=30, blocks=4, slots_per_block=6)
    datasets.build_criteo(clusters, blocks, folder / "criteo")
    for family in datasets.FAMILIES:
        datasets.build_synthetic(family, folder / family, seed=1, n_ads=12, n_slots=9)


if __name__ == "__main__":
    run_every_stage(Path(sys.argv[1]))

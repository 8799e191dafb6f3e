"""Runs each stage once. As a program, it writes to the folder that its argument names."""

import sys
from pathlib import Path
from unittest import mock

import polars as pl

from feedads import datasets
from tests.datasets.samples import INPUTS


# Small enough that the log below fills several row groups, and several blocks of text.
@mock.patch("feedads.datasets.stage_file.ROW_GROUP_SIZE", 15_000)
@mock.patch("feedads.files.streams.encoding.BLOCK_BYTES", 500_000)
def run_every_stage(folder):
    videos, log = folder / "videos", folder / "log"
    session, clusters, blocks = folder / "session", folder / "clusters", folder / "blocks"
    datasets.download_youtube(str(INPUTS / "youtube-letter-f.csv"), folder / "videos-copy")
    datasets.download_youtube("stand-in", videos, stand_in_seed=1)
    datasets.simulate_youtube(videos, session, seed=1)
    datasets.build_youtube(videos, session, folder / "youtube", seed=1, advertisers=2)
    datasets.build_youtube_paper(folder / "youtube-paper")
    datasets.download_criteo(str(INPUTS / "criteo-clean.txt"), folder / "log-copy")
    datasets.download_criteo("stand-in", folder / "two-batches", stand_in_rows=100_010)
    datasets.download_criteo("stand-in", log, stand_in_rows=40_000, stand_in_seed=1)
    pl.read_parquet(log).write_csv(text := folder / "log.csv")
    datasets.download_criteo(str(text), folder / "log-from-text")
    text.unlink()
    # The first sample is larger than a step of k-means, and the second is smaller.
    datasets.cluster_criteo(log, clusters, seed=1, clusters=12, slots=30, sample_rows=35_000)
    datasets.cluster_criteo(
        log, folder / "scaled", seed=2, clusters=5, slots=30, sample_rows=900, scaling="signed-log"
    )
    datasets.simulate_criteo(blocks, seed=1, slots=30, blocks=4, slots_per_block=6)
    datasets.build_criteo(clusters, blocks, folder / "criteo")
    for family in datasets.FAMILIES:
        datasets.build_synthetic(family, folder / family, seed=1, n_ads=12, n_slots=9)


if __name__ == "__main__":
    run_every_stage(Path(sys.argv[1]))

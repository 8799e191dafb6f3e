"""The Criteo instance: each block's ads may take that block's slots."""

from pathlib import Path

import polars as pl

from feedads.datasets.instances import write_edges
from feedads.datasets.stage_file import open_stage_file
from feedads.model.errors import InputError
from feedads.runtime.forks import needs_polars


@needs_polars
def build_criteo(clusters: Path, blocks: Path, out: Path) -> None:
    """Write the instance to `out`, from the outputs of `cluster_criteo` and `simulate_criteo`.

    Each block has one ad per cluster: ad `block * clusters + cluster`. It earns the cluster's
    mean reward in the slot, and keeps its edge when that is 0.
    """
    means = open_stage_file(clusters, "cluster_criteo")
    deal = open_stage_file(blocks, "simulate_criteo")
    clustered, dealt = means.parameters["cluster"], deal.parameters["simulate"]
    if clustered["slots"] != dealt["slots"]:
        raise InputError(
            f"{clusters} has {clustered['slots']:,} slots, but {blocks} has {dealt['slots']:,}. "
            "Make both with the same value of slots."
        )
    ad = pl.col("block") * clustered["clusters"] + pl.col("cluster")
    edges = deal.read().join(means.read(), on="slot").select(ad.alias("ad"), "slot", "reward")
    n_ads, parameters = dealt["blocks"] * clustered["clusters"], means.parameters | deal.parameters
    write_edges(edges.sort("slot", "ad"), n_ads, dealt["slots"], out, means.source, parameters)

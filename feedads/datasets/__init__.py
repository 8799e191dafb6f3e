"""The study's datasets, as one function per stage. docs/data.md describes them and their files."""

from feedads.datasets.criteo.blocks import simulate_criteo
from feedads.datasets.criteo.clusters import cluster_criteo
from feedads.datasets.criteo.download import download_criteo
from feedads.datasets.criteo.instance import build_criteo
from feedads.datasets.sources.kinds import local_source, source_label
from feedads.datasets.synthetic import FAMILIES, build_synthetic, synthetic_instance
from feedads.datasets.youtube.download import download_youtube
from feedads.datasets.youtube.instance import build_youtube
from feedads.datasets.youtube.paper import build_youtube_paper
from feedads.datasets.youtube.session import simulate_youtube

__all__ = [
    "FAMILIES",
    "build_criteo",
    "build_synthetic",
    "build_youtube",
    "build_youtube_paper",
    "cluster_criteo",
    "download_criteo",
    "download_youtube",
    "local_source",
    "simulate_criteo",
    "simulate_youtube",
    "source_label",
    "synthetic_instance",
]

"""The study's datasets, as one function per stage. docs/data.md describes them and their files."""

from typing import TYPE_CHECKING

from feedads.runtime.lazy import lazy_names

if TYPE_CHECKING:
    from feedads.datasets.criteo.blocks import simulate_criteo as simulate_criteo
    from feedads.datasets.criteo.clusters import cluster_criteo as cluster_criteo
    from feedads.datasets.criteo.download import download_criteo as download_criteo
    from feedads.datasets.criteo.instance import build_criteo as build_criteo
    from feedads.datasets.sources.kinds import local_source as local_source
    from feedads.datasets.sources.kinds import source_label as source_label
    from feedads.datasets.synthetic import FAMILIES as FAMILIES
    from feedads.datasets.synthetic import build_synthetic as build_synthetic
    from feedads.datasets.synthetic import synthetic_instance as synthetic_instance
    from feedads.datasets.youtube.download import download_youtube as download_youtube
    from feedads.datasets.youtube.instance import build_youtube as build_youtube
    from feedads.datasets.youtube.paper import build_youtube_paper as build_youtube_paper
    from feedads.datasets.youtube.session import simulate_youtube as simulate_youtube

# Names load on first use, so that a stage imports only the libraries that it needs.
_HOMES = {
    "FAMILIES": "synthetic",
    "build_criteo": "criteo.instance",
    "build_synthetic": "synthetic",
    "build_youtube": "youtube.instance",
    "build_youtube_paper": "youtube.paper",
    "cluster_criteo": "criteo.clusters",
    "download_criteo": "criteo.download",
    "download_youtube": "youtube.download",
    "local_source": "sources.kinds",
    "simulate_criteo": "criteo.blocks",
    "simulate_youtube": "youtube.session",
    "source_label": "sources.kinds",
    "synthetic_instance": "synthetic",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:
    __getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__

from feedads.datasets import cluster_criteo
from pipeline import paths
from pipeline.download import is_dropped, rows_of
from pipeline.params import read_params


def cluster() -> None:
    """For each seed, cluster Criteo's rows with k-means and average their rewards by minute."""
    params = read_params()
    if is_dropped(params, "criteo", paths.clusters(0).parent):
        return
    raw, settings = rows_of(params, "criteo"), params.criteo.clustering.model_dump()
    for seed in params.seeds:
        cluster_criteo(raw, paths.clusters(seed), seed=seed, slots=params.criteo.slots, **settings)

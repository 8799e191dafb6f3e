from feedads import datasets
from feedads.study.project import paths
from feedads.study.project.rows import rows_of
from feedads.study.project.running import for_each_seed, stage


def cluster() -> None:
    """For each seed, cluster Criteo's rows with k-means and average their rewards by minute."""
    with stage("cluster") as run:
        if seeds := run.params.seeds_of("criteo"):
            log, criteo = rows_of(run, "criteo"), run.params.criteo

            def write(seed: int) -> None:
                out, settings = run.out(paths.clusters(seed)), dict(criteo.clustering)
                datasets.cluster_criteo(log, out, seed=seed, slots=criteo.slots, **settings)

            for_each_seed(write, seeds)

"""k-means on a sample drawn from the whole log."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib import import_module
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from feedads.datasets.criteo.columns import FEATURES, features_of
from feedads.datasets.stage_file import StageFile
from feedads.model.arrays import Codes, Floats, Ints
from feedads.model.errors import InputError
from feedads.runtime.progress import progress

SCALINGS: dict[str, Callable[[Floats], Floats]] = {
    "none": lambda features: features,
    "signed-log": lambda features: np.sign(features) * np.log1p(np.abs(features)),
}

# Few large steps, since each has a fixed cost that grows with the sample.
_BATCH_ROWS = 32_768
_STEPS = 30
_SEEDING_ROWS = 12_000


def one_thread() -> AbstractContextManager[object]:
    """Keep scikit-learn to one thread. Its steps are so short that further threads mostly wait."""
    import_module("sklearn.cluster")  # the limit reaches only libraries that are loaded
    limit: AbstractContextManager[object] = threadpool_limits(1)
    return limit


def fit_clusters(
    log: StageFile, clusters: int, sample_rows: int, scaling: str, random: np.random.Generator
) -> tuple[Callable[[Floats], Codes], Floats]:
    """Return a function that gives the cluster of each row of unscaled features.

    With it come the clusters' centres, in the scaled features.
    """
    from sklearn.cluster import MiniBatchKMeans

    sample = _sample(log, min(sample_rows, log.rows), random)
    distinct = sample.fill_null(0).n_unique(FEATURES)
    if distinct < clusters:
        raise InputError(
            f"{log.path}: {clusters:,} clusters need at least {clusters:,} different rows, but the "
            f"{sample.height:,} rows sampled from {log.rows:,} hold {distinct:,}. "
            "Use more data, a larger sample_rows or fewer clusters."
        )
    # Unlike KMeans, this gives one result on any number of threads. It takes a fixed number of
    # steps, because its rule for stopping early reads a sum that does depend on the threads.
    model = MiniBatchKMeans(
        clusters,
        batch_size=_BATCH_ROWS,
        max_iter=math.ceil(_STEPS * min(_BATCH_ROWS / sample.height, 1)),
        max_no_improvement=None,
        n_init=1,
        init_size=max(_SEEDING_ROWS, 3 * clusters),
        # By default the centres of small clusters are moved away. I5's long tail needs them:
        # without them the squared error is some 200 times as large.
        reassignment_ratio=0,
        compute_labels=False,
        random_state=int(random.integers(2**32)),
    )
    scale = SCALINGS[scaling]
    model.fit(scale(features_of(sample)))
    return lambda features: model.predict(scale(features)), model.cluster_centers_


def summary_of(centres: Floats, sizes: Ints, scaling: str) -> dict[str, Any]:
    """Return the feature along which the clusters differ most, and each centre's value of it.

    The centre of a small cluster may be a real row, so this gives one feature, to two digits.
    """
    spread = sizes @ (centres - sizes @ centres / sizes.sum()) ** 2
    values = centres[:, spread.argmax()]
    if scaling == "signed-log":
        values = np.sign(values) * np.expm1(np.abs(values))
    return {
        "feature": FEATURES[spread.argmax()],
        "share": round(spread.max() / spread.sum(), 4) if spread.any() else None,
        "centres": [float(f"{value:.2g}") for value in values],
    }


def _sample(log: StageFile, size: int, random: np.random.Generator) -> pl.DataFrame:
    chosen = np.sort(random.choice(log.rows, size, replace=False))
    parts = []
    with progress("Sampling rows for k-means", log.rows) as done:
        for first, rows in log.batches():
            start, stop = chosen.searchsorted([first, first + rows.height])
            parts.append(rows[chosen[start:stop] - first])
            done(rows.height)
    return pl.concat(parts)

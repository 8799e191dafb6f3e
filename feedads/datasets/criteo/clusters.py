"""The cluster stage: the mean reward of each cluster of rows in each slot of the day."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from feedads.datasets.criteo.columns import features_of, largest_count
from feedads.datasets.criteo.kmeans import SCALINGS, fit_clusters, one_thread, summary_of
from feedads.datasets.rng import random_stream
from feedads.datasets.stage_file import StageFile, open_stage_file, write_stage_file
from feedads.model.arrays import Codes, Floats
from feedads.model.errors import InputError
from feedads.model.limits import MAX_SLOT, check_fits
from feedads.model.scalars import number, whole_number
from feedads.runtime.forks import needs_polars
from feedads.runtime.progress import progress


@needs_polars
def cluster_criteo(
    raw: Path,
    out: Path,
    *,
    seed: int,
    clusters: int = 100,
    slots: int = 1440,
    click_factor: float = 10.0,
    sample_rows: int = 200_000,
    scaling: str = "none",
) -> None:
    """Write the `rows` and mean `reward` of each `slot` and `cluster` to `out`.

    k-means is fitted on `sample_rows` rows, after `scaling` ("none" or "signed-log"), and every
    row is then assigned. Row t of N is in slot `slots * t // N + 1`. Its reward is its largest
    absolute feature, unscaled, times `click_factor` if it was clicked. The mean of no rows is 0.
    Reads `raw` twice, in memory that does not grow with it. It computes on one thread and
    releases the GIL, so seeds gain from running in threads.
    """
    clusters, slots = (
        whole_number("clusters", clusters, 1),
        whole_number("slots", slots, 1, MAX_SLOT),
    )
    click_factor = number("click_factor", click_factor, 0)
    sample_rows = whole_number("sample_rows", sample_rows, clusters)
    if scaling not in SCALINGS:
        raise InputError(f"scaling is {scaling!r}, but must be {' or '.join(SCALINGS)}.")
    check_fits(clusters * slots, "rows")
    random = random_stream(seed, "cluster criteo")
    log = open_stage_file(raw, "download_criteo")
    with one_thread():
        assign, centres = fit_clusters(log, clusters, sample_rows, scaling, random)
        means = _mean_rewards(log, assign, clusters, slots, click_factor)
    _warn_of_empty_slots(log, slots)
    own = {
        "seed": int(seed),
        "clusters": clusters,
        "slots": slots,
        "click_factor": click_factor,
        "sample_rows": sample_rows,
        "scaling": scaling,
    }
    parameters = log.parameters | {"cluster": own}
    sizes = means["rows"].to_numpy().reshape(slots, clusters).sum(axis=0)
    write_stage_file(
        [means],
        out,
        made_by="cluster_criteo",
        source=log.source,
        parameters=parameters,
        summary=summary_of(centres, sizes, scaling),
    )


def _warn_of_empty_slots(log: StageFile, slots: int) -> None:
    if log.rows < slots:
        logging.getLogger("feedads").warning(
            f"{log.path}: {slots - log.rows:,} slots have no row, so all their rewards are 0. "
            f"It takes at least {slots:,} rows to fill them, and there are {log.rows:,}."
        )


def _mean_rewards(
    log: StageFile,
    assign: Callable[[Floats], Codes],
    clusters: int,
    slots: int,
    click_factor: float,
) -> pl.DataFrame:
    cells = slots * clusters
    counts, totals = np.zeros(cells, np.int64), np.zeros(cells)
    with progress("Assigning rows to clusters", log.rows) as done:
        for first, rows in log.batches():
            factor = np.where(rows["label"].to_numpy(), click_factor, 1.0)
            minute = np.arange(first, first + rows.height) * slots // log.rows
            cell = minute * clusters + assign(features_of(rows))
            counts += np.bincount(cell, minlength=cells)
            totals += np.bincount(cell, largest_count(rows) * factor, minlength=cells)
            done(rows.height)
    minute, cluster = np.divmod(np.arange(cells), clusters)
    reward = totals / np.maximum(counts, 1)
    return pl.DataFrame({"slot": minute + 1, "cluster": cluster, "rows": counts, "reward": reward})

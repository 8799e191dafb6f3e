"""The frontier: reward against items read, on seeded sessions of a synthetic family."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from feedads.comparison.compare import compare
from feedads.comparison.doubts import MAY_BE_NOISE
from feedads.datasets import synthetic_instance
from feedads.model.attention import as_attention
from feedads.model.errors import InputError
from feedads.model.settings import Settings
from feedads.study.store import (
    BASELINE,
    BY_CAP,
    BY_INTERVAL,
    BY_VALUE,
    FRONTIER,
    KEPT,
    write_results,
)

# The frontier varies the first, and the others are for `optimal`.
_UNUSED_SETTINGS = ("item_value", "tolerance", "time_limit")


def run_frontier(
    out: Path,
    *,
    family: str,
    sessions: int,
    constants: Mapping[str, Any],
    q: float | Sequence[float],
    settings: Mapping[str, Any],
    interval: int,
    keep_items: Sequence[float],
    caps: Sequence[int],
) -> None:
    """Write the points of `refined` by item value and under `caps`, and of the fixed intervals.

    Session s is `synthetic_instance(family, seed=s, **constants)`. Lifts are over an ad every
    `interval` slots, or every `min_gap` if that is more. For each share in `keep_items`, one point
    keeps that much of its items read. With no sessions, the file `out` has no rows.
    """
    if not sessions:
        write_results(pl.DataFrame(schema=FRONTIER), out)
        return
    if not keep_items:
        raise InputError("keep_items is empty. Give a share of the items read, such as [0.98].")
    feeds = [synthetic_instance(family, seed=seed, **constants) for seed in range(sessions)]
    frame = pl.concat(feed.to_frame().with_columns(session=s) for s, feed in enumerate(feeds))
    used: dict[str, Any] = {
        name: value for name, value in settings.items() if name not in _UNUSED_SETTINGS
    }
    rules, n_slots = Settings(**used), feeds[0].n_slots
    attention = replace(as_attention(q, rules.q_ad), open_ended=True)
    interval = max(interval, rules.min_gap)
    used |= {"algorithms": [], "intervals": [interval], "n_slots": n_slots}
    with _without_the_noise_warning():
        first, *others = (
            compare(frame, attention, keep_items=share, caps=() if k else caps, **used)
            for k, share in enumerate(keep_items)
        )
    baseline = first.policies.filter(policy=first.baseline)
    by_value = pl.concat(each.frontier for each in (first, *others))
    curves = {
        BASELINE: baseline.with_columns(interval=interval, first_slot=rules.first_slot).to_dicts(),
        KEPT: [each.headline for each in (first, *others)],
        BY_VALUE: by_value.unique("item_value").sort("item_value").to_dicts(),
        BY_CAP: first.ad_load.sort("max_ads").to_dicts(),
        BY_INTERVAL: first.fixed_intervals.to_dicts(),
    }
    about = {"dataset": family, "sessions": first.sessions, "settings": first.settings}
    about |= {"n_ads": max(feed.n_ads for feed in feeds), "n_slots": n_slots}
    rows = [about | point | {"curve": name} for name, points in curves.items() for point in points]
    write_results(pl.DataFrame(rows, FRONTIER), out)


@contextmanager
def _without_the_noise_warning() -> Iterator[None]:
    """`compare` warns that rewards may be noisy predictions. Here they are the truth."""
    logger = logging.getLogger("feedads")

    def is_kept(record: logging.LogRecord) -> bool:
        return MAY_BE_NOISE not in record.getMessage()

    logger.addFilter(is_kept)
    try:
        yield
    finally:
        logger.removeFilter(is_kept)

"""The past feeds of `learned`: a dataset's others, but never one with the scored feed's rows."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import TypeVar

import polars as pl

from feedads.model.instance_file import read_instance_notes
from feedads.model.limits import MAX_SLOT
from feedads.model.parquet import scan
from feedads.study.running.trial import MOST_PAST, Past, Recipe
from feedads.study.sections import MOST_SEEDS

R = TypeVar("R", bound=Recipe)


def past_of(scored: R, feeds: Mapping[R, Path | None], n_slots: int = MAX_SLOT) -> Past:
    """`feeds` has each feed of the dataset, and the file that it is cut from unless it is drawn.

    Two files with the same rewards in their top `n_slots` count as one instance, whatever their
    ads are called. YouTube's seeds are independent draws, so they may learn from each other.
    """

    def instance(feed: R) -> object:
        return _digest(file, file.stat().st_mtime_ns, n_slots) if (file := feeds[feed]) else feed

    if (file := feeds[scored]) and "cluster" in read_instance_notes(file).get("parameters", {}):
        return "Criteo's seeds share their rows"
    if len({file or feed for feed, file in islice(feeds.items(), 2)}) < 2:
        return "it is given only one instance of the dataset"
    own = instance(scored)
    others = tuple(islice((feed for feed in feeds if instance(feed) != own), MOST_PAST))
    return others or "the dataset's instances all have the same rewards"


@lru_cache(maxsize=MOST_SEEDS)
def _digest(file: Path, written: int, n_slots: int) -> int:
    top = scan(file).filter(pl.col("slot") <= n_slots)
    return int(top.select(pl.struct("slot", "reward").hash().sum()).collect().item())

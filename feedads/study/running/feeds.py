"""The feeds that sweeps and experiments run on, from any dataset.

A synthetic family is drawn at the size that is asked for. A stored dataset is cut to it. The feeds
are the tops of its instances, and then each one's next stretch of slots, so no two share a slot.
Each has a seeded choice of the ads that may take one of its slots. Where the dataset has fewer
feeds, slots or ads than are asked for, it gives what it has.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from feedads.datasets import FAMILIES, synthetic_instance
from feedads.datasets.rng import random_stream
from feedads.datasets.synthetic import Constants
from feedads.model.instance import Instance
from feedads.model.instance_file import holds_rates, read_instance_notes
from feedads.model.parquet import scan
from feedads.study.running.experiments import source_of
from feedads.study.running.past import past_of
from feedads.study.running.trial import Drawn, Past, instance_of
from feedads.study.sections import check_known
from feedads.study.store import source_rows

Stored = Mapping[str, Mapping[int, Path]]

# The columns that say where a row's feed is from. `instances` is how many the feeds are cut from.
ORIGIN = pl.Schema(
    {"dataset": pl.String, "source": pl.String, "source_rows": pl.Int64, "instances": pl.Int64}
)


class Sample(NamedTuple):
    """One feed of a dataset."""

    origin: dict[str, Any]
    seed: int
    recipe: Drawn
    n_slots: int
    per_edge: bool
    past: Callable[[], Past]  # from among the feeds that were asked for with it


@dataclass(frozen=True)
class Datasets:
    stored: Stored
    """The built instance files, by dataset and seed."""
    synthetic: Mapping[str, Any]
    """The constants of `synthetic_instance`. Its n_ads and n_slots are the size of every feed."""

    def __contains__(self, name: str) -> bool:
        return name in FAMILIES or name in self.stored

    def sized(self, **size: int) -> "Datasets":
        return Datasets(self.stored, {**self.synthetic, **size})

    def samples(
        self, name: str, seeds: Sequence[int], *, tops_only: bool = False, all_ads: bool = False
    ) -> list[Sample]:
        """Return a feed for each seed, or as many as a stored dataset has.

        The top of an instance keeps that instance's seed, and deeper stretches count on from them.
        """
        check_known(name, dict.fromkeys([*FAMILIES, *self.stored]), "dataset")
        size = Constants(**self.synthetic)
        if name not in FAMILIES:
            return self._cuts(name, len(seeds), None if all_ads else size.n_ads, tops_only)
        origin = {"dataset": name, "source": "synthetic"}
        given = (*self.synthetic.items(), ("family", name))
        recipes = {seed: Drawn(synthetic_instance, (*given, ("seed", seed))) for seed in seeds}
        feeds = dict.fromkeys(recipes.values())
        return [
            Sample(origin, seed, recipe, size.n_slots, False, partial(past_of, recipe, feeds))
            for seed, recipe in recipes.items()
        ]

    def tops(self, name: str, feeds: int) -> list[Sample]:
        """Return the study's own instances, with all their ads, cut off after n_slots items.

        A synthetic family is drawn only if it is not stored.
        """
        if name in self.stored:
            return self._cuts(name, feeds, None, tops_only=True)
        return self.samples(name, range(feeds))

    def _cuts(self, name: str, feeds: int, n_ads: int | None, tops_only: bool) -> list[Sample]:
        """With no `n_ads` a feed keeps all its ads, and their ids."""
        files = dict(islice(self.stored[name].items(), feeds))
        n_slots = self.synthetic.get("n_slots", Constants.n_slots)
        origins = {
            seed: {"dataset": name, "source": source_of(path), "instances": len(files)}
            | {"source_rows": source_rows(path)}
            for seed, path in files.items()
        }
        stretches = islice(_stretches(files, n_slots), len(files) if tops_only else feeds)
        samples, step = [], max(files, default=0) + 1
        cut_from: dict[Drawn, Path] = {}
        for instance, turn, length in stretches:
            path, seed = files[instance].resolve(), instance + turn * step
            given = {"path": path, "written": path.stat().st_mtime_ns, "skipped": turn * n_slots}
            given |= {"n_slots": length, "n_ads": n_ads, "seed": seed}
            recipe = Drawn(_cut, (*given.items(),))
            cut_from[recipe], past = path, partial(past_of, recipe, cut_from, n_slots)
            samples.append(Sample(origins[instance], seed, recipe, length, holds_rates(path), past))
        return samples


def _stretches(files: Mapping[int, Path], n_slots: int) -> Iterator[tuple[int, int, int]]:
    """Yield an instance's seed, how many stretches lie above this one, and its length."""
    lengths = {seed: read_instance_notes(path)["n_slots"] for seed, path in files.items()}
    yield from ((seed, 0, min(length, n_slots)) for seed, length in lengths.items())
    for turn in count(1):
        if not (deep := [seed for seed in lengths if lengths[seed] >= (turn + 1) * n_slots]):
            return
        yield from ((seed, turn, n_slots) for seed in deep)


@lru_cache(maxsize=1)  # other recipes build on one feed. `written` keeps it from going stale.
def _cut(
    path: Path, written: int, skipped: int, n_slots: int, n_ads: int | None, seed: int
) -> Instance:
    """The chosen ads are numbered as they are drawn, so a smaller choice is part of a larger."""
    rows = scan(path).filter(pl.col("slot").is_between(skipped + 1, skipped + n_slots))
    edges = rows.with_columns(pl.col("slot") - skipped).collect()
    if n_ads is None:
        return instance_of(edges, n_slots)
    ads = edges["ad"].unique().sort()
    chosen = ads.gather(random_stream(seed, "the ads of a feed").permutation(len(ads))[:n_ads])
    number = pl.col("ad").replace_strict(
        chosen, range(len(chosen)), default=None, return_dtype=pl.Int64
    )
    return instance_of(edges.with_columns(number).drop_nulls("ad"), n_slots)

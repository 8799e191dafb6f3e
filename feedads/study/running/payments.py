"""How much of the reward is paid under VCG, as bidders are added."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl

from feedads.datasets import synthetic_instance
from feedads.datasets.synthetic import Constants
from feedads.model.instance import Instance
from feedads.model.scalars import whole_number
from feedads.model.settings import Settings
from feedads.study.running.experiments import Setup
from feedads.study.running.grid import row_of, run_untimed, warn_of_marked
from feedads.study.running.trial import Drawn
from feedads.study.store import BY_BIDDERS, PAYMENTS, write_results

# A bidder could bid past a floor and pay less, or shade its bid to win on a cheaper page.
_UNTRUTHFUL = ("floor", "page_size")


def run_payments(
    out: Path,
    setup: Setup,
    *,
    family: str,
    seeds: int,
    constants: Mapping[str, Any],
    bidders: Sequence[int],
    caps: Sequence[int],
) -> None:
    """Run `refined` with VCG payments for each number of `bidders`, and again under each cap.

    Each ad is a bidder. Feed s is `synthetic_instance(family, seed=s, **constants)` with the most
    bidders, of which fewer are its first ones. The setup's algorithms, floor and page_size are not
    used. The file `out` has a row for each run, and none if there are no seeds.
    """
    counts = sorted(whole_number("A number of bidders", count, 1) for count in bidders)
    used, unused = setup._without(_UNTRUTHFUL)
    used = replace(used, algorithms={"refined": "refined"})
    limits = dict.fromkeys([Settings(**used.settings).max_ads, *sorted(caps, reverse=True)])
    rows, trials = [], []
    for seed, count in product(range(seeds), counts):
        arguments = {**constants, "n_ads": counts[-1], "family": family, "seed": seed}
        feed = Drawn(synthetic_instance, (*arguments.items(),))
        (trial,) = used._trials(Drawn(_first_ads, (("feed", feed), ("count", count))), seed)
        about = {"experiment": BY_BIDDERS, "dataset": family, "value": count, "seed": seed}
        about |= {"algorithm": trial.name, "settings": trial.described, "unused": unused}
        for cap in limits:
            rows.append(
                about | {"max_ads": cap, "n_slots": arguments.get("n_slots", Constants.n_slots)}
            )
            settings = replace(trial.settings, max_ads=cap, payments="vcg")
            trials.append(replace(trial, settings=settings))
    results = run_untimed(trials, setup.time_limit, setup.scheduler)
    runs = [row | row_of(result) for row, result in zip(rows, results, strict=True)]
    write_results(table := pl.DataFrame(runs, PAYMENTS), out)
    warn_of_marked(table)


def _first_ads(feed: Drawn, count: int) -> Instance:
    whole = feed.draw()
    kept = whole.to_frame().filter(pl.col("ad") < count)
    return Instance.from_edges(kept["ad"], kept["slot"], kept["reward"], whole.n_slots)

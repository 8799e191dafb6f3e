"""What can be billed as budgets tighten, on seeded days whose sessions share their advertisers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from feedads.datasets import synthetic_instance
from feedads.datasets.rng import random_stream
from feedads.datasets.synthetic import Constants
from feedads.model.arrays import Floats
from feedads.model.attention import as_attention
from feedads.model.scalars import number, whole_number
from feedads.model.settings import Settings
from feedads.solve.budgets.allocate import allocate_budgeted
from feedads.solve.policy import describe_settings
from feedads.solve.sessions.allocate import allocate_sessions
from feedads.study.running.experiments import Setup
from feedads.study.store import BUDGETS, write_results

# With an item value the bound would not be on what is billed. An advertiser has one ad in a
# session, so it cannot repeat. In pages, each of a day's many passes would take far too long.
_UNUSED = ("item_value", "repeat", "page_size")


def run_budgets(
    out: Path,
    setup: Setup,
    *,
    family: str,
    seeds: int,
    constants: Mapping[str, Any],
    sessions: int,
    advertisers: int,
    levels: Sequence[float],
    spread: float,
) -> None:
    """Serve each of `seeds` days with `refined`: paced, until spent, and ignoring the budgets.

    A day is one long feed of the `family`, with an ad for each of the `advertisers`, cut into
    `sessions`. In `constants`, n_slots is a session's length, and n_ads how many of the advertisers
    bid in it. At each of the `levels`, the budgets add up to that multiple of the reward with no
    budgets. An advertiser's part follows what it would then spend, times a lognormal factor whose
    logarithm has the standard deviation `spread`.

    The setup's algorithms, item_value, repeat and page_size are not used, nor its time limit and
    scheduler. The file `out` has a row for each day and level, and none if there are no seeds.
    """
    levels, spread = [number("A level", level, 0) for level in levels], number("spread", spread, 0)
    sessions, size = whole_number("sessions", sessions, 1), Constants(**constants)
    advertisers = whole_number("advertisers", advertisers, size.n_ads)
    used, unused = setup._without(_UNUSED)
    used, _ = used._without(["tolerance", "time_limit"])  # which are for `optimal`
    rules = Settings(**used.settings)
    attention = replace(as_attention(setup.q, rules.q_ad), open_ended=True)
    about: dict[str, Any] = {"dataset": family, "unused": unused}
    about["settings"] = describe_settings(attention, rules)
    about |= {"sessions": sessions, "advertisers": advertisers, "spread": spread}
    about |= {"n_ads": size.n_ads, "n_slots": size.n_slots}
    keywords = {"q": attention, "n_slots": size.n_slots, **used.settings}
    rows = []
    for seed in range(seeds):
        day = _day(family, seed, size, sessions, advertisers)
        factors = random_stream(seed, "the budgets").lognormal(0, spread, advertisers)
        rows += [about | {"seed": seed} | row for row in _billed(day, factors, levels, keywords)]
    write_results(pl.DataFrame(rows, BUDGETS), out)


def _day(family: str, seed: int, size: Constants, sessions: int, advertisers: int) -> pl.DataFrame:
    whole = vars(size) | {"n_ads": advertisers, "n_slots": sessions * size.n_slots}
    edges = synthetic_instance(family, seed=seed, **whole).to_frame()
    session, slot = np.divmod(edges["slot"].to_numpy() - 1, size.n_slots)
    bids = np.tile(np.arange(advertisers) < size.n_ads, (sessions, 1))
    bids = random_stream(seed, "who bids in each session").permuted(bids, axis=1)
    day = edges.with_columns(session=session, slot=slot + 1, advertiser="ad")
    return day.filter(bids[session, edges["ad"].to_numpy()])


def _billed(
    day: pl.DataFrame, factors: Floats, levels: Sequence[float], keywords: Mapping[str, Any]
) -> Iterator[dict[str, float | None]]:
    """The day's advertisers keep their `factors` at every level, so the levels are paired too."""
    placed, bidders = allocate_sessions(day, **keywords), day["ad"].unique().sort().to_numpy()
    spend = np.bincount(placed["ad"], placed["expected"], len(factors))[bidders]
    claimed, weights = spend.sum(), spend * factors[bidders]
    for level in levels:
        budget = weights * (level * claimed / weights.sum()) if claimed else weights
        budgets = pl.DataFrame({"advertiser": bidders, "budget": budget})
        paced = allocate_budgeted(day, budgets, **keywords)
        yield {
            "level": level,
            "claimed": paced.unconstrained,
            "ignoring": float(np.minimum(spend, budget).sum()),
            "until_spent": paced.until_spent,
            "paced": paced.reward,
            "upper_bound": paced.upper_bound,
        }

"""Each run's share of the optimum, and what is made of those shares."""

import math
from collections.abc import Callable, Collection, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from feedads.model.arrays import Floats
from feedads.runtime.numbers import shown_share
from feedads.study import paper
from feedads.study.store import ANSWERED, MAIN, OK, STOPPED_EARLY, THRESHOLD, TIMED_OUT
from feedads.study.tabulating.intervals import Estimate, estimate_across, estimates

SHARE = "share_of_optimum"
OVERALL = "all datasets"  # no dataset's name has a space

# A share this far above 1 is more than the rounding of two logarithms: the bound is false.
ABOVE_THE_BOUND = pl.col(SHARE) > 1 + 1e-9

# The bound is on the objective. Where that is just the reward, the stored logarithm is used, since
# it stays finite when the reward rounds to 0.
_SETTINGS = pl.col("settings").cast(pl.String)
_VALUES_ITEMS = (pl.col("objective") > pl.col("reward")) | _SETTINGS.str.contains("item_value=")
_HAS_RESERVE = _SETTINGS.str.contains("reserve=")
LOG_OBJECTIVE = (
    pl.when(_VALUES_ITEMS | _HAS_RESERVE).then(pl.col("objective").log()).otherwise("log_reward")
)

# No algorithm can earn anything on such an instance, so its shares would be 0 / 0.
PROVES_WORTHLESS = (
    (pl.col("algorithm") == "optimal") & (pl.col("status") == OK) & (-math.inf == LOG_OBJECTIVE)
)

# Follows a mean that lacks some runs, which were perhaps the hard ones.
INCOMPLETE = "*"
INCOMPLETE_NOTE = f"{INCOMPLETE} Some runs gave no answer, so compare this with care."

# The paper's instance and a user's file of one session are no sample of a dataset.
_IS_SINGLE_FEED = (pl.col("dataset") == paper.INSTANCE) | (
    pl.col("source").str.starts_with("file:")
    & ~pl.col("dataset").is_in(paper.NATIVE)
    & (pl.col("seed").n_unique().over("dataset") == 1)
)
_INTERVAL = {"mean": SHARE, "low": "share_low", "high": "share_high"}

TIE = 1e-6  # a share's precision, which is the default tolerance of `optimal`
_WORST_LOSSES = 3
_LOSS = pl.Schema({"dataset": pl.String, "seed": pl.Int64, "difference": pl.Float64})
_DIFFERENCES = pl.Schema(
    dict.fromkeys(["dataset", "algorithm", "other"], pl.String)
    | {"seeds": pl.Int64}
    | dict.fromkeys(["difference", "low", "high"], pl.Float64)
    | {"share_of": pl.String}
    | dict.fromkeys(["wins", "ties", "losses"], pl.Int64)
    | {"loses_most": pl.List(pl.Struct(_LOSS))}
)


def with_shares(runs: pl.DataFrame) -> pl.DataFrame:
    """Add each run's objective over the bound that `optimal` proved for the same problem.

    This works in logs, since both round to 0 when the first edge is far down the feed. Where
    both are truly 0 there is no share.
    """
    on_main = pl.col("experiment") == THRESHOLD
    keyed = runs.with_columns(
        problem=pl.when(on_main).then(pl.lit(MAIN)).otherwise("experiment"),
        point=pl.when(on_main).then(None).otherwise("value"),
    )
    same = ["problem", "point", "dataset", "seed", "q"]
    bounds = keyed.filter(ANSWERED, algorithm="optimal").select(
        *same, log_bound=LOG_OBJECTIVE - (-pl.col("gap")).log1p()
    )
    joined = keyed.join(bounds, on=same, how="left", nulls_equal=True, maintain_order="left")
    return joined.with_columns(_share_of(pl.col("log_bound"))).drop("problem", "point", "log_bound")


def comparable(runs: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """Return the main runs with shares to rank them by, and what those are shares of.

    That is the "optimum" or, if `optimal` gave no answer, the "best" objective on each instance.
    """
    main = runs.filter(experiment=MAIN)
    if main.filter(ANSWERED, algorithm="optimal").height:
        return main, "optimum"
    return main.with_columns(_share_of(LOG_OBJECTIVE.max().over("dataset", "seed"))), "best"


def beside_the_reward(runs: pl.DataFrame) -> str:
    """Say what else the shares count, if anything."""
    terms = {
        "plus the value of the items read": _VALUES_ITEMS,
        "less the reserve for each ad seen": _HAS_RESERVE,
    }
    return ", ".join(words for words, applies in terms.items() if runs.filter(applies).height)


def objective_note(runs: pl.DataFrame) -> str:
    others = beside_the_reward(runs)
    return others and f"A share counts the reward {others}."


def _share_of(log_whole: pl.Expr) -> pl.Expr:
    return (LOG_OBJECTIVE - log_whole).exp().fill_nan(None).alias(SHARE)


def rewards_table(runs: pl.DataFrame) -> pl.DataFrame:
    """Return a row per dataset and algorithm.

    `runs` counts those that gave an answer, and `whole` tells whether all did.
    """
    main, keys = runs.filter(experiment=MAIN), ["dataset", "source", "algorithm", "q"]
    shares = estimates(main, SHARE, keys, ceiling=1).rename(_INTERVAL)
    later = main.group_by(keys, maintain_order=True).agg(
        ANSWERED.all().alias("whole"), *_worst("seed")
    )
    order = pl.col("dataset").cast(pl.Enum(main["dataset"].unique(maintain_order=True)))
    return (
        main.group_by(keys, maintain_order=True)
        .agg(
            runs=ANSWERED.sum(),
            reward_mean=pl.col("reward").mean(),
            reward_sd=pl.col("reward").std(),
            ads_mean=pl.col("ads").mean(),
            stopped_early=pl.col("status").is_in([STOPPED_EARLY, TIMED_OUT]).any(),
        )
        .insert_column(-1, shares[SHARE])
        .hstack(shares.select("share_low", "share_high"))
        .hstack(later.drop(keys))
        .sort(order, maintain_order=True)
    )


def _worst(*columns: str) -> list[pl.Expr]:
    """Aggregate to the lowest share, and to these columns of the first run that has it."""
    share = pl.col(SHARE)
    of_run = [pl.col(name).filter(share == share.min()).first() for name in columns]
    return [share.min().alias("worst_share"), *(each.name.prefix("worst_") for each in of_run)]


def worst_place(row: dict[str, Any], label: Callable[[str], str] = str) -> str | None:
    """Say where the worst run of a row of `summary_table` is, unless even that is optimal."""
    if shown_share(row["worst_share"]) in ("-", "100%"):
        return None
    return f"{label(row['worst_dataset'])}, seed {row['worst_seed']}"


def set_apart(rows: pl.DataFrame, datasets: Collection[str]) -> pl.DataFrame:
    """Add the column `apart`, which keeps these datasets out of all that uses `in_the_means`."""
    return rows.with_columns(apart=pl.col("dataset").is_in([*datasets]))


def in_the_means(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the main rows of the seeded datasets or, if there are none, of the single feeds."""
    main = rows.filter(~pl.col("apart") if "apart" in rows else True, experiment=MAIN)
    seeded = main.filter(~_IS_SINGLE_FEED)
    return seeded if seeded.height else main


def summary_table(runs: pl.DataFrame) -> pl.DataFrame:
    """Return each algorithm's share over the datasets, best first, and its worst run.

    Each dataset has the same weight. A seed with a run missing is left out, lest it lose just the
    hard dataset, and `whole` is then false.
    """
    counted, share = in_the_means(runs), pl.col(SHARE)
    samples = _samples(counted)
    worst = counted.group_by("algorithm", maintain_order=True).agg(_worst("dataset", "seed"))
    means = [
        (name, *_estimate([(each.datasets, each.shares[name]) for each in samples], floor=0)[1])
        for name in worst["algorithm"]
    ]
    figures = dict.fromkeys(["share", "share_low", "share_high"], pl.Float64)
    extremes = (
        counted.group_by("algorithm", "dataset")
        .agg(share.mean(), whole=ANSWERED.all())
        .group_by("algorithm")
        .agg(lowest=share.min(), highest=share.max(), whole=pl.col("whole").all())
    )
    return (
        pl.DataFrame(means, {"algorithm": pl.String, **figures}, orient="row")
        .join(extremes, on="algorithm", maintain_order="left")
        .with_columns(source=pl.lit("; ".join(counted["source"].unique(maintain_order=True))))
        .hstack(worst.drop("algorithm"))
        .sort("share", descending=True, nulls_last=True, maintain_order=True)
    )


def differences_table(
    runs: pl.DataFrame, pairs: Sequence[tuple[str, str]] | None = None, has_bounds: bool = False
) -> pl.DataFrame:
    """Return each algorithm's share less each other's, paired by seed, with its interval.

    Wins, ties and losses count the instances on which both have a share, and `loses_most` lists
    the worst of the losses. Given `pairs`, it has only those. With `has_bounds`, the shares
    are of the optimum although `optimal` has no rows.
    """
    main, whole = (runs, "optimum") if has_bounds else comparable(runs)
    rows = []
    for (dataset,), group in [
        ((OVERALL,), in_the_means(main)),
        *main.group_by("dataset", maintain_order=True),
    ]:
        samples, (instances, shares) = _samples(group), _by_instance(group)
        for one, other in permutations(shares, 2):
            if pairs is None or (one, other) in pairs:
                paired = [(s.datasets, s.shares[one] - s.shares[other]) for s in samples]
                seeds, lead = _estimate(paired, floor=-1)
                tally = _tally(shares[one] - shares[other], instances)
                rows.append((dataset, one, other, seeds, *lead, whole, *tally))
    return pl.DataFrame(rows, _DIFFERENCES, orient="row")


def _by_instance(runs: pl.DataFrame) -> tuple[list[tuple[str, int]], dict[str, Floats]]:
    """Return each dataset and seed, and each algorithm's shares on them, with NaN for none."""
    places = runs.select("dataset", "seed").rows()
    numbers = {place: number for number, place in enumerate(dict.fromkeys(places))}
    names = runs["algorithm"].unique(maintain_order=True)
    shares = {name: np.full(len(numbers), math.nan) for name in names}
    for place, name, share in zip(places, runs["algorithm"], runs[SHARE].to_numpy(), strict=True):
        shares[name][numbers[place]] = share
    return [*numbers], shares


def _tally(leads: Floats, instances: list[tuple[str, int]]) -> tuple[int, int, int, list[Any]]:
    wins, ties, losses = (
        int(each.sum()) for each in (leads > TIE, abs(leads) <= TIE, leads < -TIE)
    )
    worst = np.argsort(leads, kind="stable")[: min(losses, _WORST_LOSSES)]
    listed = [dict(zip(_LOSS, (*instances[at], leads[at]), strict=True)) for at in worst]
    return wins, ties, losses, listed


class _Sample(NamedTuple):
    """Datasets with the same seeds. A seed may share its draws among them, so it counts once."""

    datasets: int
    shares: dict[str, Floats]  # by algorithm, each seed's mean over them, or NaN if a run lacks


def _samples(runs: pl.DataFrame) -> list[_Sample]:
    """Part the datasets by their seeds, and leave out the instances with nothing to earn."""
    share, names = pl.col(SHARE), runs["algorithm"].unique().to_list()
    is_worthless = (LOG_OBJECTIVE.max() == -math.inf) & share.is_null().all()
    earning = runs.filter(~is_worthless.fill_null(False).over("dataset", "seed"))
    seeds = runs.group_by("dataset", maintain_order=True).agg(pl.col("seed").unique().sort())
    samples = []
    for datasets in seeds.group_by("seed", maintain_order=True).agg("dataset")["dataset"]:
        if (alike := earning.filter(pl.col("dataset").is_in(datasets.to_list()))).height:
            by_seed = alike.group_by("seed", maintain_order=True).agg(
                share.filter(algorithm=name).fill_null(math.nan).mean().alias(str(number))
                for number, name in enumerate(names)
            )
            shares = dict(zip(names, by_seed.drop("seed").to_numpy().T, strict=True))
            samples.append(_Sample(alike["dataset"].n_unique(), shares))
    return samples


def _estimate(samples: list[tuple[int, Floats]], floor: float) -> tuple[int, Estimate]:
    """Return how many seeds have a value, and the estimate from them."""
    known = [(weight, values[~np.isnan(values)]) for weight, values in samples]
    return sum(len(values) for _, values in known), estimate_across(known, 1, floor)

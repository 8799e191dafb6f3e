"""Each run's share of the optimum, and what is made of those shares."""

import math
from itertools import permutations

import polars as pl

from feedads.study import paper
from feedads.study.store import ANSWERED, MAIN, OK, STOPPED_EARLY, THRESHOLD, TIMED_OUT
from feedads.study.tabulating.intervals import estimate_within, estimates

SHARE = "share_of_optimum"
OVERALL = "all datasets"  # no dataset's name has a space

# A share this far above 1 is more than the rounding of two logarithms: the bound is false.
ABOVE_THE_BOUND = pl.col(SHARE) > 1 + 1e-9

# The bound is on the objective. Where that is just the reward, the stored logarithm is used, since
# it stays finite when the reward rounds to 0.
_VALUES_ITEMS = pl.col("objective") > pl.col("reward")
_LOG_OBJECTIVE = pl.when(_VALUES_ITEMS).then(pl.col("objective").log()).otherwise("log_reward")

# No algorithm can earn anything on such an instance, so its shares would be 0 / 0.
PROVES_WORTHLESS = (
    (pl.col("algorithm") == "optimal") & (pl.col("status") == OK) & (-math.inf == _LOG_OBJECTIVE)
)

# Follows a mean that lacks some runs, which were perhaps the hard ones.
INCOMPLETE = "*"
INCOMPLETE_NOTE = f"{INCOMPLETE} Some runs gave no answer, so compare this with care."

OBJECTIVE_NOTE = "A share counts the reward plus the value of the items read."

# The paper's instance and a user's file are one feed each, and no sample of a dataset.
_IS_SINGLE_FEED = (pl.col("dataset") == paper.INSTANCE) | (
    pl.col("source").str.starts_with("file:") & ~pl.col("dataset").is_in(paper.NATIVE)
)
_INTERVAL = {"mean": SHARE, "low": "share_low", "high": "share_high"}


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
        *same, log_bound=_LOG_OBJECTIVE - (-pl.col("gap")).log1p()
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
    return main.with_columns(_share_of(_LOG_OBJECTIVE.max().over("dataset", "seed"))), "best"


def values_items(runs: pl.DataFrame) -> bool:
    """Tell whether the shares count the value of the items read as well as the reward."""
    return not runs.filter(_VALUES_ITEMS).is_empty()


def _share_of(log_whole: pl.Expr) -> pl.Expr:
    return (_LOG_OBJECTIVE - log_whole).exp().fill_nan(None).alias(SHARE)


def rewards_table(runs: pl.DataFrame) -> pl.DataFrame:
    """Return a row per dataset and algorithm.

    `runs` counts those that gave an answer, and `whole` tells whether all did.
    """
    main, keys = runs.filter(experiment=MAIN), ["dataset", "source", "algorithm", "q"]
    shares = estimates(main, SHARE, keys, ceiling=1).rename(_INTERVAL)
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
        .hstack(main.group_by(keys, maintain_order=True).agg(whole=ANSWERED.all()).select("whole"))
        .sort(order, maintain_order=True)
    )


def in_the_means(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the main rows of the seeded datasets or, if there are none, of the single feeds."""
    main = rows.filter(experiment=MAIN)
    seeded = main.filter(~_IS_SINGLE_FEED)
    return seeded if seeded.height else main


def summary_table(runs: pl.DataFrame) -> pl.DataFrame:
    """Return each algorithm's share over the datasets, best first.

    The interval is over the seeds, of each seed's mean over the datasets. A seed with a run
    missing is left out, lest it lose just the hard dataset, and `whole` is then false.
    """
    counted, share = in_the_means(runs), pl.col(SHARE)
    overall = estimates(_by_seed(counted), SHARE, ["algorithm"], ceiling=1)
    extremes = (
        counted.group_by("algorithm", "dataset")
        .agg(share.mean(), whole=ANSWERED.all())
        .group_by("algorithm")
        .agg(lowest=share.min(), highest=share.max(), whole=pl.col("whole").all())
    )
    return (
        overall.rename(_INTERVAL | {"mean": "share"})
        .join(extremes, on="algorithm", maintain_order="left")
        .with_columns(source=pl.lit("; ".join(counted["source"].unique(maintain_order=True))))
        .sort("share", descending=True, nulls_last=True, maintain_order=True)
    )


def differences_table(runs: pl.DataFrame) -> pl.DataFrame:
    """Return each algorithm's share less each other's, paired by seed, with its interval."""
    main, whole = comparable(runs)
    overall = _by_seed(in_the_means(main))
    groups = [((OVERALL,), overall), *main.group_by("dataset", maintain_order=True)]
    rows = []
    for (dataset,), group in groups:
        shares = group.pivot("algorithm", index="seed", values=SHARE).drop("seed")
        for one, other in permutations(shares.get_columns(), 2):
            paired = (one - other).drop_nulls().to_list()
            lead = estimate_within(paired, ceiling=1, floor=-1)
            rows.append((dataset, one.name, other.name, len(paired), *lead))
    names = dict.fromkeys(["dataset", "algorithm", "other"], pl.String)
    figures = dict.fromkeys(["difference", "low", "high"], pl.Float64)
    table = pl.DataFrame(rows, {**names, "seeds": pl.Int64, **figures}, orient="row")
    return table.with_columns(share_of=pl.lit(whole))


def _by_seed(runs: pl.DataFrame) -> pl.DataFrame:
    """Return each seed's mean over the datasets that have something to earn, if none lacks."""
    share = pl.col(SHARE)
    is_worthless = (_LOG_OBJECTIVE.max() == -math.inf) & share.is_null().all()
    return (
        runs.with_columns(lacks=share.is_null() & ~is_worthless.over("dataset", "seed"))
        .group_by("algorithm", "seed", maintain_order=True)
        .agg(pl.when(~pl.col("lacks").any(ignore_nulls=False)).then(share.mean()))
    )

"""Each dataset's size, its origin, and how hard it is."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from feedads.model.instance_file import read_instance_notes
from feedads.model.parquet import scan
from feedads.study.store import MAIN, OK, REPEATED
from feedads.study.tabulating.shares import LOG_OBJECTIVE

MOST_OF_THE_REWARD = 0.99

_SCHEMA = pl.Schema(
    dict.fromkeys(["dataset", "source"], pl.String)
    | dict.fromkeys(["n_ads", "n_slots", "n_edges"], pl.Int64)
    | dict.fromkeys(["reward_min", "reward_max"], pl.Float64)
    | {"source_rows": pl.Int64, "warning": pl.String, "source_sha256": pl.String}
    | {"seeds": pl.Int64, "zero_rewards": pl.Float64, "resampled": pl.Boolean}
)
_REWARD = pl.col("reward")


def datasets_table(
    instances: Mapping[str, Mapping[int, Path]], runs: pl.DataFrame, placements: pl.DataFrame
) -> pl.DataFrame:
    """Return the rows of datasets.csv."""
    sources = dict(runs.filter(experiment=MAIN)["dataset", "source"].iter_rows())
    rows = [
        {"dataset": name, "source": sources.get(name)} | _described(list(files.values()))
        for name, files in instances.items()
    ]
    table = pl.DataFrame(rows, _SCHEMA)
    for hardness in (_once_costs(runs), _depths(_optimal_layouts(placements, instances))):
        table = table.join(hardness, "dataset", "left", maintain_order="left")
    return table


def read_datasets(path: Path) -> pl.DataFrame:
    texts = {name: kind for name, kind in _SCHEMA.items() if kind == pl.String}
    return pl.read_csv(path.read_bytes(), schema_overrides=texts, infer_schema_length=None)


def _described(files: list[Path]) -> dict[str, Any]:
    """The sizes and the share of zeros are the first seed's."""
    notes = [read_instance_notes(path) for path in files]
    sizes = scan(files[0]).select(
        n_ads=pl.col("ad").n_unique() + len(notes[0].get("ads_without_edges", [])),
        n_slots=notes[0].get("n_slots", pl.max("slot")),
        n_edges=pl.len(),
        zero_rewards=(_REWARD == 0).mean(),
    )
    stages = [each.get("parameters", {}) for each in notes]
    warnings = [each["build"]["warning"] for each in stages if "warning" in each.get("build", {})]
    download = stages[0].get("download", {})
    return {
        **sizes.collect().row(0, named=True),
        **_range_of_rewards(files),
        "source_rows": download.get("rows"),
        "warning": " ".join(dict.fromkeys(warnings)) or None,
        "source_sha256": download.get("sha256"),
        "seeds": len(files),
        "resampled": stages[0].get("build", {}).get("rewards") == "resampled",
    }


def _range_of_rewards(files: Iterable[Path]) -> dict[str, Any]:
    rewards = pl.concat(scan(path).select(_REWARD) for path in files)
    extremes = rewards.select(reward_min=_REWARD.min(), reward_max=_REWARD.max())
    return extremes.collect(engine="streaming").row(0, named=True)


def _once_costs(runs: pl.DataFrame) -> pl.DataFrame:
    """Return the share of the optimum with repeats that is lost by showing each ad once.

    A dataset has none if a proof is missing, since that may be where the rule costs most, or if
    the study lets ads repeat anyway.
    """
    optima = runs.filter(algorithm="optimal").with_columns(
        log=pl.when(status=OK).then(LOG_OBJECTIVE)
    )
    pairs = optima.filter(experiment=MAIN).join(
        optima.filter(experiment=REPEATED), ["dataset", "seed"], "left", maintain_order="left"
    )
    has_the_rule = pl.col("settings").ne_missing(pl.col("settings_right"))
    cost = pl.when(has_the_rule).then(1 - (pl.col("log") - pl.col("log_right")).exp())
    # A NaN is an instance with nothing to earn.
    known = pairs.select("dataset", cost=cost).filter(~pl.col("cost").has_nulls().over("dataset"))
    return (
        known.drop_nans("cost")
        .group_by("dataset")
        .agg(once_cost=pl.mean("cost"), once_cost_max=pl.max("cost"))
    )


def _optimal_layouts(
    placements: pl.DataFrame, instances: Mapping[str, Mapping[int, Path]]
) -> pl.DataFrame:
    """The placements lack resampled rewards, so those are read from the instances."""
    layouts = placements.filter(experiment=MAIN, algorithm="optimal")
    parts, lacking = [layouts.drop_nulls("reward")], layouts.filter(_REWARD.is_null())
    for (name, seed), layout in lacking.group_by("dataset", "seed"):
        edges = scan(instances[name][seed]).filter(pl.col("slot").is_in(layout["slot"].to_list()))
        rested = layout.update(edges.cast({"ad": pl.String}).collect(), on=["ad", "slot"])
        parts.append(rested.with_columns(_REWARD * pl.col("kept")))
    return pl.concat(parts)


def _depths(layouts: pl.DataFrame) -> pl.DataFrame:
    """Return the slot by which the optimum has earned most of its reward, over the seeds."""
    earned = _REWARD * pl.col("reach")
    is_deep_enough = (earned.cum_sum() >= MOST_OF_THE_REWARD * earned.sum()) & (earned > 0)
    return (
        layouts.sort("slot")
        .group_by("dataset", "seed")
        .agg(depth=pl.col("slot").filter(is_deep_enough).first())
        .group_by("dataset")
        .agg(depth_99=pl.median("depth"), depth_99_max=pl.max("depth"))
    )

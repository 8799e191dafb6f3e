"""The study's instances and proven optima, as a benchmark that loads without feedads."""

import hashlib
import json
import logging
import shutil
from dataclasses import fields
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from feedads.datasets.recipe import RECIPE
from feedads.datasets.sources.checksum import checksum
from feedads.datasets.sources.kinds import STAND_IN
from feedads.model.errors import InputError
from feedads.model.instance_file import read_instance_notes
from feedads.model.parquet import scan
from feedads.model.settings import WHOLE_FEED, Scoring, Settings
from feedads.runtime.numbers import counted
from feedads.solve.policy import describe_settings
from feedads.study.project import paths
from feedads.study.project.arguments import setup_of
from feedads.study.project.inputs import Inputs
from feedads.study.project.params import Params
from feedads.study.project.running import Run
from feedads.study.project.shared_folder import writing_into
from feedads.study.project.stages import upstream
from feedads.study.running.trial import marking_assumed, open_ended
from feedads.study.store import MAIN, OK, read_joined

FORMAT_VERSION = 1
# The default tolerance, and room for rounding. A run under a looser one is `ok`, but no proof.
_IS_PROVEN = (pl.col("status") == OK) & (pl.col("gap") <= 1.001 * Settings.tolerance)
_LIBRARIES = ("feedads", "numpy", "polars", "scikit-learn")

_README = """\
# A benchmark for placing ads in a content feed

The problem is that of Zhang, Sarpe and Gionis, *Efficient and Practical Approximation Algorithms
for Advertising in Content Feeds* (WWW 2025). `manifest.json` lists the `instances`. A `source` of
`stand-in` means generated data, and not the real dataset.

The Parquet file at an instance's `path` has a row for each `ad` and `slot` that may be paired, with
its `reward`. Slot j, from 1, follows the j-th of `n_slots` items. The file at `layout` has the `ad`
and `slot` of a best layout. Its value is `optimum`, and no layout passes `upper_bound`, which is
within a millionth of that. Where nothing that close was proven, `optimum` and `layout` are null.

## The value of a layout

Start with a reach of 1 and a value of 0. For each slot j from 1 to `n_slots`:

1. Add reach times `settings.item_value` to the value. Multiply reach by 1 - `q`.
2. If the slot has an ad, add reach times (its `reward` - `settings.reserve`). Multiply reach by
   1 - `q_ad`.

Each of `item_value`, `q` and `q_ad` is one number or a list by slot, whose last entry serves all
deeper slots. If the instance has a column `q_ad`, a value there replaces the manifest's.

Readers may tire of close ads. Let d be an ad's slot less that of the ad before it. In step 2:

- If `settings.fatigue` has a d-th entry, counting from 1, multiply the ad's `reward` by it,
  before the reserve is taken off.
- If `settings.fatigue_odds` has a d-th entry o, then `q_ad` becomes
  o * `q_ad` / (1 - `q_ad` + o * `q_ad`).

Neither applies to the first ad, or where it is null. The manifest's `conditions` mark whatever is
assumed, and not fitted to a log.

## The rules

A slot takes at most one ad. If there is a column `advertiser`, each has at most one of its ads in a
layout. The rest is in `settings`, where null means no limit:

- An ad appears at most once, unless `repeat` is true, and a layout has at most `max_ads` ads.
- No ad is before `first_slot`, after `last_slot`, in a `blocked` slot, or has a reward below
  `floor`. None has a reward below `reserve`, after any fatigue.
- The slots of two ads differ by at least `min_gap`.

## What is left out

The instances under `left_out` may hold values from data that cannot be passed on. To build one, get
the source that has the checksum in its `recipe`, and run the feedads pipeline with the recipe's
`params` and that file as the `source`. `sha256` is of the file, which also depends on the source's
name and the `versions`. `values_sha256` is only of the columns `ad`, `slot` and `reward`, one after
the other, as little-endian 64-bit floats.
"""


def export_benchmark(folder: Path) -> dict[str, Any]:
    """Write the benchmark of the project in the working folder, and return its manifest."""
    inputs = Inputs()
    params, instances = inputs.params, Run(inputs, paths.SCRATCH).instances()
    if "optimal" not in params.algorithms:
        raise InputError("A benchmark needs optima. Add optimal to algorithms, and run: dvc repro")
    _refuse_stale(inputs)
    runs, placements = (
        read_joined(map(paths.dataset_runs, instances), kind).filter(
            experiment=MAIN, algorithm="optimal"
        )
        for kind in ("runs", "placements")
    )
    rates, settings, conditions = _conditions(params)
    manifest: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "versions": {name: metadata.version(name) for name in _LIBRARIES},
        "conditions": conditions,
        "settings": settings,
        "instances": [],
        "left_out": [],
    }
    with writing_into(folder, last="manifest.json") as out:
        for run in runs.with_columns(proven=_IS_PROVEN).to_dicts():
            dataset, seed = run["dataset"], run["seed"]
            file, name = instances[dataset][seed], f"{dataset}/{seed}.parquet"
            entry = {"dataset": dataset, "seed": seed, "source": run["source"]}
            entry |= {"apart": dataset in params.apart, "sha256": checksum(file, "sha256")}
            entry |= {"n_slots": read_instance_notes(file)["n_slots"], **rates}
            entry |= {"optimum": None, "upper_bound": run["upper_bound"], "layout": None}
            if run["proven"]:
                entry |= {"optimum": run["objective"], "layout": f"layouts/{name}"}
                layout = placements.filter(dataset=dataset, seed=seed).select("ad", "slot")
                ids = scan(file).collect_schema()["ad"]
                layout.cast({"ad": ids}).write_parquet(out(entry["layout"]))
            if params.resamples(dataset) or (dataset == "criteo" and run["source"] != STAND_IN):
                manifest["left_out"].append(entry | _in_place_of(file, dataset, seed, params))
            else:
                manifest["instances"].append({"path": f"instances/{name}"} | entry)
                shutil.copyfile(file, out(f"instances/{name}"))
        out("README.md").write_text(_README, "utf-8")
        out("manifest.json").write_text(json.dumps(manifest, indent=1) + "\n", "utf-8")
        if (later := Inputs()).records != inputs.records:
            raise InputError("The study ran during the export. Export again once it has finished.")
        _refuse_stale(later)
    if unproven := runs.filter(~_IS_PROVEN.fill_null(False)).height:
        logging.getLogger("feedads").warning(
            "Warning: the optimum of %s is not proven to a millionth, and is null in the manifest. "
            "Give optimal more time or its default tolerance, and run: dvc repro",
            counted(unproven, "instance"),
        )
    return manifest


def _refuse_stale(inputs: Inputs) -> None:
    runs = [stage for stage in inputs.stages if stage.command[0] == "allocate"]
    earlier = {each.name for stage in runs for each in upstream(stage, inputs.stages)[1:]}
    for stage in (each for each in inputs.stages if each in runs or each.name in earlier):
        if stage in runs and stage.record not in inputs.records:
            raise InputError(f"{stage.name} has not run yet. Run: dvc repro tables")
        if changed := inputs.changed_since(stage):
            force = f"dvc repro --force --single-item {stage.name} && " * ("its files" in changed)
            raise InputError(
                f"{stage.name} is not up to date with {changed[0]}, so the benchmark would be "
                f"stale. Run: {force}dvc repro tables"
            )


def _conditions(params: Params) -> tuple[dict[str, Any], dict[str, Any], str]:
    """Return the runs' rates, the other settings that an optimum rests on, and both in words."""
    settings, q = Settings(**{**params.settings, **WHOLE_FEED}), setup_of(params).q
    attention = open_ended(q, settings)
    q_ad = attention._effects.q_ad.tolist() or attention.q_ad
    others = {each.name: getattr(settings, each.name) for each in fields(Scoring)}
    others |= {name: getattr(attention, name) or None for name in ("fatigue", "fatigue_odds")}
    del others["q_ad"]
    rates = {"q": np.asarray(attention.q).tolist(), "q_ad": q_ad}
    return rates, others, marking_assumed(describe_settings(attention, settings), q, settings)


def _in_place_of(file: Path, dataset: str, seed: int, params: Params) -> dict[str, Any]:
    values = scan(file).select("ad", "slot", "reward").collect().to_numpy().astype("<f8")
    recipe = {
        "number": RECIPE,
        "source": read_instance_notes(file)["parameters"]["download"],
        "params": {"seeds": [seed], dataset: params.for_the_record()[dataset]},
    }
    return {"values_sha256": hashlib.sha256(values.tobytes("F")).hexdigest(), "recipe": recipe}

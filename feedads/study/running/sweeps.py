"""The sweeps: synthetic instances along a grid of one size or setting."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from feedads.datasets import FAMILIES, synthetic_instance
from feedads.model.errors import InputError
from feedads.study.running.experiments import Setup
from feedads.study.running.grid import Cell, run_grid
from feedads.study.running.trial import Drawn, Trial

# The sweeps that vary an argument of the instance.
_INSTANCE_SWEEPS = {"ads": "n_ads", "slots": "n_slots"}


def run_sweep(
    grids: Mapping[str, Sequence[float]],
    out: Path,
    setup: Setup,
    *,
    seeds: Sequence[int],
    constants: Mapping[str, Any],
    families: Sequence[str] = ("symmetric",),
) -> None:
    """Run each algorithm on each of the `families` along each grid: "ads", "slots", "q" or "cap".

    `constants` are the arguments of `synthetic_instance` that a sweep does not vary.
    """
    if unknown := [family for family in families if family not in FAMILIES]:
        raise InputError(f"There is no family {unknown[0]!r}. Choose from {', '.join(FAMILIES)}.")
    cells = []
    for sweep, values in grids.items():
        if sweep not in (*_INSTANCE_SWEEPS, "q", "cap"):
            raise InputError(f"There is no sweep {sweep!r}. Use ads, slots, q or cap.")
        for family, seed, value in product(families, seeds, values):
            size = {_INSTANCE_SWEEPS[sweep]: value} if sweep in _INSTANCE_SWEEPS else {}
            arguments = {**constants, **size, "family": family, "seed": seed}
            cells += [
                Cell(sweep, family, "synthetic", _varied(trial, sweep, value), value)
                for trial in setup._trials(Drawn(synthetic_instance, (*arguments.items(),)), seed)
            ]
    run_grid(cells, out, setup.time_limit, setup.scheduler)


def _varied(trial: Trial, sweep: str, value: Any) -> Trial:
    """The sweep's value takes the place of the study's own q or cap."""
    if sweep == "cap":
        return replace(trial, settings=replace(trial.settings, max_ads=value))
    return replace(trial, q=value) if sweep == "q" else trial

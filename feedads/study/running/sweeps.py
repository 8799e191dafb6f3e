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
from feedads.study.running.trial import Drawn

# What each sweep varies: an argument of the instance, or a field of the trial.
_INSTANCE_SWEEPS = {"ads": "n_ads", "slots": "n_slots"}
_TRIAL_SWEEPS = {"q": "q", "cap": "max_ads"}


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
        if sweep not in _INSTANCE_SWEEPS | _TRIAL_SWEEPS:
            raise InputError(f"There is no sweep {sweep!r}. Use ads, slots, q or cap.")
        for family, seed, value in product(families, seeds, values):
            size = {_INSTANCE_SWEEPS[sweep]: value} if sweep in _INSTANCE_SWEEPS else {}
            change: Any = {_TRIAL_SWEEPS[sweep]: value} if sweep in _TRIAL_SWEEPS else {}
            arguments = {**constants, **size, "family": family, "seed": seed}
            cells += [
                Cell(sweep, family, "synthetic", replace(trial, **change), value)
                for trial in setup._trials(Drawn(synthetic_instance, (*arguments.items(),)), seed)
            ]
    run_grid(cells, out, setup.time_limit, setup.scheduler)

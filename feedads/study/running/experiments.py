"""The study's experiments, each as a grid of trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.model.instance_file import read_instance_notes
from feedads.model.rules import Rules
from feedads.solve.request import make_request
from feedads.study.running.grid import Cell, run_grid
from feedads.study.running.trial import Recipe, Trial
from feedads.study.store import MAIN, THRESHOLD

# What each sweep varies: an argument of the instance, or a field of the trial.
_INSTANCE_SWEEPS = {"ads": "n_ads", "slots": "n_slots"}
_TRIAL_SWEEPS = {"q": "q", "cap": "max_ads"}


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What all the runs of a stage have in common. An unknown name or option is an InputError."""

    algorithms: Mapping[str, str]
    """From the name in the tables to a built-in name or "module:function"."""
    q: float
    time_limit: float
    """Seconds after which a run is ended and marked."""
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Each algorithm's own options, by its name."""
    project: Path = Path()
    """Where users' modules are looked for."""
    scheduler: str | None = None

    def __post_init__(self) -> None:
        for name, spec in self.algorithms.items():
            if ":" not in spec:
                make_request(spec, Attention(self.q, self.q), Rules(), self.options.get(name))

    def _trials(self, recipe: Recipe, seed: int) -> list[Trial]:
        project = self.project.resolve()
        return [
            Trial(name, spec, project, recipe, seed, self.q, dict(self.options.get(name, {})))
            for name, spec in self.algorithms.items()
        ]


def run_dataset(
    instances: Mapping[str, Mapping[int, Path]],
    out: Path,
    setup: Setup,
    *,
    readers: int = 0,
    threshold_factors: Sequence[float] = (),
) -> None:
    """Run each algorithm on the instance files, given by dataset and seed, into the folder `out`.

    `readers` are simulated on each answer. `online` also runs at each multiple of its threshold.
    """
    cells = []
    for dataset, by_seed in instances.items():
        for seed, path in by_seed.items():
            if not path.is_file():
                raise InputError(f"{path} is missing. Run the stage that makes it, or: dvc repro")
            source = read_instance_notes(path).get("source") or f"file:{path.name}"
            for trial in setup._trials(path.resolve(), seed):
                cells.append(_cell(MAIN, dataset, source, None, replace(trial, readers=readers)))
                for factor in threshold_factors if trial.spec == "online" else ():
                    varied = replace(trial, threshold_factor=factor)
                    cells.append(_cell(THRESHOLD, dataset, source, factor, varied))
    run_grid(cells, out, setup.time_limit, setup.scheduler)


def run_sweep(
    grids: Mapping[str, Sequence[float]],
    out: Path,
    setup: Setup,
    *,
    seeds: Sequence[int],
    constants: Mapping[str, Any],
) -> None:
    """Run each algorithm on `symmetric` instances along each grid: "ads", "slots", "q" or "cap".

    `constants` are the arguments of `synthetic_instance` that a sweep does not vary.
    """
    cells = []
    for sweep, values in grids.items():
        if sweep not in _INSTANCE_SWEEPS | _TRIAL_SWEEPS:
            raise InputError(f"There is no sweep {sweep!r}. Use ads, slots, q or cap.")
        for seed in seeds:
            for value in values:
                size = {_INSTANCE_SWEEPS[sweep]: value} if sweep in _INSTANCE_SWEEPS else {}
                change: Any = {_TRIAL_SWEEPS[sweep]: value} if sweep in _TRIAL_SWEEPS else {}
                recipe = tuple({**constants, **size, "seed": seed}.items())
                cells += [
                    _cell(sweep, "symmetric", "synthetic", value, replace(trial, **change))
                    for trial in setup._trials(recipe, seed)
                ]
    run_grid(cells, out, setup.time_limit, setup.scheduler)


def _cell(experiment: str, dataset: str, source: str, value: float | None, trial: Trial) -> Cell:
    key = {"experiment": experiment, "dataset": dataset, "source": source, "value": value}
    return Cell(key | {"seed": trial.seed, "algorithm": trial.name}, trial)

"""The experiments on stored instances, each as a grid of trials."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from feedads.files.wording import listed
from feedads.model.attention import Attention
from feedads.model.errors import InputError, NotHonoured
from feedads.model.instance_file import holds_rates, read_instance_notes
from feedads.model.parquet import scan
from feedads.model.settings import Settings, declared
from feedads.runtime.forks import needs_polars
from feedads.study import paper
from feedads.study.running.grid import Cell, run_grid
from feedads.study.running.past import past_of
from feedads.study.running.trial import Past, Recipe, Trial, open_ended
from feedads.study.store import LEARNED, MAIN, NORMAL, REPEATED, REPLICATION, THRESHOLD

# The paper's own cases take milliseconds, whatever the parameters are.
FIXED_TIME_LIMIT = 300.0


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What all the runs of a stage have in common. An unknown name or option is an InputError."""

    algorithms: Mapping[str, str]
    """From the name in the tables to a built-in name or "module:function"."""
    q: float | Sequence[float] | Attention
    """One rate, fitted rates, or one for each slot, of which the last serves all deeper ones."""
    time_limit: float
    """Seconds after which a run is ended and marked."""
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Each algorithm's own options, by its name."""
    project: Path = Path()
    """Where users' modules are looked for."""
    scheduler: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those of `feedads.allocate`. An algorithm that cannot honour one gets marked rows."""
    _opened_log: Path | None = None

    def __post_init__(self) -> None:
        known = [parameter.name for parameter, _ in declared()]
        if unknown := sorted(self.settings.keys() - known):
            fix = (
                "Put a space after its colon"
                if ":" in unknown[0]
                else f"Use one of {', '.join(known)}"
            )
            raise InputError(f"There is no setting {unknown[0]!r}. {fix}.")
        if self.settings.get("payments") is not None:
            raise InputError(
                "payments is no setting of a study, whose shares count bids and not prices. Take "
                "it out of settings. The experiment on payments compares the rules."
            )
        open_ended(self.q, Settings(**self.settings))
        for trial in self._trials(Path(), 0):
            if trial.spec == LEARNED and trial.options:
                raise InputError(
                    f"{LEARNED} has no options in a study, where its past feeds are the dataset's "
                    f"other seeds. Take {trial.name} out of options."
                )
            if not trial.is_own:
                with suppress(NotHonoured):  # which marks its runs, where a bad option stops all
                    trial.policy(trial.spec)

    def _without(self, names: Collection[str]) -> tuple["Setup", str | None]:
        """Return it without these settings, and those of them that were set, in words."""
        given = Settings(**self.settings)
        lost = [name for name in names if getattr(given, name) != getattr(Settings, name)]
        kept = {name: value for name, value in self.settings.items() if name not in names}
        return replace(self, settings=kept), listed(lost) or None

    def _trials(
        self,
        recipe: Recipe,
        seed: int,
        per_edge: bool = False,
        past: Callable[[], Past] | None = None,
    ) -> list[Trial]:
        """Finding the `past` reads files, so that is done only for `learned`."""
        common = Trial("", "", recipe, self.q, seed, self.project.resolve(), per_edge=per_edge)
        fitted = self.q._effects if isinstance(self.q, Attention) else None
        return [
            replace(
                common,
                fitted=fitted,
                name=name,
                spec=spec,
                options=dict(self.options.get(name, {})),
                settings=Settings(**self.settings),
                opened_log=self._opened_log,
                past=past() if past and spec == LEARNED else common.past,
            )
            for name, spec in self.algorithms.items()
        ]


@needs_polars
def run_dataset(
    instances: Mapping[str, Mapping[int, Path]],
    out: Path,
    setup: Setup,
    *,
    readers: int = 0,
    threshold_factors: Sequence[float] = (),
    with_repeats: bool = False,
    twins: Mapping[Path, Path] | None = None,
) -> None:
    """Run each algorithm on the instance files, given by dataset and seed, into the folder `out`.

    `readers` are simulated on each answer. `online` also runs at each multiple of its threshold.
    `with_repeats`, `optimal` also runs with ads that may repeat, to show what "each ad once" costs.
    `twins` has a resampled instance's file with normal rewards, on which all of them run too.
    """
    cells, twins = [], twins or {}
    normal = {twin.resolve(): twin for twin in twins.values()}
    for dataset, by_seed in instances.items():
        feeds = {path.resolve(): path for path in by_seed.values()}
        for seed, path in by_seed.items():
            source, past = source_of(path), partial(past_of, path.resolve(), feeds)
            for trial in setup._trials(path.resolve(), seed, holds_rates(path), past):
                cells.append(Cell(MAIN, dataset, source, replace(trial, readers=readers)))
                for factor in threshold_factors if trial.spec == "online" else ():
                    varied = replace(trial, threshold_factor=factor)
                    cells.append(Cell(THRESHOLD, dataset, source, varied, factor))
                if with_repeats and trial.spec == "optimal" and _may_repeat(path):
                    freed = replace(trial, settings=replace(trial.settings, repeat=True))
                    cells.append(Cell(REPEATED, dataset, source, freed))
            if twin := twins.get(path):
                past = partial(past_of, twin.resolve(), normal)
                trials = setup._trials(twin.resolve(), seed, past=past)
                cells += [Cell(NORMAL, dataset, source, trial) for trial in trials]
    # A user's function may keep state, and its main runs must not rest on the twins before them.
    cells.sort(key=lambda cell: cell.experiment == NORMAL)
    run_grid(cells, out, setup.time_limit, setup.scheduler)


def _may_repeat(instance: Path) -> bool:
    return "advertiser" not in scan(instance).collect_schema()


@needs_polars
def run_replication(instance: Path, out: Path) -> None:
    """Repeat the authors' logged runs on the file of `build_youtube_paper`, and find its optimum.

    The runs take the paper's q and its scripts' settings, so no parameter applies.
    """
    source, file = source_of(instance), instance.resolve()
    trials = [
        Trial(
            name,
            name,
            file,
            paper.Q,
            settings=Settings(max_ads=logged.max_ads),
            plan_q=logged.plan_q,
        )
        for name, logged in paper.LOG.items()
    ]
    trials.append(Trial("optimal", "optimal", file, paper.Q))
    cells = [Cell(REPLICATION, paper.INSTANCE, source, trial) for trial in trials]
    run_grid(cells, out, FIXED_TIME_LIMIT)


def source_of(instance: Path) -> str:
    if not instance.is_file():
        raise InputError(f"{instance} is missing. Run the stage that makes it, or: dvc repro")
    return read_instance_notes(instance).get("source") or f"file:{instance.name}"

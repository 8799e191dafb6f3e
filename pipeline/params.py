"""The contents of params.yaml, validated."""

import difflib
from collections.abc import Collection, Mapping
from inspect import signature
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from feedads import ALGORITHM_NAMES, InputError, ReadOptions, allocate
from feedads.datasets import FAMILIES, source_label
from feedads.study import Setup

PARAMS_FILE = Path("params.yaml")
FORMAT_VERSION = 2
T = TypeVar("T")

PAPER_INSTANCE = "youtube-paper"
WithRows = Literal["youtube", "criteo"]
WITH_ROWS: tuple[WithRows, ...] = ("youtube", "criteo")
DATASETS = (PAPER_INSTANCE, *WITH_ROWS, *FAMILIES)
SWEEPS = ("ads", "slots", "q", "cap")
_SETTINGS = signature(allocate).parameters.keys() - {"instance", "q", "algorithm", "options"}
_MOST_SEEDS = 10_000
_SIZES = ("n_ads", "n_slots")
_HOW_TO_WRITE = {
    "list_type": " Write [one, another], with the brackets even for one, or [] for none.",
    "dict_type": " Write {name: value}, or {} for none.",
}


def _distinct(values: list[T]) -> list[T]:
    if len(set(values)) < len(values):
        raise ValueError("a value is listed twice")
    return values


def _listed(seeds: Any) -> Any:
    if type(seeds) is int and not 1 <= seeds <= _MOST_SEEDS:
        raise ValueError(f"{seeds} is no count from 1 to {_MOST_SEEDS:,}. For one seed: [{seeds}]")
    return list(range(seeds)) if type(seeds) is int else seeds


Grid = Annotated[list[T], AfterValidator(_distinct)]
Count = Annotated[int, Field(ge=1)]
Counts = Annotated[Grid[Count], Field(min_length=1)]
Feeds = Annotated[int, Field(ge=0, le=_MOST_SEEDS)]
Seed = Annotated[int, Field(ge=0)]
Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
QuitRate = Annotated[float, Field(ge=0, lt=1)]
Source = Annotated[str, Field(min_length=1)]
# A name becomes part of a stage's name, of its command and of a path.
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _no_misspelt_key(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if "settings" in cls.model_fields and key in _SETTINGS - cls.model_fields.keys():
                raise ValueError(f"{key} belongs under settings: write settings: {{{key}: ...}}")
            _check_known(key, cls.model_fields, "key")
        return given


class YouTubeStandIn(Section):
    seed: Seed


class Browsing(Section):
    stay: Share


class Ads(Section):
    advertisers: Count
    alpha_match: Amount
    alpha_other: Amount


class YouTube(Section):
    source: Source
    stand_in: YouTubeStandIn
    browsing: Browsing
    ads: Ads


class CriteoStandIn(Section):
    seed: Seed
    rows: Count


class Day(Section):
    blocks: Count
    slots_per_block: Count


class Clustering(Section):
    clusters: Count
    click_factor: Amount
    sample_rows: Count
    scaling: Literal["none", "signed-log"]


class Criteo(Section):
    source: Source
    stand_in: CriteoStandIn
    slots: Count
    day: Day
    clustering: Clustering


class Synthetic(Section):
    n_ads: Count
    n_slots: Count
    low: Amount
    high: Amount
    bid_sigma: Amount
    relevance_sigma: Amount
    keep: Share


class Sweeps(Section):
    families: Grid[str] = ["symmetric"]
    seeds: Count | None = None
    leave_out: list[str]
    ads: Grid[Count]
    slots: Grid[Count]
    q: Grid[QuitRate]
    cap: Grid[Count]


class Frontier(Section):
    sessions: Feeds = 300
    family: str = "bids"
    n_ads: Count = 20
    n_slots: Count = 50
    interval: Count = 5
    keep_items: Annotated[Grid[Annotated[Share, Field(gt=0)]], Field(min_length=1)] = [1.0, 0.98]
    caps: Grid[Count] = [1, 2, 3, 4, 5, 7, 10]


class Experiment(Section):
    """The section of an experiment. A key of this type in Params makes one."""

    seeds: Feeds


class OfAlgorithms(Experiment):
    """An experiment that the study's algorithms take part in, and your own too."""

    leave_out: list[str] = []


class OnAFamily(Experiment):
    """An experiment that draws synthetic feeds of a size of its own."""

    family: str = "bids"
    n_slots: Count


class OneRate(OfAlgorithms, OnAFamily):
    seeds: Feeds = 100
    n_ads: Count = 15
    n_slots: Count = 50
    spreads: Grid[Annotated[float, Field(ge=0, le=10)]] = [0.0, 0.5, 1.0, 1.5]
    falls: Grid[Annotated[float, Field(ge=1, le=1e6)]] = [1.0, 2.0, 4.0, 8.0, 16.0]


class Pages(OfAlgorithms):
    seeds: Feeds = 20
    n_slots: Count = 60
    leave_out: list[str] = ["optimal"]
    sizes: Counts = [1, 5, 10, 20, 60]
    min_gaps: Counts = [1, 3]


class Payments(OnAFamily):
    seeds: Feeds = 60
    n_slots: Count = 20
    bidders: Counts = [1, 2, 5, 10, 20, 50]
    caps: Grid[Count] = [5, 1]


class Budgets(OnAFamily):
    seeds: Feeds = 10
    sessions: Count = 300
    advertisers: Count = 20
    n_ads: Count = 6
    n_slots: Count = 10
    levels: Annotated[Grid[Positive], Field(min_length=1)] = [2.0, 1.0, 0.5, 0.25]
    spread: Annotated[float, Field(ge=0, le=10)] = 1.0

    @model_validator(mode="after")
    def _pool_is_large_enough(self) -> Self:
        if self.n_ads > self.advertisers:
            raise ValueError("n_ads of the advertisers bid in a session. Lower it, or raise those")
        return self


class Params(Section):
    version: Count
    q: Any  # like the settings, the library checks it
    settings: dict[str, Any] = {}
    seeds: Annotated[Grid[Seed], Field(min_length=1), BeforeValidator(_listed)]
    datasets: Grid[str] = list(DATASETS)
    push_rows: bool = False
    youtube: YouTube
    criteo: Criteo
    synthetic: Synthetic
    algorithms: Annotated[Grid[str], Field(min_length=1)]
    options: dict[str, dict[str, Any]]
    run_time_limit: Annotated[float, Field(gt=0, le=1e6)]
    readers: Annotated[int, Field(ge=0)]
    threshold_factors: Grid[Amount]
    sweeps: Sweeps
    frontier: Frontier = Frontier()
    one_rate: OneRate = OneRate()
    pages: Pages = Pages()
    payments: Payments = Payments()
    budgets: Budgets = Budgets()
    own_algorithms: dict[Name, str]
    own_datasets: dict[Name, str] = {}
    own_instances: dict[Name, Source]
    scheduler: str | None

    @property
    def sweep_seeds(self) -> list[int]:
        return self.seeds[: self.sweeps.seeds]

    @property
    def experiments(self) -> dict[str, Experiment]:
        """Each by the name of its stage, which has hyphens where its key has underscores."""
        return {key.replace("_", "-"): each for key, each in self if isinstance(each, Experiment)}

    def arguments_of(self, section: Frontier | Experiment) -> dict[str, Any]:
        """Its synthetic feeds have a size of their own, and the other constants of `synthetic`."""
        given = section.model_dump(exclude={"leave_out"})
        if "family" not in given:
            return given
        size = {name: given.pop(name) for name in _SIZES if name in given}
        return given | {"constants": self.synthetic.model_dump(exclude={*_SIZES}) | size}

    def read_options(self, instance: str) -> ReadOptions:
        """Return how to read an own instance. Under an algorithm's name, options are for that."""
        is_shared = instance in (*ALGORITHM_NAMES, *self.own_algorithms)
        given = {} if is_shared else self.options.get(instance, {})
        for key in given:
            _check_known(key, signature(ReadOptions).parameters, "option", f"options.{instance}")
        return ReadOptions(**given)

    def source_of(self, dataset: str) -> str:
        """The paper's instance reads the YouTube file only if the study does so anyway."""
        if dataset == "youtube" or (dataset == PAPER_INSTANCE and "youtube" in self.datasets):
            return self.youtube.source
        return self.criteo.source if dataset == "criteo" else "stand-in"

    def for_the_record(self) -> dict[str, Any]:
        """Return all that can change a result, without any URL's secrets."""
        record = self.model_dump(mode="json", exclude={"push_rows", "scheduler"})
        for dataset in WITH_ROWS:
            record[dataset]["source"] = source_label(self.source_of(dataset))
        return record

    @model_validator(mode="before")
    @classmethod
    def _not_too_new(cls, given: Any) -> Any:
        version = given.get("version") if isinstance(given, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(f"version {version} is too new. Upgrade feedads and pipeline/")
        return given

    @model_validator(mode="after")
    def _options_fit(self) -> Self:
        built_in = {name: name for name in self.options if name in ALGORITHM_NAMES}
        Setup(
            algorithms=built_in,
            q=self.q,
            time_limit=self.run_time_limit,
            options=self.options,
            settings=self.settings,
        )
        for name in self.own_instances:
            self.read_options(name)
        return self

    @model_validator(mode="after")
    def _own_names_are_free(self) -> Self:
        """They become folders, columns and keys of `options`."""
        feeds = [*self.own_datasets, *self.own_instances]
        taken = {n for n in feeds if n in (*DATASETS, "algorithm", "sweeps") or n.startswith("by-")}
        taken |= self.own_datasets.keys() & {*self.own_instances, *self.own_algorithms}
        taken |= {*self.own_algorithms, *self.own_datasets} & {*ALGORITHM_NAMES, "seed"}
        if taken:
            raise ValueError(f"the name {min(taken)!r} is taken. Give yours another")
        return self

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        for name in self.algorithms:
            if name in self.own_algorithms:
                raise ValueError(f"{name} is your own, and always runs. Take it out of algorithms")
            _check_known(name, ALGORITHM_NAMES, "algorithm", "algorithms")
        algorithms = [*ALGORITHM_NAMES, *self.own_algorithms]
        for name in self.sweeps.leave_out:
            _check_known(name, algorithms, "algorithm", "sweeps.leave_out")
        for name in self.options:
            known = [*algorithms, *self.own_datasets, *self.own_instances]
            _check_known(name, known, "algorithm, own instance or own dataset", "options")
        for name in self.sweeps.families:
            _check_known(name, FAMILIES, "family", "sweeps.families")
        _check_known(self.frontier.family, FAMILIES, "family", "frontier")
        for stage, experiment in self.experiments.items():
            key = stage.replace("-", "_")
            if isinstance(experiment, OnAFamily):
                _check_known(experiment.family, FAMILIES, "family", key)
            for name in experiment.leave_out if isinstance(experiment, OfAlgorithms) else ():
                _check_known(name, algorithms, "algorithm", f"{key}.leave_out")
        for name in self.datasets:
            if name in self.own_datasets | self.own_instances:
                raise ValueError(f"{name} is your own, and always runs. Take it out of datasets")
            _check_known(name, DATASETS, "dataset", "datasets")
        if not (self.datasets or self.own_datasets or self.own_instances):
            raise ValueError("there is nothing to run. Name a dataset under datasets")
        return self


def read_params() -> Params:
    """Read params.yaml in the working folder, or say what is wrong with it."""
    try:
        return Params.model_validate(YAML(typ="safe").load(PARAMS_FILE))
    except OSError as error:
        raise InputError(f"{PARAMS_FILE}: {error.strerror}. Run this in the project.") from error
    except YAMLError as error:
        raise InputError(f"{PARAMS_FILE} is not valid YAML: {_yaml_fault(error)}") from None
    except ValidationError as error:
        raise InputError("\n".join(map(_describe, error.errors()))) from None


def pick(name: str, known: Mapping[str, T], kind: str) -> T:
    """Look up a name that was given on the command line."""
    _check_known(name, known, kind)
    return known[name]


def _check_known(name: object, known: Collection[str], kind: str, under: str = "") -> None:
    if name not in known:
        close = difflib.get_close_matches(str(name), known, n=1)
        fix = f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(known) or '-'}."
        place = under and f" Correct it, or take it out of {under}."
        raise InputError(f"There is no {kind} {name!r}. {fix}{place}")


def _yaml_fault(error: YAMLError) -> str:
    """The error's own text quotes lines and values, which may hold a URL's password."""
    if not isinstance(error, MarkedYAMLError):
        return "it has characters that are not text. Save it as UTF-8."
    problem = str(error.problem).partition(" with value")[0]
    return f"line {error.problem_mark.line + 1}: {problem}."


def _describe(fault: Mapping[str, Any]) -> str:
    place = ", ".join(filter(None, [str(PARAMS_FILE), ".".join(map(str, fault["loc"]))]))
    if fault["type"] == "value_error":
        return f"{place}: {fault['ctx']['error']}"
    if fault["type"] == "missing":
        return f"{place}: this key is missing. Add it."
    given = repr(fault["input"])
    found = "." if "://" in given else f", but is {given}."
    return f"{place}: {fault['msg']}{found}{_HOW_TO_WRITE.get(fault['type'], '')}"

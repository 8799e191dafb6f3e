"""The contents of params.yaml. Reading it imports little, as every stage does so."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from feedads.datasets import local_source, source_label
from feedads.datasets.sources.redaction import without_query
from feedads.model.errors import InputError
from feedads.model.yaml import load_yaml
from feedads.study import paper
from feedads.study.printing import PLAINLY, Printing
from feedads.study.project import paths
from feedads.study.project.paths import PARAMS, users_file
from feedads.study.sections import MOST_SEEDS, Amount, Count, Grid, Section, Seed, Share

FORMAT_VERSION = 3  # which has every key that dvc.yaml watches
S = TypeVar("S", bound=Section)

WithRows = Literal["youtube", "criteo"]
WITH_ROWS: tuple[WithRows, ...] = ("youtube", "criteo")
DATASETS = (paper.INSTANCE, *WITH_ROWS, *paper.FAMILIES, "bids", "sparse-bids")
_HOW_TO_WRITE = {
    "list_type": " Write [one, another], with the brackets even for one, or [] for none.",
    "dict_type": " Write {name: value}, or {} for none.",
}


def _listed(seeds: Any) -> Any:
    if type(seeds) is int and not 1 <= seeds <= MOST_SEEDS:
        raise ValueError(f"{seeds} is no count from 1 to {MOST_SEEDS:,}. For one seed: [{seeds}]")
    return list(range(seeds)) if type(seeds) is int else seeds


Source = Annotated[str, Field(min_length=1)]
# A name becomes part of a stage's name, of its command and of a path.
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")]


class YouTubeStandIn(Section):
    seed: Seed


class Browsing(Section):
    stay: Share


class Ads(Section):
    advertisers: Count
    alpha_match: Amount
    alpha_other: Amount
    rewards: Literal["normal", "resampled"] = "normal"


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


class Params(Section):
    """The other keys are the sections of the sweeps and the experiments, which `section` reads."""

    model_config = ConfigDict(extra="allow")

    version: Count
    q: Any  # like the settings, the library checks it
    attention: Source | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    seeds: Annotated[Grid[Seed], Field(min_length=1), BeforeValidator(_listed)]
    datasets: Grid[str] = Field(default_factory=lambda: [*DATASETS])
    apart: Grid[str] = Field(default_factory=list)
    push_rows: bool = False
    youtube: YouTube
    criteo: Criteo
    synthetic: Synthetic
    algorithms: Annotated[Grid[str], Field(min_length=1)]
    options: dict[str, dict[str, Any]]
    run_time_limit: Annotated[float, Field(gt=0, le=1e6)]
    readers: Annotated[int, Field(ge=0, le=10**12)]
    threshold_factors: Grid[Amount]
    own_algorithms: dict[Name, str]
    own_datasets: dict[Name, str] = Field(default_factory=dict)
    own_instances: dict[Name, Source]
    figures: Printing = PLAINLY
    scheduler: str | None

    @model_validator(mode="before")
    @classmethod
    def _no_misspelt_key(cls, given: Any) -> Any:
        return given  # `checked_params` knows the other keys

    def section(self, name: str, kind: type[S]) -> S:
        """`name` is that of a stage, which has hyphens where its key has underscores."""
        key = name.replace("-", "_")
        return validated(kind, (self.model_extra or {}).get(key, {}), key)

    def seeds_of(self, dataset: str) -> list[int]:
        """Return those of a built-in dataset: one for the paper's, and none if it is left out."""
        if dataset not in self.datasets:
            return []
        return [0] if dataset == paper.INSTANCE else self.seeds

    def printing(self) -> Printing:
        """Return `figures`, having checked its names. `learned` runs without being listed."""
        self.figures.check(dict.fromkeys([*self.algorithms, *self.own_algorithms, "learned"]))
        return self.figures

    def instance(self, dataset: str, seed: int) -> Path:
        """The counts can be read back from a resampled instance, so it goes where the rows go."""
        holds_rows = self.resamples(dataset) and self.youtube.source != "stand-in"
        name = paths.unpushed_instance if holds_rows and not self.push_rows else paths.instance
        return name(dataset, seed)

    def resamples(self, dataset: str) -> bool:
        return dataset == "youtube" and self.youtube.ads.rewards == "resampled"

    def source_of(self, dataset: str) -> str:
        return self.youtube.source if dataset == "youtube" else self.criteo.source

    def source_file(self, dataset: str) -> Path | None:
        path = local_source(self.source_of(dataset))
        return path and users_file(path)

    def own_file(self, instance: str) -> Path:
        return users_file(Path(self.own_instances[instance]).expanduser())

    def for_the_record(self) -> dict[str, Any]:
        """Return all that can change a result, without a URL's secrets or a source's folder."""
        record = self.model_dump(mode="json", exclude={"push_rows", "scheduler"})
        for dataset in WITH_ROWS:
            if not (source := self.source_of(dataset)).startswith("env:"):
                file = local_source(source)
                record[dataset]["source"] = (
                    f"file:{without_query(file.name)}" if file else source_label(source)
                )
        return record


def read_params() -> Params:
    return validated(Params, read_values())


def read_values() -> dict[str, Any]:
    """Return params.yaml in the working folder as DVC sees it, or say what is wrong with it."""
    try:
        values = load_yaml(PARAMS.read_bytes(), str(PARAMS))
    except OSError as error:
        raise InputError(f"{PARAMS}: {error.strerror}. Run this in the project.") from error
    if not isinstance(values, dict):
        raise InputError(f"{PARAMS} has no keys. `feedads init DIR` writes one to start from.")
    if isinstance(version := values.get("version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{PARAMS}: version {version} is too new. Upgrade feedads.")
    return values


def value_at(values: Mapping[str, Any], key: str) -> Any:
    """Look up a key as dvc.yaml spells it, such as criteo.slots."""
    found: Any = values
    for part in key.split("."):
        if not isinstance(found, Mapping) or part not in found:
            raise InputError(
                f"{PARAMS} lacks {key}, which DVC watches. To add it with its usual value, run: "
                "feedads init --upgrade ."
            )
        found = found[part]
    return found


def validated(kind: type[S], given: Any, *under: str) -> S:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise InputError("\n".join(_describe(each, under) for each in error.errors())) from None


def _describe(fault: Mapping[str, Any], under: tuple[str, ...]) -> str:
    place = ", ".join(filter(None, [str(PARAMS), ".".join(map(str, (*under, *fault["loc"])))]))
    if fault["type"] == "value_error":
        return f"{place}: {fault['ctx']['error']}"
    if fault["type"] == "missing":
        return f"{place}: this key is missing. Add it."
    given = repr(fault["input"])
    found = "." if "://" in given else f", but is {given}."
    return f"{place}: {fault['msg']}{found}{_HOW_TO_WRITE.get(fault['type'], '')}"

"""What the sections of params.yaml are made of."""

import difflib
from collections.abc import Collection
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from feedads.model.errors import InputError

T = TypeVar("T")

MOST_SEEDS = 10_000


def _distinct(values: list[T]) -> list[T]:
    if len(set(values)) < len(values):
        raise ValueError("a value is listed twice")
    return values


Grid = Annotated[list[T], AfterValidator(_distinct)]
Count = Annotated[int, Field(ge=1)]
Counts = Annotated[Grid[Count], Field(min_length=1)]
Feeds = Annotated[int, Field(ge=0, le=MOST_SEEDS)]
Seed = Annotated[int, Field(ge=0)]
Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
QuitRate = Annotated[float, Field(ge=0, lt=1)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _no_misspelt_key(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            check_known(key, cls.model_fields, "key")
        return given


def check_known(name: object, known: Collection[str], kind: str, under: str = "") -> None:
    """Refuse a name that is not among the `known`. `under` is the key that lists it."""
    if name not in known:
        close = difflib.get_close_matches(str(name), known, n=1)
        fix = f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(known) or '-'}."
        place = under and f" Correct it, or take it out of {under}."
        raise InputError(f"There is no {kind} {name!r}. {fix}{place}")


def check_apart(apart: Collection[str], datasets: Collection[str]) -> None:
    for name in apart:
        check_known(name, datasets, "dataset in the study named", "apart")
    if apart and {*apart} == {*datasets}:
        raise InputError("apart leaves no dataset for the means. Take one out of apart.")

"""The section `figures` of params.yaml: what the figures and tables show, and how wide they are."""

import re
from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from feedads.model.errors import InputError
from feedads.study.sections import Grid, Section, check_known

Width = Literal["half-column", "column", "page"]
# A two-column paper has columns of 3.33 inches, on a page that has 7.
INCHES: dict[Width, float] = {"half-column": 1.65, "column": 3.3, "page": 7.0}


def _one_line(name: str) -> str:
    if not (name.isprintable() and name.strip()):
        raise ValueError(f"{name!r} is no name to print. Write it as one line of text")
    return name.strip()


class Printing(Section):
    algorithms: Annotated[Grid[str], Field(min_length=1)] | None = None
    names: dict[str, Annotated[str, AfterValidator(_one_line)]] = Field(default_factory=dict)
    highlight: str | None = None
    width: Width = "column"

    @model_validator(mode="after")
    def _shows_its_highlight(self) -> Self:
        if self.highlight and not self.shows(self.highlight):
            raise ValueError(f"highlight is {self.highlight!r}, so add that to figures.algorithms")
        return self

    def check(self, algorithms: Collection[str]) -> None:
        """Refuse a name that the study lacks, and two algorithms that would look like one."""
        given = {
            "algorithms": self.algorithms or [],
            "names": [*self.names],
            "highlight": [self.highlight] if self.highlight is not None else [],
        }
        for key, names in given.items():
            for name in names:
                check_known(name, algorithms, "algorithm in the study named", f"figures.{key}")
        printed = [self.names.get(name, name) for name in algorithms]
        if twice := [name for name in printed if printed.count(name) > 1]:
            raise InputError(f"figures.names prints two algorithms as {twice[0]!r}. Change one.")

    def shows(self, label: str) -> bool:
        return self.algorithms is None or algorithm_of(label) in self.algorithms

    def renamed(self, label: str) -> str:
        """Put the printed names into a label, where one stands as a word of its own.

        >>> printing = Printing(names={"flow": "Flow", "best": "Ours"})
        >>> printing.renamed("flow* over flow-greedy, the best")
        'Flow* over flow-greedy, the best'
        """
        word = r"(?<![^\s(])(?<!the )[\w-]+(?![^\s,;*'])(?! =)"
        return re.sub(word, lambda found: self.names.get(found[0], found[0]), label)


def algorithm_of(label: str) -> str:
    """Return the name that opens a label, such as "refined, pages alone" or "flow*"."""
    return re.split(r"[\s,*]", label)[0]


PLAINLY = Printing()

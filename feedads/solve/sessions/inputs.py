"""The tables of one call, and how and where they are to be read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike

from feedads.files import Reading, ReadOptions, Source
from feedads.files.table import BIDS, ITEMS, Kind
from feedads.model.errors import InputError

_RESULT_COLUMNS = (
    *("session", "ad", "slot", "reward", "reach", "expected"),
    *("payment", "payment_per_view"),
)


@dataclass(frozen=True)
class Inputs:
    candidates: Source
    n_slots: int | None = None
    read_options: ReadOptions | None = None
    scheduler: str | None = None
    scratch: str | PathLike[str] | None = None
    items: Source | None = None
    served: Reading | None = None
    kind: Kind = BIDS

    def keeping(self, columns: Sequence[str] | None) -> "Inputs":
        """Also read these columns of the candidates, for the placements."""
        names = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns or ()))
        for name in names:
            if not isinstance(name, str) or name in _RESULT_COLUMNS:
                raise InputError(
                    f"keep has {name!r}, but must name a column of the candidates that is not also "
                    "one of the results. Leave it out, or rename it."
                )
        labels = (*((name, "--keep") for name in names), *self.kind.labels)
        return replace(self, kind=self.kind._replace(labels=labels, kept=tuple(names)))

    @property
    def companions(self) -> dict[str, Reading]:
        """The tables that go with the candidates, by the name of Part's argument."""
        items = None if self.items is None else Reading(self.items, ITEMS, self.read_options)
        return {
            name: each for name, each in {"items": items, "served": self.served}.items() if each
        }

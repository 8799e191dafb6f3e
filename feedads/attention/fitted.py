"""Fitted quit rates, and their JSON file."""

import json
import logging
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
from polars.exceptions import PolarsError

from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.model.limits import MAX_SLOT
from feedads.runtime.atomic import atomic_write_text

FORMAT = "feedads.attention"
FORMAT_VERSION = 1

_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, PolarsError)

_NO_AD_RATE = (
    "The fitted log had no ads, so the items' rate is a stand-in for q_ad, and what an ad costs in "
    "reading is a guess. Set q_ad (--q-ad), or fit a log with ads."
)
RATE_COLUMNS = pl.Schema(
    {
        "after": pl.String,
        "from_slot": pl.Int64,
        "views": pl.Int64,
        "quits": pl.Int64,
        "rate": pl.Float64,
        "low": pl.Float64,
        "high": pl.Float64,
    }
)


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedAttention(Attention):
    """Quit rates fitted to a log. Pass it as `q` wherever that is taken.

    `rates` has a row for each band of items, which runs from `from_slot` to the next band, and one
    for ads if the log has any. `low` and `high` bound a 95% interval.
    """

    rates: pl.DataFrame
    sessions: int
    notes: tuple[str, ...]

    @classmethod
    def _of(cls, rates: pl.DataFrame, sessions: int, notes: tuple[str, ...]) -> Self:
        # NumPy does this, and not polars, so that a forked server can read its rates.
        after, starts, views, quits, rate = (np.array(c.to_list()) for c in rates.get_columns()[:5])
        items, ads = after == "item", after == "ad"
        starts = starts[items].astype(np.int64)
        if (
            not len(starts)
            or starts[0] != 1
            or (np.diff(starts) < 1).any()
            or starts[-1] > MAX_SLOT
        ):
            raise InputError("the item rates must start at slot 1 and go down the feed.")
        per_slot = np.repeat(rate[items].astype(float), np.diff(starts, append=starts[-1] + 1))
        pooled = float(quits[items].sum()) / float(views[items].sum())
        return cls(
            per_slot if len(per_slot) > 1 else float(per_slot[0]),
            rate[ads].item() if ads.any() else pooled,
            open_ended=True,
            rates=rates,
            sessions=sessions,
            notes=notes,
        )

    def _doubts(self) -> list[str]:
        return [] if "ad" in self.rates["after"].to_list() else [_NO_AD_RATE]

    def to_dict(self) -> dict[str, Any]:
        """Return what the file holds."""
        return {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "sessions": self.sessions,
            "rates": self.rates.to_dicts(),
            "notes": list(self.notes),
        }

    def write_json(self, path: str | PathLike[str]) -> None:
        """Write a file for `read_attention` and `--attention`."""
        atomic_write_text(Path(path), json.dumps(self.to_dict(), indent=2) + "\n")


def read_attention(path: str | PathLike[str]) -> FittedAttention:
    """Read the rates that `feedads fit-attention` wrote. Logs a warning if q_ad was not fitted."""
    try:
        stored = json.loads(Path(path).read_bytes())
        if stored["format"] != FORMAT:
            raise KeyError("format")
        if stored["version"] > FORMAT_VERSION:
            raise InputError(f"format version {stored['version']} is too new. Upgrade feedads.")
        columns = {name: [row.get(name) for row in stored["rates"]] for name in RATE_COLUMNS}
        rates = pl.DataFrame(columns, schema=RATE_COLUMNS)
        fitted = FittedAttention._of(rates, stored["sessions"], tuple(stored["notes"]))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except _MALFORMED as error:
        if isinstance(error, json.JSONDecodeError) and FORMAT in error.doc:
            raise InputError(
                f"{path}, line {error.lineno}, column {error.colno}: this is not valid JSON "
                f"({error.msg}). Correct it, or fit the rates again."
            ) from error
        raise InputError(
            f"{path}: this is not a file of fitted rates. "
            "Make one with: feedads fit-attention LOG --out rates.json"
        ) from error
    if "ad" not in rates["after"].to_list():
        logging.getLogger("feedads").warning(
            "%s has no fitted rate for ads. Unless q_ad (--q-ad) is set, the items' rate is used.",
            path,
        )
    return fitted

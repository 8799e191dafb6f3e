"""Fitted quit rates, and their JSON file."""

import json
import logging
import math
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
from polars.exceptions import PolarsError

from feedads.attention.estimates import Estimates
from feedads.attention.tables import LEVELS_SHOWN, effects_table, gaps_table, rates_table
from feedads.model.arrays import Floats
from feedads.model.effects import Effects, checked_ratios, rates_by_slot
from feedads.model.errors import InputError
from feedads.model.scalars import whole_number
from feedads.model.settings import checked_fatigue, checked_fatigue_odds
from feedads.runtime.forks import needs_polars
from feedads.runtime.outputs import write_output

FORMAT = "feedads.attention"
FORMAT_VERSION = 3  # 2 added the effects and the check, and 3 the gaps

NO_AD_RATE = (
    "The log cannot separate q_ad from q: no reader had the choice to go on after an ad. So the "
    "items' rate is a stand-in for q_ad, and what an ad costs in reading is a guess. Set q_ad "
    "(--q-ad), or fit a log with ads."
)
_POOLED_AD_RATE = (
    "An earlier release fitted these rates, with q by depth but one q_ad for all depths. That can "
    "make ads look safer or riskier than they are. Fit the log again."
)
_MALFORMED = (
    RecursionError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    PolarsError,
)

_CURVES, _LEAST_GAPS = ("fatigue", "fatigue_odds"), ("least_gap", "least_odds_gap")
_INTERVAL = {"low": pl.Float64, "high": pl.Float64}
_TABLES: dict[str, dict[str, Any]] = {
    "rates": {"after": pl.String, "from_slot": pl.Int64, "views": pl.Int64, "quits": pl.Int64}
    | {"rate": pl.Float64, **_INTERVAL},
    "effects": {"term": pl.String, "odds_ratio": pl.Float64, **_INTERVAL},
    "gap_effects": {"gap": pl.Int64, "views": pl.Int64}
    | {name + end: pl.Float64 for name in _CURVES for end in ("", "_low", "_high")},
    "check": {"depth": pl.Int64, "observed": pl.Float64, "predicted": pl.Float64},
    "models": {"model": pl.String, "log_likelihood": pl.Float64, "largest_gap": pl.Float64},
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedAttention(Estimates):
    """Quit rates fitted to a log. Pass it as `q` wherever that is taken.

    `q`, `q_ad` and `rates` are those of the log's average reader and ad. In every table, `low` and
    `high` bound a 95% interval.
    """

    _version: int = field(default=FORMAT_VERSION, repr=False)

    @classmethod
    def _of(cls, stored: dict[str, Any]) -> Self:
        # Python and NumPy do this, and not polars, so that a forked server can read its rates.
        items, ads = ([r for r in stored["rates"] if r["after"] == a] for a in ("item", "ad"))
        per_slot = _per_slot(items, "item")
        if ads:
            (q_ad,) = (row["rate"] for row in ads)
        elif stored["by"]:
            q_ad = np.average([r["rate"] for r in items], weights=[r["views"] for r in items])
        else:
            q_ad = sum(row["quits"] for row in items) / sum(row["views"] for row in items)
        ad_doubts = _sentences(stored["ad_warnings"])
        least_gap, least_odds_gap = (
            None if stored[name] is None else whole_number(name, stored[name], 1)
            for name in _LEAST_GAPS
        )
        effects = Effects(
            _per_slot(stored["ad_rates"], "ad") if stored["ad_rates"] else Effects().q_ad,
            checked_ratios(stored["by"]),
            checked_ratios(stored["ad_by"]),
            checked_fatigue("fatigue", stored["fatigue"]) or (),
            checked_fatigue_odds("fatigue_odds", stored["fatigue_odds"]) or (),
            least_gap,
            least_odds_gap,
            tuple(map(_margin, stored["gap_effects"])) if stored["fatigue"] else (),
            doubts=tuple(each for each in _sentences(stored["warnings"]) if each not in ad_doubts),
            ad_doubts=ad_doubts,
        )
        tables: dict[str, Any] = {
            name: pl.DataFrame({c: [row.get(c) for row in stored[name]] for c in schema}, schema)
            for name, schema in _TABLES.items()
        }
        return cls(
            per_slot if len(per_slot) > 1 else float(per_slot[0]),
            q_ad,
            open_ended=True,
            _effects=effects,
            _version=stored["version"],
            notes=_sentences(stored["notes"]),
            **{name: stored[name] for name in ("sessions", "preferred", "verdict")},
            **tables,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what the file holds."""
        first = {
            "format": FORMAT,
            "version": self._version,
            "sessions": self.sessions,
            "rates": self.rates.to_dicts(),
            "notes": list(self.notes),
        }
        if self._version < 2:
            return first
        by_slot = self._effects.q_ad
        starts = np.flatnonzero(np.diff(by_slot, prepend=-1.0)).tolist()
        second = first | {
            "warnings": list(self.warnings),
            "ad_warnings": list(self._effects.ad_doubts),
            "ad_rates": [{"from_slot": each + 1, "rate": float(by_slot[each])} for each in starts],
            "by": {name: dict(each) for name, each in self._effects.by.items()},
            "ad_by": {name: dict(each) for name, each in self._effects.ad_by.items()},
            "effects": self.effects.to_dicts(),
            "check": self.check.to_dicts(),
            "largest_gap": self.largest_gap,
            "models": self.models.to_dicts(),
            "preferred": self.preferred,
            "verdict": self.verdict,
        }
        if self._version < 3:
            return second
        return second | {
            **{name: list(getattr(self, name)) or None for name in _CURVES},
            **{name: getattr(self._effects, name) for name in _LEAST_GAPS},
            "gap_effects": self.gap_effects.to_dicts(),
        }

    def write_json(self, path: str | PathLike[str]) -> None:
        """Write a file for `read_attention` and `--attention`."""
        write_output(Path(path), json.dumps(self.to_dict(), indent=2) + "\n")

    @needs_polars
    def write_html(self, path: str | PathLike[str]) -> None:
        """Write one page that needs no network, with the curves, the effects and the check."""
        from feedads.attention.page import write_rates_page

        write_rates_page(Path(path), self)

    @needs_polars
    def _repr_html_(self) -> str:
        from feedads.charts.page import rendered

        tables = rates_table(self), effects_table(self, LEVELS_SHOWN), gaps_table(self)
        return rendered("feedads.attention", "notebook.html", fitted=self, tables=tables)


def read_attention(path: str | PathLike[str]) -> FittedAttention:
    """Read the rates that `feedads fit-attention` wrote. Logs a warning if q_ad was not fitted."""
    try:
        stored = json.loads(Path(path).read_bytes())
        if stored["format"] != FORMAT:
            raise KeyError("format")
        if stored["version"] > FORMAT_VERSION:
            raise InputError(f"format version {stored['version']} is too new. Upgrade feedads.")
        fitted = FittedAttention._of(_upgraded(stored))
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
    if "ad" not in fitted.rates["after"].to_list():
        logging.getLogger("feedads").warning(
            "%s has no fitted rate for ads. Unless q_ad (--q-ad) is set, the items' rate is used.",
            path,
        )
    return fitted


def _upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """Fill in what a file of an earlier version lacks."""
    if stored["version"] < 3:
        stored = stored | dict.fromkeys((*_CURVES, *_LEAST_GAPS)) | {"gap_effects": []}
    if stored["version"] > 1:
        return stored
    kinds = [row["after"] for row in stored["rates"]]
    doubts = [_POOLED_AD_RATE] if kinds.count("item") > 1 else []
    doubts = doubts if "ad" in kinds else [NO_AD_RATE]
    return (
        stored
        | {name: [] for name in ("ad_rates", "effects", "check", "models")}
        | {"by": {}, "ad_by": {}, "preferred": None, "verdict": ""}
        | {"warnings": doubts, "ad_warnings": doubts}
    )


def _margin(row: dict[str, Any]) -> float:
    """The interval's upper end stops at 1, so its lower end gives the margin."""
    return math.log(row["fatigue"] / row["fatigue_low"]) if row.get("fatigue_low") else 0.0


def _per_slot(bands: list[dict[str, Any]], after: str) -> Floats:
    starts, rates = ([row[name] for row in bands] for name in ("from_slot", "rate"))
    return rates_by_slot(starts, rates, f"{after} ")


def _sentences(stored: object) -> tuple[str, ...]:
    if not isinstance(stored, list) or not all(isinstance(each, str) for each in stored):
        raise TypeError("not a list of sentences")
    return tuple(stored)

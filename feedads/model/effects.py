"""What a hazard model adds to the quit rates: ads' rates by depth and gap, and columns' effects."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from feedads.model.arrays import Floats, read_only
from feedads.model.errors import InputError
from feedads.model.limits import MAX_SLOT
from feedads.model.scalars import number, whole_number

# From a column to its levels, as text, and from each to what it multiplies the odds of leaving by.
# A level that is not listed has a ratio of 1, and so the rates of the log's average reader or ad.
OddsRatios = Mapping[str, Mapping[str, float]]
NO_LEVEL = ""  # an empty cell
_WHOLE_NUMBER = re.compile(r"(-?[0-9]+)\.0+")


@dataclass(frozen=True, eq=False)
class Effects:
    # By slot, with the last for all deeper ones. It is empty if one rate serves them all.
    q_ad: Floats = field(default_factory=lambda: np.empty(0))
    by: OddsRatios = field(default_factory=dict)  # on every item and ad of a session
    ad_by: OddsRatios = field(default_factory=dict)  # on one ad
    fatigue: tuple[float, ...] = ()  # these two are as in Settings, or empty if they are unknown
    fatigue_odds: tuple[float, ...] = ()
    # From this gap on, the fit has evidence of what a close ad costs in reward and in leaving.
    least_gap: int | None = None
    least_odds_gap: int | None = None  # the same for leaving alone, which needs no clicks
    fatigue_margin: tuple[float, ...] = ()  # by gap, of the 95% interval of its logarithm
    has_q_ad: bool = True  # or else the one rate is a placeholder, as each edge has its own
    fixed_q_ad: bool = False  # the user set it, so `by` leaves it as it is
    doubts: tuple[str, ...] = ()  # which every output that rests on the rates has to repeat
    ad_doubts: tuple[str, ...] = ()  # the same, unless the user sets q_ad

    def odds_of(self, column: str, level: str, exact: bool = False) -> tuple[float, str | None]:
        """Return a level's odds ratio, and the fitted level that it is taken for, if any.

        Unless `exact`, that may be in another letter case, where only one is spelt so.
        """
        ratios = self.by[column] if column in self.by else self.ad_by[column]
        fitted = level if level in ratios else None
        if fitted is None and not exact:
            fitted = self._by_lower_case[column].get(level.lower())
        return 1.0 if fitted is None else float(ratios[fitted]), fitted

    @cached_property
    def _by_lower_case(self) -> dict[str, dict[str, str]]:
        found = {}
        for column, levels in {**self.ad_by, **self.by}.items():
            spellings = Counter(map(str.lower, levels))
            found[column] = {each.lower(): each for each in levels if spellings[each.lower()] == 1}
        return found


def level_text(value: object, markers: Collection[str] = ()) -> str:
    """Spell a level as the fitted rates do. The `markers` stand for a missing value."""
    text = NO_LEVEL if value is None else unicodedata.normalize("NFC", str(value)).strip()
    if text in markers:
        return NO_LEVEL
    if text.lower() in ("true", "false"):
        return text.lower()
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def rates_by_slot(starts: Sequence[Any], rates: Sequence[Any], after: str = "") -> Floats:
    """Check a stored rate for each band of slots, and spread them out down to the last's start."""
    slots = [whole_number(f"a slot of the {after}rates", each, 1, MAX_SLOT) for each in starts]
    if slots[:1] != [1] or (np.diff(slots) < 1).any():
        raise InputError(f"the {after}rates must start at slot 1 and go down the feed.")
    name = "q_ad" if after == "ad " else "q"
    checked = [number(f"{name} for slot {j}", q, 0, 1) for j, q in zip(slots, rates, strict=True)]
    return read_only(np.repeat(checked, np.diff(slots, append=slots[-1] + 1)))


def checked_ratios(columns: Mapping[Any, Any]) -> OddsRatios:
    fix = "Correct it, or fit the rates again."
    for name, ratios in columns.items():
        if not isinstance(ratios, dict) or not all(type(each) is str for each in (name, *ratios)):
            raise InputError(f"{name!r:.60} must give a ratio for each level, in quotes. {fix}")
        for level, ratio in ratios.items():
            if type(ratio) not in (int, float) or not 0 < ratio < math.inf:
                raise InputError(
                    f"the odds ratio of {f'{name}={level}'!r:.60} is {ratio!r:.60}, but must be a "
                    f"number above 0. {fix}"
                )
    return columns


def with_odds(rates: float | Floats, ratio: float | Floats) -> Floats:
    """Multiply the odds of each chance of leaving.

    >>> with_odds(np.array([0.2, 0.5]), 4.0).tolist()
    [0.5, 0.8]
    """
    return np.asarray(rates * ratio / (1 - rates + rates * ratio))

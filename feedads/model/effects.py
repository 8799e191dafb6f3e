"""What a hazard model adds to the quit rates: an ad's rate by depth, and named columns' effects."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from feedads.model.arrays import Floats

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
    has_q_ad: bool = True  # or else the one rate is a placeholder, as each edge has its own
    fixed_q_ad: bool = False  # the user set it, so `by` leaves it as it is
    doubts: tuple[str, ...] = ()  # which every output that rests on the rates has to repeat
    ad_doubts: tuple[str, ...] = ()  # the same, unless the user sets q_ad


def level_text(value: object, markers: Collection[str] = ()) -> str:
    """Spell a level as the fitted rates do. The `markers` stand for a missing value."""
    text = NO_LEVEL if value is None else unicodedata.normalize("NFC", str(value)).strip()
    if text in markers:
        return NO_LEVEL
    if text.lower() in ("true", "false"):
        return text.lower()
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def with_odds(rates: float | Floats, ratio: float | Floats) -> Floats:
    """Multiply the odds of each chance of leaving.

    >>> with_odds(np.array([0.2, 0.5]), 4.0).tolist()
    [0.5, 0.8]
    """
    return np.asarray(rates * ratio / (1 - rates + rates * ratio))

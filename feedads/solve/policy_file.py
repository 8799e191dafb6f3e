"""A policy's file: YAML with every setting, so that it can be read and diffed, and no cut hides."""

import difflib
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from feedads.model.attention import Attention
from feedads.model.effects import Effects, checked_ratios, rates_by_slot
from feedads.model.errors import InputError
from feedads.model.scalars import number, whole_number
from feedads.model.settings import PAPER_Q, Assumed, checked_fatigue, checked_fatigue_odds
from feedads.model.yaml import as_yaml, load_yaml
from feedads.runtime.outputs import write_output

FORMAT, FORMAT_VERSION = "feedads.policy", 1

_LARGEST = 20_000_000  # bytes: a fit's most levels take a tenth of that
_HOW = "Make one with: feedads compare FILE --write-policy policy.yaml"


def plain(value: Any) -> Any:
    """Return a policy's attribute in the lists, dicts and numbers that its file holds."""
    match value:
        case Assumed():
            return None
        case Attention():
            return _plain_rates(value)
        case np.ndarray() | np.generic():
            return value.tolist()
        case Mapping():
            return {name: plain(each) for name, each in value.items()}
        case tuple() | list():
            return [plain(each) for each in value]
    return value


def _plain_rates(attention: Attention) -> dict[str, Any]:
    effects = attention._effects
    return {
        "items": attention.q if isinstance(attention.q, float) else _bands(attention.q),
        "ads": _bands(effects.q_ad) or attention.q_ad,
        "ads_pooled": attention.q_ad if len(effects.q_ad) else None,
        "open_ended": attention.open_ended,
        "by": plain(effects.by),
        "ad_by": plain(effects.ad_by),
        "fatigue": list(effects.fatigue) or None,
        "fatigue_odds": list(effects.fatigue_odds) or None,
        "least_gap": effects.least_gap,
        "least_odds_gap": effects.least_odds_gap,
        "fatigue_margin": list(effects.fatigue_margin),
        "warnings": list(effects.doubts),
        "ad_warnings": list(effects.ad_doubts),
    }


def _bands(rates: Any) -> dict[int, float]:
    """Return the rate of each slot at which it changes, and of the last."""
    starts = np.flatnonzero(np.diff(rates, prepend=-1.0)).tolist()
    return {slot + 1: float(rates[slot]) for slot in (*starts, len(rates) - 1) if slot >= 0}


def write(path: Path, stored: Mapping[str, Any]) -> None:
    write_output(path, as_yaml({"format": FORMAT, "version": FORMAT_VERSION, **stored}))


def read(path: Path, keys: Collection[str]) -> dict[str, Any]:
    """Return the arguments of a Policy, which checks their values."""
    try:
        with path.open("rb") as file:
            text = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None
    stored = load_yaml(text, "it", is_flat=True) if len(text) <= _LARGEST else None
    if not isinstance(stored, dict) or stored.pop("format", None) != FORMAT:
        raise InputError(f"this is no policy, which has the key format: {FORMAT}. {_HOW}")
    if (version := whole_number("version", stored.pop("version", None), 1)) > FORMAT_VERSION:
        raise InputError(f"version {version} is too new. Upgrade feedads.")
    _check_keys(stored, keys)
    if isinstance(q := stored["q"], dict):
        stored["q"] = _attention(q)
    return stored | ({"q": PAPER_Q} if q is None else {})


def _check_keys(stored: Mapping[Any, Any], keys: Collection[str], under: str = "") -> None:
    for key in stored:
        if key not in keys:
            close = difflib.get_close_matches(str(key), keys, n=1)
            hint = f"Did you mean {close[0]}?" if close else "Remove it."
            raise InputError(f"there is no key {under + str(key)!r:.60}. {hint}")
    if missing := [key for key in keys if key not in stored]:
        raise InputError(
            f"the key {under}{missing[0]} is missing, so the file may be cut short. Restore it, or "
            "write the policy again."
        )


def _attention(stored: dict[str, Any]) -> Attention:
    _check_keys(stored, _plain_rates(Attention(0.0, 0.0)), "q.")
    parts = {}
    for key, (kind, convert) in _PARTS.items():
        try:
            if not isinstance(stored[key], kind):
                raise InputError(f"it is {stored[key]!r:.60}. Restore it, or fit the rates again.")
            parts[key] = convert(stored[key])
        except InputError as error:
            raise InputError(f"q.{key}: {error}") from None
    is_by_slot = not isinstance(parts["ads"], float)
    if is_by_slot == (parts["ads_pooled"] is None):
        raise InputError("q.ads_pooled must be a rate if q.ads is by slot, and otherwise null.")
    effects = Effects(
        parts["ads"] if is_by_slot else np.empty(0),
        parts["by"],
        parts["ad_by"],
        parts["fatigue"] or (),
        parts["fatigue_odds"] or (),
        parts["least_gap"],
        parts["least_odds_gap"],
        parts["fatigue_margin"],
        doubts=parts["warnings"],
        ad_doubts=parts["ad_warnings"],
    )
    q_ad = parts["ads_pooled" if is_by_slot else "ads"]
    return Attention(parts["items"], q_ad, parts["open_ended"], _effects=effects)


def _rates(stored: Any) -> Any:
    if isinstance(stored, dict):
        return rates_by_slot(list(stored), list(stored.values()))
    return None if stored is None else number("the rate", stored, 0, 1)


def _gap(stored: int | None) -> int | None:
    return None if stored is None else whole_number("it", stored, 1)


def _sentences(stored: list[Any]) -> tuple[str, ...]:
    return tuple(map(str, stored))


_PARTS: dict[str, tuple[Any, Any]] = {
    "items": (float | int | dict, _rates),
    "ads": (float | int | dict, _rates),
    "ads_pooled": (float | int | None, _rates),
    "open_ended": (bool, bool),
    "by": (dict, checked_ratios),
    "ad_by": (dict, checked_ratios),
    "fatigue": (list | None, partial(checked_fatigue, "it")),
    "fatigue_odds": (list | None, partial(checked_fatigue_odds, "it")),
    "least_gap": (int | None, _gap),
    "fatigue_margin": (list, lambda stored: tuple(number("it", each, 0) for each in stored)),
    "least_odds_gap": (int | None, _gap),
    "warnings": (list, _sentences),
    "ad_warnings": (list, _sentences),
}

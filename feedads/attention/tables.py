"""The fit's tables as people read them, on the terminal and on the page alike."""

from typing import Any, NamedTuple

from feedads.attention.estimates import Estimates
from feedads.model.effects import NO_LEVEL

LEVELS_SHOWN = 12  # of each column, where room is short


class Shown(NamedTuple):
    headers: list[str]
    rows: list[list[str]]
    left_out: int = 0


def rates_table(fitted: Estimates) -> Shown:
    """By depth, each band also has the rate of an ad that stands in its items' place."""
    bands, rows = fitted.rates.filter(after="item").to_dicts(), []
    by_slot, has_columns = fitted._effects.q_ad, bool(fitted._effects.by or fitted._effects.ad_by)
    for row, below in zip(bands, [*bands[1:], None], strict=True):
        first, last = row["from_slot"], below["from_slot"] - 1 if below else "the end"
        after = f"item {first}" if last == first else f"items {first} to {last}"
        rows.append([after if len(bands) > 1 else "an item (q)", *_rate(row, has_columns)])
        if len(by_slot):
            slot = min(max(first - 1, 1), len(by_slot))
            rows[-1].append("-" if last == 1 else f"{by_slot[slot - 1]:.4f}")
    for row in fitted.rates.filter(after="ad").to_dicts():
        cells = _rate(row, has_columns)
        ads, ad = ("rested ads" if fitted.fatigue_odds else "all ads"), _an_ad(fitted)
        rows.append([ads, *cells, "-"] if len(by_slot) else [f"{ad} (q_ad)", *cells])
    headers = ["after", "rate", "95% interval", "views", "quits"]
    if has_columns:
        headers = ["after", "the average's rate", *headers[2:], "all levels' rate"]
    return Shown([*headers, f"{_an_ad(fitted)} instead"] if len(by_slot) else headers, rows)


def _an_ad(fitted: Estimates) -> str:
    return "a rested ad" if fitted.fatigue_odds else "an ad"


def _rate(row: dict[str, Any], has_columns: bool) -> list[str]:
    interval = f"{row['low']:.4f} to {row['high']:.4f}"
    pooled = [f"{row['quits'] / row['views']:.4f}"] if has_columns else []
    return [f"{row['rate']:.4f}", interval, f"{row['views']:,}", f"{row['quits']:,}", *pooled]


def effects_table(fitted: Estimates, most_levels: int) -> Shown:
    """Each column shows only its commonest levels."""
    effects, columns = fitted.effects.rows(), {**fitted._effects.by, **fitted._effects.ad_by}
    start = len(effects) - sum(map(len, columns.values()))
    rows = [[f"{_an_ad(fitted)}, against an item", *_ratio(*each[1:])] for each in effects[:start]]
    for name, levels in columns.items():
        for term, ratio, low, high in effects[start : start + min(len(levels), most_levels)]:
            shown = f"{name}=(empty)" if term == f"{name}={NO_LEVEL}" else term
            rows.append([shown, *_ratio(ratio, low, high)])
        start += len(levels)
    return Shown(["at equal depth", "odds ratio", "95% interval"], rows, len(effects) - len(rows))


def _ratio(ratio: float, low: float, high: float) -> list[str]:
    def digits(value: float) -> str:
        return f"{value:,.2f}" if value >= 0.1 else f"{value:.2g}"

    return [digits(ratio), "reference" if low == high else f"{digits(low)} to {digits(high)}"]


def gaps_table(fitted: Estimates) -> Shown:
    """A value with no evidence is in brackets."""
    rows, effects = [], fitted.gap_effects.rows()
    for gap, views, *curves in effects:
        rows.append([f"{gap} or more" if gap == len(effects) else str(gap), f"{views:,}"])
        for ratio, low, high in (curves[:3], curves[3:]):
            given = "-" if ratio is None else f"({ratio:.2f})"
            rows[-1] += [given, "no evidence"] if low is None else _ratio(ratio, low, high)
    headers = ["gap", "views", "reward kept", "95% interval", "odds of leaving", "95% interval"]
    return Shown(headers, rows)


def models_table(fitted: Estimates) -> Shown:
    rows = [
        [name, f"{fit:.4f}", f"{100 * gap:.1f} points"] for name, fit, gap in fitted.models.rows()
    ]
    return Shown(["held out", "log likelihood", "largest gap"], rows)

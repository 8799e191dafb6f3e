"""What could make the headline wrong, as warnings and notes."""

from collections.abc import Mapping
from typing import Any

from feedads.comparison.frontier import Frontier
from feedads.comparison.headline import TIE
from feedads.comparison.impressions import MeasuredItems
from feedads.comparison.sentences import every
from feedads.files.wording import quoted
from feedads.runtime.numbers import percent

_SEGMENT_LOSS = 0.05  # of its items read, beyond what all sessions lose


def doubts(
    headline: Mapping[str, Any], frontier: Frontier, measured: MeasuredItems | None
) -> tuple[list[str], list[str]]:
    """Return warnings and notes."""
    warnings, notes = _of_items(measured) if measured else ([], [])
    if headline["lift_range"] or headline.get("revenue_lift_range"):
        notes.append("The tables take the rewards as given, like the top of the headline's range.")
    elif (left := headline["averaged_lift"]) is not None:
        notes.append(
            "Rewards vary by slot. With each ad's averaged over its slots, the lift of "
            f"{percent(headline['lift'])}{' in reward' * ('payments' in headline)} becomes "
            f"{percent(left)}. An optimiser also picks the slots where a prediction errs upwards, "
            "so the difference is real only if those variations are. A second, independent "
            "estimate settles it (--score-reward)."
        )
    if headline["item_value"]:
        notes.append(
            "The items read are kept on average. Sessions whose ads are worth more get more ads, "
            "and end sooner. --by shows who they are."
        )
    if headline["items_read_change"] is not None and not measured:
        warnings += _of_segments(headline)
    best = max(frontier.intervals, key=lambda each: each.point["reward"])
    free = frontier.points[0.0]["reward"]
    if free and abs(free - best.point["reward"]) <= TIE * free:
        notes.append(
            "With no value on items, the optimised layout ties with "
            f"{every(best.every, best.first_slot)}: its lift there comes from the number and order "
            "of the ads, and needs no optimiser."
        )
    return warnings, notes


def _of_items(measured: MeasuredItems) -> tuple[list[str], list[str]]:
    if measured.given is None:
        return [
            "Impressions do not give the items read today, so this lift may cost reading. Give "
            "their mean per session with --served-items-read, or give a served layout. If the "
            f"quit rates are right, it is about {measured.implied:.3g}."
        ], []
    return [], [
        "The served items read are your figure, and the others are the model's. The headline's "
        "interval takes your figure to be a mean over these sessions."
    ]


def _of_segments(headline: Mapping[str, Any]) -> list[str]:
    worst = min(
        headline.get("segments", ()), key=lambda row: row["items_read_change"], default=None
    )
    if (
        not worst
        or worst["items_read_change"] > min(headline["items_read_change"], 0) - _SEGMENT_LOSS
    ):
        return []
    names = list(worst)[: list(worst).index("sessions")]
    segment = " and ".join(f"{name} is {quoted(worst[name])}" for name in names)
    return [
        f"Some readers pay more than others: where {segment}, the items read change by "
        f"{percent(worst['items_read_change'])}. The items table can give them a higher item_value."
    ]

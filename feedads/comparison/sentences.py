"""A comparison's answer and its doubts, in a decision maker's words, for every output alike."""

from collections.abc import Mapping
from typing import Any

from feedads.comparison.frontier import Frontier
from feedads.comparison.headline import TIE
from feedads.comparison.policies import INTERVAL, KEEP_ITEMS, SERVED
from feedads.runtime.numbers import counted, percent, shown

Headline = Mapping[str, Any]

CAVEAT = (
    "These are the model's predictions, not the result of an experiment. The intervals cover the "
    "choice of sessions, and not errors in the rewards, the quit rates or the model."
)
_NAMES = {
    SERVED: "what you serve today",
    "refined": "the optimised layout, with no target for reading",
    KEEP_ITEMS: "the optimised layout that keeps readers",
    "optimal": "the proven best layout, with no target for reading",
}
_WORTH_A_WARNING = 0.01  # of lift, when it is also half of it


def in_words(policy: str) -> str:
    if policy.startswith(INTERVAL) and policy.removeprefix(INTERVAL).isdigit():
        return _every(int(policy.removeprefix(INTERVAL)))
    return _NAMES.get(policy, policy)


def _every(interval: int | None, first_slot: int | None = None) -> str:
    if interval is None:
        return "no ads"
    start = f" from slot {first_slot}" if first_slot else ""
    return ("an ad in every slot" if interval == 1 else f"an ad every {interval} slots") + start


def answer(headline: Headline, baseline: str) -> list[str]:
    """Return the lift, what it does to readers, and where it comes from."""
    keep, lift, base = headline["keep_items"], headline["lift"], in_words(baseline)
    if keep is None:
        lead = (
            "At your item values" if headline["item_value"] is None else "With no regard to reading"
        )
    else:
        lead = (
            "With no fewer items read"
            if keep == 1
            else f"Keeping {100 * keep:g}% of the items read"
        )
    ours, theirs = (shown(1000 * headline[name]) for name in ("reward", "baseline_reward"))
    earns = f"{lead}, an optimised layout is predicted to earn"
    if lift is None:
        first = f"{earns} {ours} per 1,000 sessions, where {base} earns nothing."
    else:
        than = "the same as" if abs(lift) < TIE else f"{_more(lift, 'less')} than"
        sums = f"{ours} against {theirs} per 1,000 sessions"
        first = f"{earns} {than} {base}{_interval(headline, 'lift')}: {sums}."
    ads, items = (
        f"{shown(headline[name], '.2f')} {noun}"
        + ("" if (change := headline[f"{name}_change"]) is None else f" ({_more(change, 'fewer')})")
        for name, noun in (("ads_seen", "ads"), ("items_read", "items"))
    )
    return [first, f"In a session, readers would see {ads} and read {items}.", *_split(headline)]


def _more(change: float, less: str) -> str:
    return (
        "no change" if abs(change) < TIE else f"{abs(change):.1%} {'more' if change > 0 else less}"
    )


def _interval(headline: Headline, name: str) -> str:
    low, high = headline[f"{name}_low"], headline[f"{name}_high"]
    return "" if low is None else f" (95% interval {percent(low)} to {percent(high)})"


def _split(headline: Headline) -> list[str]:
    mix = [each for each in headline["fixed_intervals"] if each["share"] >= 0.005]
    fixed = _every(mix[0]["interval"], mix[0]["first_slot"])
    if len(mix) > 1:
        rest = _every(mix[1]["interval"], mix[1]["first_slot"])
        fixed += f" in {mix[0]['share']:.0%} of sessions, and {rest} in the others"
    if headline["is_tie"]:
        return [f"It is a tie with a fixed interval ({fixed}), so the optimiser adds nothing."]
    if headline["lift"] is None:
        return []
    low, high = headline["optimiser_lift_low"], headline["optimiser_lift_high"]
    doubt = (
        ", which these sessions cannot tell from a tie"
        if low is not None and low <= 0 <= high
        else ""
    )
    return [
        f"With as many items read, the best fixed interval ({fixed}) gives a lift of "
        f"{percent(headline['fixed_interval_lift'])}. The optimiser adds "
        f"{percent(headline['optimiser_lift'])}"
        f"{_interval(headline, 'optimiser_lift')}{doubt}."
    ]


def doubts(headline: Headline, frontier: Frontier) -> tuple[list[str], list[str]]:
    """Return warnings and notes."""
    warnings: list[str] = []
    notes: list[str] = []
    if frontier.baseline["items_read"] is None:
        warnings.append(
            "Impressions do not give the items read today, so this lift may cost reading. Give "
            "their mean per session with --served-items-read, or give a served layout."
        )
    elif not frontier.can_keep(1):
        warnings.append(
            f"At these quit rates, even a feed with no ads has only {frontier.most_kept():.1%} of "
            "the items read that you gave. Check q and the feed's length."
        )
    if (left := headline["averaged_lift"]) is not None:
        lost = headline["lift"] - left
        (warnings if lost > max(_WORTH_A_WARNING, abs(headline["lift"]) / 2) else notes).append(
            f"Rewards vary by slot. With each ad's averaged over its slots, the lift of "
            f"{percent(headline['lift'])} becomes {percent(left)}. An optimiser also picks the "
            "slots where a prediction errs upwards, so the difference is real only if those "
            "variations are. A second, independent estimate settles it (--score-reward)."
        )
    best, free = (
        max(frontier.intervals, key=lambda each: each.point["reward"]),
        frontier.points[0.0],
    )
    if free["reward"] and abs(free["reward"] - best.point["reward"]) <= TIE * free["reward"]:
        notes.append(
            f"With no value on items, refined ties with {_every(best.every, best.first_slot)}: "
            "its lift there comes from the number and order of the ads, and needs no optimiser."
        )
    return warnings, notes


def feed_length(lengths: Mapping[int, int], is_given: bool, reach_of_end: float | None) -> str:
    size = counted(max(lengths), "slot")
    size = size if len(lengths) == 1 else f"{min(lengths):,} to {size}"
    cause = "" if is_given else ", as each ends with its last candidate (--slots sets a length)"
    end = (
        f" About {reach_of_end:.0%} of readers get to the end." if reach_of_end is not None else ""
    )
    return f"Feeds have {size}{cause}.{end} The items past the end are not counted."


def on_both(policy: str, lift: float | None, overall: float | None, sessions: int) -> str:
    if lift is None or policy == SERVED:
        return ""
    return (
        f"On the {counted(sessions, 'session')} that both files cover, the lift of {policy} is "
        f"{percent(lift)}, where over all it is {percent(overall)}. "
    )

"""A comparison's answer, in a decision maker's words, for every output alike."""

from collections.abc import Mapping
from typing import Any

from feedads.comparison.headline import TIE
from feedads.comparison.policies import (
    BEST_FIXED,
    CLOSER,
    GIVEN,
    HEADLINE,
    INTERVAL,
    KEEP_ITEMS,
    SERVED,
    UNPAGED,
)
from feedads.runtime.numbers import counted, percent, shown

Headline = Mapping[str, Any]

CAVEAT = (
    "These are the model's predictions, not the result of an experiment. The intervals cover the "
    "choice of sessions, and not errors in the rewards, the quit rates, the fatigue or the model."
)
PAYMENTS = (
    "The lifts are in reward, which is revenue only if advertisers pay their bids. Payments are "
    "what they would pay under VCG, for the layouts of refined and optimal. Set them beside your "
    "real revenue, and not beside another layout's reward."
)
_NAMES = {
    HEADLINE: "the layout of the headline",
    BEST_FIXED: "the best fixed interval, with as much reading",
    CLOSER: "optimised, with closer ads",
    SERVED: "what you serve today",
    GIVEN: "your policy",
    "refined": "the optimised layout, with no target for reading",
    KEEP_ITEMS: "the optimised layout that keeps readers",
    UNPAGED: "the optimised layout, if the whole feed were known at once",
    "global-greedy": "the most gainful ad, again and again",
    "backward-greedy": "filling the feed from the bottom",
    "backward-proxy": "filling the feed from the bottom, more roughly",
    "forward-greedy": "the best ad left, in every slot",
    "online": "the best ad left, where it passes a threshold",
    "matching": "the best match, as if ads cost no readers",
    "flow": "the best match of a few ads",
    "flow-greedy": "the best match of a few ads, and then more",
    "optimal": "the proven best layout, with no target for reading",
}
_WHY_A_RANGE = (
    "The top of that range holds if the differences between an ad's rewards in different slots are "
    "real, and the bottom if they are noise, which an optimiser mistakes for gain. A second, "
    "independent estimate settles it (--score-reward). If they are real, add --exact-rewards."
)
_OVERSHOOT = 0.01


def in_words(policy: str) -> str:
    if policy.startswith(INTERVAL) and policy.removeprefix(INTERVAL).isdigit():
        return every(int(policy.removeprefix(INTERVAL)))
    return _NAMES.get(policy, policy)


def every(interval: int | None, first_slot: int | None = None) -> str:
    if interval is None:
        return "no ads"
    start = f" from slot {first_slot}" if first_slot else ""
    return ("an ad in every slot" if interval == 1 else f"an ad every {interval} slots") + start


def answer(headline: Headline, baseline: str, is_given: bool) -> list[str]:
    """Return the lift, what it does to readers, and where it comes from.

    `is_given` says that the layout is that of the user's policy.
    """
    keep, lift, base = headline["keep_items"], headline["lift"], in_words(baseline)
    layout = "your policy" if is_given else "an optimised layout"
    if is_given:
        lead = "On these sessions"
    elif keep is None:
        lead = (
            "At your item values" if headline["item_value"] is None else "With no regard to reading"
        )
    else:
        lead = (
            "With no fewer items read"
            if keep == 1
            else f"Keeping at least {100 * keep:g}% of the items read"
        )
    ours, theirs = (shown(1000 * headline[name]) for name in ("reward", "baseline_reward"))
    earns = f"{lead}, {layout} is predicted to earn"
    if ends := headline["lift_range"]:
        first = (
            f"{lead}, the lift of {layout} over {base} is predicted to lie between "
            f"{percent(ends[0])} and {percent(ends[1])}{_interval(headline, 'lift')}."
        )
    elif lift is None:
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
    second = f"In a session, readers would see {ads} and read {items}."
    if keep and headline["item_value"] and 1 + headline["items_read_change"] > keep + _OVERSHOOT:
        second += (
            " That is more reading than was asked for, since so few or so similar sessions change "
            "in large steps, and it lowers the lift."
        )
    return [first, second, *([_WHY_A_RANGE] if ends else _split(headline))]


def experiment(headline: Headline, has_clicks: bool) -> list[str]:
    if not (needed := headline["sessions_needed"]):
        return []
    size = counted(int(float(f"{needed:.3g}")), "session")
    start = "To confirm the headline with 80% power, an experiment needs"
    if has_clicks:
        return [f"{start} about {size} in each arm, and more if readers return."]
    return [
        f"{start} at least {size} in each arm. That is a lower bound, which counts only who "
        "leaves. If you are paid by the click it takes far more: name the click rates (--pctr)."
    ]


def paid(headline: Headline) -> list[str]:
    if "payments" not in headline or not headline["reward"]:
        return []
    paid, share = shown(1000 * headline["payments"]), headline["payments"] / headline["reward"]
    return [
        f"Under VCG, advertisers would pay {paid} per 1,000 sessions: {share:.1%} of that reward."
    ]


def _more(change: float, less: str) -> str:
    return (
        "no change" if abs(change) < TIE else f"{abs(change):.1%} {'more' if change > 0 else less}"
    )


def _interval(headline: Headline, name: str) -> str:
    low, high = headline[f"{name}_low"], headline[f"{name}_high"]
    return "" if low is None else f" (95% interval {percent(low)} to {percent(high)})"


def _split(headline: Headline) -> list[str]:
    mix = [each for each in headline["fixed_intervals"] if each["share"] >= TIE]
    fixed = every(mix[0]["interval"], mix[0]["first_slot"])
    if len(mix) > 1:
        rest = every(mix[1]["interval"], mix[1]["first_slot"])
        fixed += f" {100 * mix[0]['share']:.3g}% of the time, and otherwise {rest}"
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
    points = [
        shown(headline[f"optimiser_lift{end}"] and 100 * headline[f"optimiser_lift{end}"], "z.1f")
        for end in ("", "_low", "_high")
    ]
    interval = "" if low is None else f" (95% interval {points[1]} to {points[2]})"
    return [
        f"With the same items read as this layout, the best fixed interval ({fixed}) gives a lift "
        f"of {percent(headline['fixed_interval_lift'])}. The optimiser adds {points[0]} percentage "
        f"points{interval}{doubt}."
    ]


def feed_length(lengths: Mapping[int, int], is_given: bool, reach_of_end: float | None) -> str:
    size = counted(max(lengths), "slot")
    size = size if len(lengths) == 1 else f"{min(lengths):,} to {size}"
    cause = "" if is_given else ", as each ends with its last candidate (--slots sets a length)"
    end = "" if reach_of_end is None else f" About {reach_of_end:.0%} of readers get to the end."
    return (
        f"Feeds have {size}{cause}.{end} The items past the end are not counted, so ads near it "
        "cost little reading. If your feed goes on, or its server cannot tell the last page, that "
        "inflates the lift: give a longer length."
    )


def beside_the_policy(has_items: bool, has_budgets: bool) -> list[str]:
    tables = ["items table (--items)"] * has_items + ["budgets (--budgets)"] * has_budgets
    text = "The headline's policy gives its layout only with the same {}, which serve cannot take."
    return [text.format(" and ".join(tables))] if tables else []


def paging_cost(
    size: int, paged: Headline | None, whole: Headline, measure: str, expects_same_ads: bool
) -> str:
    how = f"Each session is decided in pages of {counted(size, 'item')}, but for {UNPAGED}."
    if paged is None or not whole[measure]:
        return how
    hint = " If each page brings new ads, add --fresh-ads." if expects_same_ads else ""
    change = percent(paged[measure] / whole[measure] - 1)
    return f"{how} Paging changes the {measure} of refined by {change}.{hint}"


def by_user(sessions: int, users: int) -> list[str]:
    if users == 1:
        return [f"One {'session' if sessions == 1 else 'user'} gives no interval."]
    if users == sessions:
        return []
    return [
        f"The intervals are by user, as {counted(sessions, 'session')} come from "
        f"{counted(users, 'user')}. --column user= leaves that column unused."
    ]


def on_both(policy: str, lift: float | None, overall: float | None, sessions: int) -> str:
    if lift is None or policy == SERVED:
        return ""
    return (
        f" On the {counted(sessions, 'session')} that both files cover, the lift of {policy} is "
        f"{percent(lift)} and not {percent(overall)}, with no target for reading."
    )

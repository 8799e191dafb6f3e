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
from feedads.comparison.tally import REVENUE
from feedads.model.settings import NEXT_PRICE, VCG
from feedads.runtime.numbers import counted, percent, shown

Headline = Mapping[str, Any]

CAVEAT = (
    "These are the model's predictions, not the result of an experiment. The intervals cover the "
    "choice of sessions and any fitted share of the reward that close ads keep, but not errors in "
    "the rewards, the quit rates or the model."
)
_RULES = {
    NEXT_PRICE: "Revenue is what advertisers would pay, with every layout at the next price. That "
    "rule is not truthful, as a bidder may gain by bidding less. The bids are assumed to stay as "
    "they are. The optimiser goes by the reward, and not by the prices.",
    VCG: "Revenue is what advertisers would pay under VCG, for the layouts of refined and optimal. "
    "The bids are assumed to be true, and to stay as they are.",
}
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
    keep, base = headline["keep_items"], in_words(baseline)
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
    lifts = [f"{lead}, {_earns(headline, layout, base)}"]
    if _has_revenue(headline):
        lifts = [
            f"{_falling(headline)}{lead}, {_earns(headline, layout, base, REVENUE)}",
            f"In reward, which counts each ad at its bid, {_earns(headline, layout, base)}",
        ]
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
    is_range = headline["lift_range"] or headline.get("revenue_lift_range")
    return [*lifts, second, *([_WHY_A_RANGE] if is_range else _split(headline))]


def _has_revenue(headline: Headline) -> bool:
    return headline.get("baseline_payments") is not None


def _falling(headline: Headline) -> str:
    revenue, reward = (
        headline[f"{of}lift_range"] or [headline[f"{of}lift"] or 0] for of in (REVENUE, "")
    )
    if max(revenue) > -TIE or max(reward) < TIE:
        return ""
    rises = "rises" if min(reward) >= TIE else "may rise"
    return f"Revenue is predicted to fall, although the reward {rises}. "


def _earns(headline: Headline, layout: str, base: str, of: str = "") -> str:
    """Say how the reward changes, or with the prefix REVENUE, how the payments do."""
    measure, unit = ("payments", " in revenue") if of else ("reward", "")
    lift, interval = headline[f"{of}lift"], _interval(headline, f"{of}lift")
    ours, theirs = (shown(1000 * headline[name]) for name in (measure, f"baseline_{measure}"))
    if ends := headline[f"{of}lift_range"]:
        return (
            f"the lift{unit} of {layout} over {base} is predicted to lie between "
            f"{percent(ends[0])} and {percent(ends[1])}{interval}."
        )
    earns = f"{layout} is predicted to earn"
    if lift is None:
        return f"{earns} {ours}{unit} per 1,000 sessions, where {base} earns nothing."
    than = f"the same{unit} as" if abs(lift) < TIE else f"{_more(lift, 'less')}{unit} than"
    return f"{earns} {than} {base}{interval}: {ours} against {theirs} per 1,000 sessions."


def experiment(headline: Headline, has_clicks: bool) -> list[str]:
    if not (needed := headline["sessions_needed"]):
        return []
    size = counted(int(float(f"{needed:.3g}")), "session")
    what = "the lift in reward" if _has_revenue(headline) else "the headline"
    start = f"To confirm {what} with 80% power, an experiment needs"
    if has_clicks:
        return [f"{start} about {size} in each arm, and more if readers return."]
    return [
        f"{start} at least {size} in each arm. That is a lower bound, which counts only who "
        "leaves. If you are paid by the click it takes far more: name the click rates (--pctr)."
    ]


def paid(rule: str | None, headline: Headline, baseline: str, has_price: bool) -> list[str]:
    """Say what the revenue rests on, or why it has no lift. `has_price` is of the baseline."""
    if not rule or has_price:
        return [_RULES[rule]] if rule else []
    why = (
        f"VCG cannot price {in_words(baseline)}, so there is no lift in revenue. --payments "
        "next-price prices every layout, and gives one. The lifts are in reward, which is revenue "
        "only if advertisers pay their bids."
    )
    if not headline.get("reward"):
        return [why]
    paid, share = shown(1000 * headline["payments"]), headline["payments"] / headline["reward"]
    return [
        f"Under VCG, advertisers would pay {paid} per 1,000 sessions: {share:.1%} of that reward. "
        f"{why}"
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
        fixed += f" in {100 * mix[0]['share']:.3g}% of sessions, and otherwise {rest}"
    if headline["is_tie"]:
        tie = "In reward it is a tie" if _has_revenue(headline) else "It is a tie"
        return [f"{tie} with a fixed interval ({fixed}), so the optimiser adds nothing."]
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
    lift, unit = percent(headline["fixed_interval_lift"]), ""
    if (revenue := headline.get("fixed_interval_revenue_lift")) is not None:
        lift, unit = f"{percent(revenue)} in revenue and {lift} in reward", " of reward"
    return [
        f"With the same items read as this layout, the best fixed interval ({fixed}) gives a lift "
        f"of {lift}. The optimiser adds {points[0]} percentage points{unit}{interval}{doubt}."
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
